"""Where a car can turn round: at a junction of streets, at a dead end, and at a place that is built for it."""

import cmath
import math
from collections.abc import Collection, Iterator
from itertools import accumulate

import numpy as np

from dispatcher.importers.osm.directed_edges import DirectedEdge, DirectedEdges
from dispatcher.importers.osm.tags import OneWay

# Two one-way arms are the carriageways of one road if they point the same way at their vertex, or this far from it.
CARRIAGEWAY_M = 50
SAME_DIRECTION = math.radians(50)


class UTurns:
    def __init__(self, roads: DirectedEdges, turning_places: Collection[int]) -> None:
        self._roads, self._turning_places = roads, turning_places
        self.splits: list[DirectedEdge] = []  # the arcs after which a two-way through street merely goes on
        self.onto_other_carriageway: dict[DirectedEdge, set[DirectedEdge]] = {}
        self._forks: set[int] = set()  # the vertices where a two-way road divides into two carriageways
        arms = roads.count_arms(lambda _: True)
        one_way_arms = roads.count_arms(lambda road: road.one_way in (OneWay.YES, OneWay.REVERSED))
        for vertex in np.flatnonzero((arms == 2) | (one_way_arms >= 2)).tolist():
            self._survey(vertex, roads.arms(vertex))

    def is_u_turn(self, arc: DirectedEdge, onward: DirectedEdge) -> bool:
        return onward.id == arc.id ^ 1 or onward in self.onto_other_carriageway.get(arc, ())

    def can_turn_after(self, arc: DirectedEdge) -> bool:
        """Whether a car can turn round where an arc ends. A driveway makes no junction on a through street."""
        roads, is_access_only = self._roads, self._roads.edge(arc).road.is_access_only
        if arc.target_osm in self._turning_places:
            return True
        arms = [(arm, roads.edge(arm).road) for arm in roads.arms(arc.target)]
        if arc.target not in self._forks and sum(is_access_only or road.road_class.junctions for _, road in arms) >= 3:
            return True
        ways_on = (arm for arm, road in arms if roads.is_drivable(arm) and (is_access_only or not road.is_access_only))
        return all(self.is_u_turn(arc, arm) for arm in ways_on)

    def _survey(self, vertex: int, arms: list[DirectedEdge]) -> None:
        roads = self._roads
        two_way = [arm for arm in arms if roads.is_two_way(arm)]
        through = [arm for arm in arms if not roads.edge(arm).road.is_access_only]
        if len(arms) == len(through) == 2:
            self.splits += map(roads.reverse, two_way)
        elif len(arms) >= 3 and len(one_way := [arm for arm in through if arm not in two_way]) >= 2:
            for inward, outward in self._carriageways(one_way):
                self.onto_other_carriageway.setdefault(roads.reverse(inward), set()).add(outward)
                if len(arms) == 3 or len(through) == 3:
                    self._forks.add(vertex)
                    self.splits += (roads.reverse(arm) for arm in two_way if len(arms) == 3)

    def _carriageways(self, one_way: list[DirectedEdge]) -> Iterator[tuple[DirectedEdge, DirectedEdge]]:
        roads = self._roads
        outwards = list(filter(roads.is_drivable, one_way))
        for inward in (arm for arm in one_way if arm not in outwards):
            for outward in outwards:
                a, b = roads.edge(inward).road, roads.edge(outward).road
                is_other_street = a.name and b.name and a.name != b.name
                if not (is_other_street or a.is_roundabout or b.is_roundabout) and self._run_together(inward, outward):
                    yield inward, outward

    def _run_together(self, a: DirectedEdge, b: DirectedEdge) -> bool:
        """Whether two arms soon point the same way, although they do not make one smooth curve at their vertex."""
        ours, theirs = self._directions(a), self._directions(b)
        if not (ours and theirs):
            return False
        angles = [abs(cmath.phase(p * q.conjugate())) for p, q in zip(ours, theirs, strict=True)]
        return angles[0] < math.pi - SAME_DIRECTION and min(angles) < SAME_DIRECTION

    def _directions(self, arm: DirectedEdge) -> tuple[complex, ...]:
        """An arm's direction at its vertex, its direction at `CARRIAGEWAY_M`, and the straight line to there."""
        segments = list(self._roads.segments(arm))
        near = segments[: 1 + sum(metres < CARRIAGEWAY_M for metres in accumulate(map(abs, segments)))]
        return (near[0], near[-1], sum(near)) if near else ()
