"""Interprets OpenStreetMap's tags for a taxi."""

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from dispatcher.importers.osm.profile import Profile, RoadClass

Tags = Mapping[str, str]

# A taxi counts as each of these transport modes. The first, most specific one that is tagged decides.
MODES = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle")
SIDES = ("forward", "backward")
FOR_TAXIS = frozenset({"taxi", "psv"})  # Older maps have these as values: access=psv.
ALLOWED = FOR_TAXIS | {"yes", "designated", "permissive", "official", "public", "destination", "discouraged"}
KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}


class OneWay(IntEnum):
    """A way's direction, named and numbered as in osm2pgrouting."""

    REVERSED = -1
    UNKNOWN = 0
    YES = 1
    NO = 2


ONE_WAY_VALUES = {
    **dict.fromkeys(("yes", "true", "1"), OneWay.YES),
    **dict.fromkeys(("-1", "reverse"), OneWay.REVERSED),
    **dict.fromkeys(("no", "false", "0", "alternating"), OneWay.NO),
    "reversible": None,
}

# Each list of keys starts with the most specific, and the first key that gives an answer decides.
ONE_WAY_KEYS = [*(f"oneway:{mode}" for mode in MODES), "oneway"]
ACCESS_KEYS = {side: [key for mode in (*MODES, "access") for key in (f"{mode}:{side}", mode)] for side in SIDES}
SPEED_KEYS = {
    side: [
        *(f"maxspeed:{mode}{suffix}" for mode in MODES for suffix in (f":{side}", "")),
        *(f"maxspeed:{side}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic"),
    ]
    for side in SIDES
}


class Road(NamedTuple):
    road_class: RoadClass
    name: str | None
    one_way: OneWay
    maxspeed_forward: float
    maxspeed_backward: float
    may_stop: bool
    is_off_ground: bool  # on a bridge or in a tunnel, so that a point beside it on the map is not beside it
    is_access_only: bool  # for the start or the end of a trip, and not for through traffic


def road_class_of(tags: Tags, profile: Profile) -> RoadClass | None:
    """Return the way's class. If it has several, the lowest priority number wins, as in osm2pgrouting."""
    classes = (profile.classes[tag] for tag in tags.items() if tag in profile.classes)
    return min(classes, key=lambda road_class: road_class.priority, default=None)


def read_way(tags: Tags, road_class: RoadClass, profile: Profile) -> Road | str:
    """Return the way as a road, or else the reason why a taxi cannot use it."""
    if tags.get("area") == "yes":
        return "an area, not a road"
    if tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable":
        return "impassable"
    is_for_emergencies = tags.get("service") == "emergency_access"
    forward, backward = (_access(tags, side, road_class.needs_permission or is_for_emergencies) for side in SIDES)
    if not (forward.allows or backward.allows):
        if forward.tag:
            return f"closed to taxis by {forward.tag}"
        return "service=emergency_access" if is_for_emergencies else f"{road_class.key}={road_class.value}"

    one_way = _one_way(tags)
    if one_way is None:
        return "oneway=reversible"
    if not (forward.allows and backward.allows):
        only = OneWay.YES if forward.allows else OneWay.REVERSED
        if one_way == -only:
            return f"closed to taxis by {(backward if forward.allows else forward).tag}"
        one_way = only
    forward_kmh, backward_kmh = (_speed_limit(tags, side, profile) or road_class.maxspeed for side in SIDES)
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    may_stop = road_class.stops and tags.get("motorroad") != "yes" and not is_tunnel
    is_off_ground = is_tunnel or tags.get("bridge", "no") != "no"
    is_access_only = road_class.value == "service" or (forward.tag or "").endswith("=destination")
    return Road(
        road_class, tags.get("name"), one_way, forward_kmh, backward_kmh, may_stop, is_off_ground, is_access_only
    )


def blocks_the_road(tags: Tags, profile: Profile) -> bool:
    """Whether a node is a barrier that a taxi cannot pass."""
    if "barrier" not in tags:
        return False
    is_open = tags["barrier"] in profile.open_barriers and tags.get("locked") != "yes"
    return not _access(tags, "forward", needs_permission=not is_open).allows


