"""Interprets the tags of OpenStreetMap's ways and turn restrictions for a taxi."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from dispatcher.importers.osm.access import (
    ALLOWED,
    FOR_TAXIS,
    SIDES,
    Access,
    bars_walkers,
    may_restrict,
    read_access,
    split_values,
)
from dispatcher.importers.osm.conditions import (
    ALWAYS,
    MODES,
    NEVER,
    Moments,
    Tags,
    Trip,
    clauses,
    is_always,
    old_style_moments,
    share_of_year,
    values_in_force,
)
from dispatcher.importers.osm.profile import Profile, RoadClass

KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
FAST_KMH = 60
MINOR_WORKS = ("no", "minor", "widening", "footway", "cycleway", "sidewalk")
RESERVED_SERVICES = ("emergency_access", "bus", "busway")
LOCAL_SERVICES = ("parking_aisle", "parking", "driveway", "drive-through", "taxi_rank", "taxi_aisle")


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
    surface_kmh: float | None  # the highest speed that a poor surface allows
    may_stop: bool
    is_off_ground: bool  # on a bridge or in a tunnel, so that a point beside it on the map is not beside it
    bars_walkers: bool  # nobody walks along it, even if a rider may stand beside it
    is_access_only: bool  # for the start or the end of a trip, and not for through traffic
    is_roundabout: bool
    closed: Moments  # when a part-time rule closes it to through traffic
    wait_s: float = 0  # the wait for a ferry


def road_class_of(tags: Tags, profile: Profile) -> RoadClass | None:
    """Return the way's class. If it has several, the lowest priority number wins, as in osm2pgrouting."""
    classes = [profile.classes[tag] for tag in tags.items() if tag in profile.classes]
    if "highway" in tags:
        classes = [road_class for road_class in classes if not road_class.is_pier]
    return min(classes, key=lambda road_class: (not road_class.is_ferry, road_class.priority), default=None)


def read_way(tags: Tags, road_class: RoadClass, profile: Profile) -> Road | str:
    """Return the way as a road, or else the reason why a taxi cannot use it."""
    if reason := _why_unusable(tags):
        return reason
    forward = backward = Access()
    condition = _needs_permission(tags, road_class, profile)
    if condition or may_restrict(tags):
        forward, backward = (read_access(tags, side, profile, needs_permission=bool(condition)) for side in SIDES)
    if forward.closed == backward.closed == ALWAYS:
        return f"closed to taxis by {forward.tag}" if forward.tag else str(condition)

    one_way = _one_way(tags, Trip(profile.vehicle))
    if one_way is None:
        return "oneway=reversible"
    for only, against in (OneWay.YES, backward), (OneWay.REVERSED, forward):
        if against.closed == ALWAYS and one_way == -only:
            return f"closed to taxis by {against.tag or condition}"
        if against.closed == ALWAYS:
            one_way = only
    if one_way not in (OneWay.YES, OneWay.REVERSED) and forward.closed != backward.closed:
        # One direction cannot be for access only, so it is closed if that is its usual state.
        for only, along, against in (OneWay.YES, forward, backward), (OneWay.REVERSED, backward, forward):
            if share_of_year(against.closed & ~along.closed) >= 0.5:
                one_way = only
    driven = {OneWay.YES: (forward, forward), OneWay.REVERSED: (backward, backward)}.get(one_way, (forward, backward))
    closed = [access.closed_to_through_traffic for access in driven]
    is_access_only = ALWAYS in closed or _is_service_road(tags, road_class, driven[0])

    forward_kmh, backward_kmh = (_speed_limit(tags, side, profile) or road_class.maxspeed for side in SIDES)
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage", "culvert")
    return Road(
        road_class,
        tags.get("name"),
        one_way,
        forward_kmh,
        backward_kmh,
        surface_kmh=_surface_speed(tags, profile),
        may_stop=road_class.stops and not (is_tunnel or road_class.is_ferry or _has_no_kerb(tags, forward_kmh)),
        is_off_ground=is_tunnel or road_class.is_ferry or _is_raised_or_sunken(tags),
        bars_walkers=bars_walkers(tags, profile, has_pavement=_has_pavement(tags)),
        is_access_only=is_access_only,
        is_roundabout=_is_roundabout(tags),
        closed=NEVER if is_access_only else closed[0] & closed[1],
    )


def turn_rules(tags: Tags, profile: Profile) -> dict[str, Moments]:
    """Return the `no_…` and `only_…` rules of a restriction that bind taxis, and when each does."""
    if not split_values(tags.get("except", "")).isdisjoint(MODES):
        return {}
    keys = [f"restriction:{mode}" for mode in MODES]
    if tags.get("type") in ("restriction", *keys):
        keys.append("restriction")
    rules: dict[str, Moments] = {}
    undecided = old_style_moments(tags)
    for key in keys:
        # Some mappers put the condition in the plain key.
        own = {f"{key}:conditional": tags[key]} if "@" in tags.get(key, "") else tags
        for rule, moments in values_in_force(own, key, Trip(profile.vehicle)).items():
            if rule.startswith(("no_", "only_")) and not rule.endswith("on_red") and moments & undecided:
                rules[rule] = rules.get(rule, NEVER) | moments & undecided
            undecided &= ~moments
    return rules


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


def _why_unusable(tags: Tags) -> str | None:
    if tags.get("area") == "yes":
        return "an area, not a road"
    if tags.get("impassable") == "yes" or "impassable" in (tags.get("smoothness"), tags.get("status")):
        return "impassable"
    if tags.get("construction", "no") not in MINOR_WORKS:
        return "under construction"
    for state in "proposed", "planned", "disused", "abandoned", "razed", "demolished", "4wd_only":
        # Any other value, as in highway=secondary with proposed=primary, describes another road than today's.
        if state in tags and tags[state] in ("yes", tags.get("highway")):
            return f"{state}={tags[state]}"
    return None


