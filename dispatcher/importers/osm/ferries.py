"""Gives ferries their times, and joins them to the roads."""

from array import array
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from dispatcher.importers.osm.conditions import MODES, Tags
from dispatcher.importers.osm.extract import Extract, Way
from dispatcher.importers.osm.measures import metres_along, parse_seconds
from dispatcher.importers.osm.profile import Profile, RoadClass
from dispatcher.importers.osm.tags import OneWay, Road, read_way


class Ferry(NamedTuple):
    """A ferry's way. It is read last, because a route relation may hold some of its tags."""

    road_class: RoadClass
    tags: Tags
    nodes: "array[int]"
    degrees: "array[float]"


class Route(NamedTuple):
    tags: Tags
    way_ids: list[int]


def add_ferries(extract: Extract, ferries: Mapping[int, Ferry], routes: Sequence[Route], profile: Profile) -> None:
    route_of = {way_id: route for route in routes for way_id in route.way_ids}
    for way_id, ferry in ferries.items():
        route = route_of.get(way_id, Route({}, []))
        # A way's own access tags are not mixed with those of a route, which may be just one of those that use it.
        tags = ferry.tags if ferry.tags.keys() & {*MODES, "access"} else {**route.tags, **ferry.tags}
        if not isinstance(road := read_way(tags, ferry.road_class, profile), Road):
            extract.dropped_ways[road] += 1
            continue
        if kmh := _speed(ferry.tags, [way_id], ferries) or _speed(route.tags, route.way_ids, ferries):
            road = road._replace(maxspeed_forward=kmh, maxspeed_backward=kmh)
        interval_s = parse_seconds(ferry.tags.get("interval") or route.tags.get("interval", ""))
        road = road._replace(surface_kmh=None, wait_s=interval_s / 2 if interval_s else profile.ferry_wait_s)
        extract.ways[way_id] = Way(road, ferry.nodes, ferry.degrees)
    afloat = {node for way_id in ferries.keys() & extract.ways.keys() for node in extract.ways[way_id].nodes}
    _drop_other_piers(extract, afloat)
    if afloat:
        ashore = (way for way in extract.ways.values() if not way.road.road_class.is_ferry)
        extract.landings = {node for way in ashore for node in afloat.intersection(way.nodes)}
        for way_id in set(_approaches(extract)):
            way = extract.ways[way_id]
            extract.ways[way_id] = way._replace(road=way.road._replace(is_access_only=False))


def _speed(tags: Tags, way_ids: Sequence[int], ferries: Mapping[int, Ferry]) -> float | None:
    """Return the speed in km/h at which the ways take the `duration` of the tags."""
    seconds = parse_seconds(tags.get("duration", ""))
    if not (seconds and all(way_id in ferries for way_id in way_ids)):
        return None
    return 3.6 * sum(metres_along(ferries[way_id].degrees) for way_id in way_ids) / seconds


def _drop_other_piers(extract: Extract, afloat: set[int]) -> None:
    """Keep only the piers that lead to a car ferry, directly or by another pier."""
    piers = {way_id: way.nodes for way_id, way in extract.ways.items() if way.road.road_class.is_pier}
    reached = set(afloat)
    while leading := [way_id for way_id, nodes in piers.items() if not reached.isdisjoint(nodes)]:
        reached.update(node for way_id in leading for node in piers.pop(way_id))
    for way_id in piers:
        del extract.ways[way_id]
        extract.dropped_ways["a pier with no car ferry"] += 1


def _approaches(extract: Extract) -> Iterator[int]:
    """Yield the access-only ways between each landing and the nearest through road. Ferry traffic passes on them."""
    goals: set[int] = set()
    steps: dict[tuple[int, bool], list[tuple[int, int]]] = defaultdict(list)
    for way_id, (road, nodes, _) in extract.ways.items():
        if road.is_access_only or road.road_class.is_pier:
            for a, b in pairwise(nodes):
                for tail, head in {OneWay.YES: [(a, b)], OneWay.REVERSED: [(b, a)]}.get(road.one_way, [(a, b), (b, a)]):
                    steps[tail, True].append((head, way_id))
                    steps[head, False].append((tail, way_id))
    ends = {node for node, _ in steps}
    for road, nodes, _ in extract.ways.values():
        if not (road.is_access_only or road.road_class.is_pier or road.road_class.is_ferry):
            goals |= ends.intersection(nodes)
    for landing, is_leaving in product(extract.landings, (True, False)):
        ways_to: dict[int, tuple[int, ...]] = {landing: ()}
        queue = deque([landing])
        while queue and (node := queue.popleft()) not in goals:
            for onward, way_id in steps[node, is_leaving]:
                if onward not in ways_to:
                    ways_to[onward] = (*ways_to[node], way_id)
                    queue.append(onward)
        yield from ways_to[node] if node in goals else ()