def signal_directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a node is a traffic signal for traffic along its way, and for traffic against it."""
    if tags.get("highway") != "traffic_signals":
        return False, False
    faces = _first_value(tags, ("traffic_signals:direction", "direction"))
    return faces != "backward", faces != "forward"


def turn_rule(tags: Tags) -> str | None:
    """Return the `no_…` or `only_…` rule of a restriction that binds taxis. A part-time rule holds all day."""
    if set(_split_values(tags.get("except", ""))) & set(MODES):
        return None
    keys = [f"restriction:{mode}" for mode in MODES]
    if tags.get("type") in ("restriction", *keys):
        keys.append("restriction")
    for key in keys:
        if key in tags:
            return _binding_rule(tags[key])
        if rule := _binding_rule(tags.get(f"{key}:conditional", "")):
            return rule
    return None


def parse_speed(text: str, profile: Profile) -> float | None:
    """Return a `maxspeed` value in km/h: the lowest if it lists several, and None if it gives no usable speed."""
    speeds = []
    for value in re.split(r"[;|]", text):
        value = value.strip()
        name = value.rpartition(":")[2].lower()
        if amount := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph|)", value.lower()):
            speeds.append(float(amount[1].replace(",", ".")) * KMH_PER_UNIT[amount[2]])
        elif zone := re.fullmatch(r"([A-Za-z-]+):(?:zone|urban)?:?(\d+)", value):
            speeds.append(int(zone[2]) * KMH_PER_UNIT["mph" if zone[1] in ("GB", "UK", "US") else ""])
        else:
            speeds.append(profile.named_limits.get(value) or profile.named_limits.get(name, 0))
    return min((speed for speed in speeds if 1 <= speed <= 300), default=None)


class _Access(NamedTuple):
    allows: bool
    tag: str | None  # the tag that decided


def _access(tags: Tags, side: str, needs_permission: bool) -> _Access:
    for key in ACCESS_KEYS[side]:
        if key in tags and (values := set(_split_values(tags[key])) - {"", "unknown"}):
            allows = not ALLOWED.isdisjoint(values) or tags[key].startswith("opposite")
            # On a bollard or in a pedestrian street, access=yes applies only to traffic that belongs there.
            if allows and needs_permission and key.startswith("access") and FOR_TAXIS.isdisjoint(values):
                return _Access(False, None)
            return _Access(allows, f"{key}={tags[key]}")
    return _Access(not needs_permission, None)


def _one_way(tags: Tags) -> OneWay | None:
    """Return None for a road that changes direction with the hour, since no route can count on such a road."""
    for key in ONE_WAY_KEYS:
        if key in tags and (value := tags[key].strip().lower()) in ONE_WAY_VALUES:
            one_way = ONE_WAY_VALUES[value]
            break
    else:
        is_implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"
        one_way = OneWay.YES if is_implied else OneWay.UNKNOWN
    if one_way not in (OneWay.YES, OneWay.REVERSED) or "oneway:taxi" in tags:
        return one_way
    # A contraflow lane that is open to taxis makes the road two-way.
    against = "backward" if one_way == OneWay.YES else "forward"
    has_contraflow = _first_value(tags, (f"taxi:{against}", f"psv:{against}")) in ALLOWED or any(
        tags.get(mode, "").startswith("opposite") for mode in FOR_TAXIS
    )
    return OneWay.NO if has_contraflow else one_way


def _binding_rule(text: str) -> str | None:
    """Return the rule in a restriction's value, unless it is for lorries or holds only at a red light."""
    rule, _, condition = (part.strip() for part in text.lower().partition("@"))
    is_for_lorries = re.search(r"weight|length|height|width|hazmat|hgv", condition)
    return rule if rule.startswith(("no_", "only_")) and not (is_for_lorries or rule.endswith("on_red")) else None


def _speed_limit(tags: Tags, side: str, profile: Profile) -> float | None:
    speeds = (parse_speed(tags[key], profile) for key in SPEED_KEYS[side] if key in tags)
    return next(filter(None, speeds), None)


def _first_value(tags: Tags, keys: Iterable[str]) -> str | None:
    return next((tags[key].strip().lower() for key in keys if key in tags), None)


def _split_values(text: str) -> list[str]:
    return [value.strip().lower() for value in re.split("[;,]", text)]