def _needs_permission(tags: Tags, road_class: RoadClass, profile: Profile) -> str | None:
    """Return the tag that closes the way unless an access tag opens it to taxis."""
    if tags.get("service") in RESERVED_SERVICES:
        return f"service={tags['service']}"
    # A ferry that names the class of the road that it continues carries that road's traffic.
    continued = (
        profile.classes.get(("highway", tags.get("ferry") or tags.get("highway", ""))) if road_class.is_ferry else None
    )
    return f"{road_class.key}={road_class.value}" if (continued or road_class).needs_permission else None


def _is_service_road(tags: Tags, road_class: RoadClass, access: Access) -> bool:
    """Whether a road only serves the places along it, and is not meant for taxis or all traffic to drive through."""
    if tags.get("service") in LOCAL_SERVICES:
        return road_class.access_only or road_class.value != "service"
    if not road_class.access_only:
        return False
    key, _, value = (access.tag or "").partition("=")
    return value != "designated" and FOR_TAXIS.isdisjoint({key.partition(":")[0], *split_values(value)})


def _is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def _has_no_kerb(tags: Tags, maxspeed: float) -> bool:
    """Whether a rider cannot stand beside the road."""
    if "yes" in (tags.get("motorroad"), tags.get("expressway")):
        return True
    highway = tags.get("highway", "")
    # A street that is closed to all but buses and taxis still has people on foot in it.
    if tags.get("foot", tags.get("access") if highway.startswith("trunk") else None) != "no":
        return False
    is_fast = maxspeed >= FAST_KMH or highway in ("trunk", "primary") or highway.endswith("_link")
    return is_fast and not _has_pavement(tags)


def _has_pavement(tags: Tags) -> bool:
    pavements = (value for key, value in tags.items() if key.startswith("sidewalk") and key.count(":") < 2)
    return any(value not in ("no", "none") for value in pavements)


def _is_raised_or_sunken(tags: Tags) -> bool:
    if tags.get("bridge", "no") != "no" or tags.get("location") in ("underground", "overground", "roof", "rooftop"):
        return True
    layer = tags.get("level") or tags.get("layer", "0")
    # A road on the ground may be given the layer below its roof.
    is_under_a_roof = tags.get("tunnel") == "building_passage" or (
        tags.get("covered", "no") != "no" and "level" not in tags
    )
    return bool(re.fullmatch(r"[-+]?[1-9]\d*", layer)) and not (is_under_a_roof and layer == "-1")


def _one_way(tags: Tags, trip: Trip) -> OneWay | None:
    """Return None for a road that changes direction at unknown hours, since no route can count on such a road."""
    for key in ONE_WAY_KEYS:
        if (value := _usual_direction(tags, key, trip)) in ONE_WAY_VALUES:
            one_way = ONE_WAY_VALUES[value]
            break
    else:
        one_way = OneWay.YES if _is_roundabout(tags) or tags.get("highway") == "motorway" else OneWay.UNKNOWN
    if one_way not in (OneWay.YES, OneWay.REVERSED) or "oneway:taxi" in tags:
        return one_way
    # A contraflow lane that is open to taxis makes the road two-way.
    against = "backward" if one_way == OneWay.YES else "forward"
    has_contraflow = _first_value(tags, (f"taxi:{against}", f"psv:{against}")) in ALLOWED or any(
        tags.get(mode, "").startswith("opposite") for mode in FOR_TAXIS
    )
    return OneWay.NO if has_contraflow else one_way


def _usual_direction(tags: Tags, key: str, trip: Trip) -> str:
    """Return one real value of a `oneway` key. A part-time rule never opens a direction that is otherwise closed."""
    plain = tags.get(key, "").strip().lower()
    if f"{key}:conditional" not in tags:
        return plain
    values = values_in_force(tags, key, trip)
    shares = {value: share_of_year(moments) for value, moments in values.items()}
    if ONE_WAY_VALUES.get(plain) in (OneWay.YES, OneWay.REVERSED) and shares.get(plain):
        return plain
    directions = [value for value in values if ONE_WAY_VALUES.get(value) in (OneWay.YES, OneWay.REVERSED)]
    if directions and (plain == "reversible" or sum(shares[value] for value in directions) >= 0.5):
        return max(directions, key=shares.__getitem__)
    return next((value for value, share in shares.items() if share == 1), plain)


def _speed_limit(tags: Tags, side: str, profile: Profile) -> float | None:
    speeds = (parse_speed(value, profile) for value in _lasting_values(tags, SPEED_KEYS[side], Trip(profile.vehicle)))
    return next(filter(None, speeds), None)


def _lasting_values(tags: Tags, keys: Iterable[str], trip: Trip) -> Iterator[str]:
    """Yield the plain values of the keys, each after any conditional value that always overrides it."""
    for key in keys:
        if (conditional := f"{key}:conditional") in tags:
            yield from (value for value, when in clauses(tags[conditional], trip) if is_always(when))
        if key in tags:
            yield tags[key]


def _surface_speed(tags: Tags, profile: Profile) -> float | None:
    tables = {
        "surface": profile.surface_speeds,
        "smoothness": profile.smoothness_speeds,
        "tracktype": profile.tracktype_speeds,
    }
    speeds = (
        table.get(value) or table.get(value.partition(":")[0])
        for key, table in tables.items()
        if key in tags
        for value in split_values(tags[key].replace("/", ";"))
    )
    return min(filter(None, speeds), default=None)


def _first_value(tags: Tags, keys: Iterable[str]) -> str | None:
    return next((tags[key].strip().lower() for key in keys if key in tags), None)
