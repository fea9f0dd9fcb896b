"""Says whether a taxi or a walker may use a way or pass a node, going by its access tags and its limits."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from dispatcher.importers.osm.conditions import (
    ALWAYS,
    MODES,
    NEVER,
    Moments,
    Tags,
    Trip,
    at_unknown_times,
    hours_of,
    moments_when,
)
from dispatcher.importers.osm.measures import parse_metres, parse_tonnes
from dispatcher.importers.osm.profile import Profile, Vehicle

SIDES = ("forward", "backward")
FOR_TAXIS = frozenset({"taxi", "psv"})  # Older maps have these as values: access=psv.
ALLOWED = FOR_TAXIS | {"yes", "designated", "permissive", "official", "public", "discouraged"}
SIZES = ("height", "width", "length", *Vehicle.WEIGHTS)
# A way whose keys start with none of these is open to all, as most are.
RESTRICTING = frozenset(
    {*MODES, *(f"max{size}" for size in SIZES)}
    | {"access", "width", "opening_hours", "seasonal", "winter_road", "ice_road", "ford", "tidal"}
)


class Access(NamedTuple):
    closed: Moments = NEVER
    closed_to_through_traffic: Moments = NEVER
    tag: str | None = None  # the tag that decided


def may_restrict(tags: Tags) -> bool:
    return any(key.partition(":")[0] in RESTRICTING for key in tags)


def read_access(tags: Tags, side: str, profile: Profile, *, needs_permission: bool) -> Access:
    """Return when a taxi may not drive in one direction. A trip that starts or ends there may have more rights."""
    keys = [key for mode in (*MODES, "access") for key in (f"{mode}:{side}", mode)]
    decider = next((key for key in keys if key in tags and _values(tags[key])), None)
    tag = decider and f"{decider}={tags[decider]}"
    visit, through = Trip(profile.vehicle, frozenset(profile.access_only_values)), Trip(profile.vehicle)
    closed, avoided = (moments_when(tags, keys, trip, partial(_forbids, trip)) for trip in (visit, through))
    # On a bollard or in a pedestrian street, access=yes applies only to traffic that belongs there.
    is_general = decider is None or (decider.startswith("access") and FOR_TAXIS.isdisjoint(_values(tags[decider])))
    if needs_permission and is_general and closed != ALWAYS:
        return Access(ALWAYS, ALWAYS)
    if closed == ALWAYS:
        is_plain = decider and _forbids(visit, tags[decider])
        return Access(ALWAYS, ALWAYS, tag if is_plain else "a conditional tag")
    all_keys = " ".join(tags)
    for size in (size for size in SIZES if size in all_keys):
        for limits in _limit_keys(size, side):
            exceeded = partial(_is_exceeded, size, profile.vehicle)
            closed |= moments_when(tags, limits, visit, exceeded)
            avoided |= moments_when(tags, limits, through, exceeded)
            if closed == ALWAYS:
                return Access(ALWAYS, ALWAYS, f"its limit on {size}")
    return Access(closed, closed | avoided | _unreliable(tags), tag)


def bars_walkers(tags: Tags, profile: Profile, *, has_pavement: bool = False) -> bool:
    """Whether water or a rule keeps walkers out at any time. A plain `no` does not apply to a pavement."""
    if any(tags.get(key, "no") != "no" for key in ("ford", "tidal", "ice_road")):
        return True
    walk = Trip(profile.vehicle, frozenset({*profile.access_only_values, "use_sidepath"}))

    def forbids(text: str) -> bool | None:
        return False if has_pavement and text == "no" else _forbids(walk, text)

    return moments_when(tags, ("foot", "access"), walk, forbids) != NEVER


def split_values(text: str) -> set[str]:
    return {value.strip().lower() for value in re.split("[;,]", text)}


def _values(text: str) -> set[str]:
    return split_values(text) - {"", "unknown"}


def _forbids(trip: Trip, text: str) -> bool | None:
    if not (values := _values(text)):
        return None
    return values.isdisjoint(ALLOWED | trip.purposes) and not text.startswith("opposite")


def _limit_keys(size: str, side: str) -> list[Sequence[str]]:
    """Return the keys of the legal limit, and those of each physical limit. A vehicle must be within them all."""
    legal = [f"max{size}{mode}{end}" for mode in (*(f":{mode}" for mode in MODES), "") for end in (f":{side}", "")]
    physical = [f"max{size}:physical:{side}", f"max{size}:physical"]
    return [legal, physical, ["width"]] if size == "width" else [legal, physical]


def _is_exceeded(size: str, vehicle: Vehicle, text: str) -> bool:
    """A value with no number, such as `none`, `default` or `below_default`, lets a car pass."""
    limit = parse_tonnes(text) if size in Vehicle.WEIGHTS else parse_metres(text)
    return limit is not None and vehicle.sizes()[size] > limit


def _unreliable(tags: Tags) -> Moments:
    """Return when the hour, the season or the water may close the road."""
    if any(tags.get(key, "no") != "no" for key in ("ford", "tidal", "winter_road", "ice_road")):
        return ALWAYS
    if "route" in tags:
        return NEVER
    if tags.get("seasonal", "no") != "no":
        return at_unknown_times(tags["seasonal"])
    hours = hours_of(tags["opening_hours"]) if "opening_hours" in tags else None
    return NEVER if hours is None else ALWAYS & ~hours
