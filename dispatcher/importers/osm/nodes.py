"""Interprets the tags of nodes for a taxi, and decides which of the ways at a node its barrier stands across."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.importers.osm.access import RESTRICTING, SIDES, bars_walkers, may_restrict, read_access
from dispatcher.importers.osm.conditions import ALWAYS, Moments, Tags
from dispatcher.importers.osm.measures import parse_metres
from dispatcher.importers.osm.profile import Profile
from dispatcher.importers.osm.tags import Road

# A node matters only if it has one of these keys.
NODE_KEYS = [
    "barrier",
    "highway",
    *(key + end for key in RESTRICTING - {"opening_hours"} for end in ("", ":physical", ":conditional")),
]
FOR_WALKERS = ("kerb", "stile", "horse_stile", "kissing_gate", "turnstile", "full-height_turnstile", "cycle_barrier")
# The general tags of these nodes are about people on foot, or about a place beside the road.
BESIDE_THE_ROAD = ("crossing", "bus_stop", "elevator", "platform", "street_lamp")
HIGH_KERB_M = 0.1
IDLE_SIGNALS = ("blinker", "blink_mode", "emergency", "continuous_green")


class Obstacle(NamedTuple):
    """A barrier, or any other node that restricts traffic."""

    blocks: bool
    closed: Moments  # when through traffic may not pass
    is_for_walkers: bool


class Signal(NamedTuple):
    """Whether a traffic signal stops traffic along its way, and traffic against it."""

    forward: bool
    backward: bool

    def faces(self, is_forward: bool) -> bool:
        return self.forward if is_forward else self.backward


# Lights for people on foot cost no time of their own, but they show that the junction beside them has signals.
CROSSING = Signal(False, False)


class Arm(NamedTuple):
    """A way that leaves a node. A way that passes through the node has two arms."""

    way_id: int
    road: Road | None  # None if a taxi cannot use the way
    is_path: bool


def read_obstacle(tags: Tags, profile: Profile) -> Obstacle | None:
    barrier = tags.get("barrier")
    if tags.get("highway") == "ford":
        tags = {**tags, "ford": "yes"}
    if barrier in (None, "kerb") and _is_beside_the_road(tags):
        barrier, tags = None, {key: tags[key] for key in tags if key not in ("access", "opening_hours", "seasonal")}
    if not (barrier or may_restrict(tags)):
        return None
    if not (barrier or "").endswith(("gate", "entrance")):
        tags = {key: tags[key] for key in tags if key != "width"}  # It is the width of a thing, and not of a gap.
    is_shut = barrier is not None and (
        barrier not in profile.open_barriers or tags.get("locked") == "yes" or (barrier == "kerb" and _is_high(tags))
    )
    forward, backward = (read_access(tags, side, profile, needs_permission=is_shut) for side in SIDES)
    closed = forward.closed_to_through_traffic & backward.closed_to_through_traffic
    return Obstacle(forward.closed == backward.closed == ALWAYS, closed, barrier in FOR_WALKERS) if closed else None


def stops_walkers(tags: Tags, profile: Profile) -> bool:
    """Whether a node is a ford, or a barrier that people on foot may not pass."""
    if tags.get("highway") == "ford" or tags.get("ford", "no") != "no":
        return True
    if tags.get("barrier", "kerb") == "kerb":
        return False
    return bars_walkers({"foot": "no", **tags} if tags.get("locked") == "yes" else tags, profile)


def spared_ways(obstacle: Obstacle, arms: Sequence[Arm]) -> set[int]:
    """Return the ways that pass an obstacle which was mapped on their junction with a lesser way.

    If no road is plainly the through road, as where two equal streets cross, the obstacle stands across them all.
    """
    paths = [arm for arm in arms if arm.is_path]
    roads = sorted((arm for arm in arms if not arm.is_path), key=lambda arm: _rank(arm, arms), reverse=True)
    if paths and obstacle.is_for_walkers:
        return {arm.way_id for arm in roads}
    if len(roads) < 2 or not (roads[0].road and roads[1].road):
        return set()
    if len(roads) == 2:
        # A path that crosses the road at a bollard says nothing about where the bollard stands.
        is_one_road = roads[0].road[:2] == roads[1].road[:2]
        return {arm.way_id for arm in roads} if is_one_road and len(paths) == 1 else set()
    return {arm.way_id for arm in roads[:2]} if _rank(roads[1], arms) > _rank(roads[2], arms) else set()


def read_signal(tags: Tags) -> Signal | None:
    if tags.get("highway") == "crossing":
        return CROSSING if tags.get("crossing") == "traffic_signals" or tags.get("crossing:signals") == "yes" else None
    if tags.get("highway") != "traffic_signals" or tags.get("traffic_signals") in IDLE_SIGNALS:
        return None
    faces = tags.get("traffic_signals:direction", tags.get("direction", "")).strip().lower()
    return Signal(faces != "backward", faces != "forward")


def _is_beside_the_road(tags: Tags) -> bool:
    is_place = tags.get("amenity", "parking_entrance") != "parking_entrance"
    return is_place or tags.get("highway") in BESIDE_THE_ROAD or tags.get("railway") == "crossing"


def _is_high(kerb: Tags) -> bool:
    height = parse_metres(kerb.get("kerb:height") or kerb.get("height", ""))
    return height >= HIGH_KERB_M if height else kerb.get("kerb") == "raised"


def _rank(arm: Arm, arms: Sequence[Arm]) -> tuple[float, ...]:
    """The arms of the through road rank highest: by access, by class, and then by going on beyond the node."""
    if not (road := arm.road):
        return ()
    same_way = sum(other.way_id == arm.way_id for other in arms)
    same_name = sum(bool(road.name and other.road and other.road.name == road.name) for other in arms)
    return not road.is_access_only, road.road_class.maxspeed * road.road_class.share_of_limit, max(same_way, same_name)
