"""Counts the junctions and signals that each arc pays for, so that a junction costs the same however it is mapped.

A crossroads may be one node, or several forks with signals round them. The forks and signals that belong together are
gathered into one junction, and a taxi pays once, on the arc by which it enters.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from dispatcher.importers.osm.edges import DEGREES_START, Edge
from dispatcher.importers.osm.measures import metres_along
from dispatcher.importers.osm.nodes import CROSSING
from dispatcher.importers.osm.tags import OneWay

NEAR_M = 30  # Forks this close along the road are one junction, if that is then at most twice as far across.
WIDE_M = 50  # The same holds at this distance for two carriageways, a slip lane or a roundabout.
SIGNAL_M = 40  # A signal this close to a junction belongs to it.
INSIDE_M = 2 * WIDE_M  # A longer road leaves its junction, even if it comes back.
MIN_METRES_PER_DEGREE = 110_000

Point = int  # a vertex, or a negative number for a signal between two vertices


class _Step(NamedTuple):
    to: Point
    metres: float
    edge: Edge
    is_forward: bool
    start: int  # the index in the edge of the node where the step starts


class _Path(NamedTuple):
    metres: float
    points: tuple[Point, ...]
    first: _Step


@dataclass(eq=False, slots=True)
class _Junction:
    points: list[Point]
    has_fork: bool = False
    costs_time: bool = False
    is_signalled: bool = False


class Junctions:
    def __init__(self, edges: Sequence[Edge]) -> None:
        self._of = _forks(edges)
        self._signals = {_point(edge, index): signal for edge in edges for index, signal in edge.signals}
        self._steps: dict[Point, list[_Step]] = defaultdict(list)
        for edge in _may_have_short_pieces(edges):
            self._add_steps(edge)
        between_forks = sorted(
            p for fork in self._of.keys() & self._steps for p in self._paths(fork, INSIDE_M) if p.points[-1] > fork
        )
        from_signals = sorted(p for point in self._signals.keys() - self._of for p in self._paths(point, SIGNAL_M))
        self._join_forks(between_forks, edges)
        self._join_signals(from_signals)
        # A vertex where a way is merely split lies inside the junction too, or passing it would be a second entry.
        for _, points, _ in chain(between_forks, from_signals):
            if (junction := self._of.get(points[0])) and junction is self._of.get(points[-1]):
                for point in points:
                    self._of.setdefault(point, junction)
        self._steps.clear()

    def delays(self, edge: Edge, *, is_forward: bool) -> tuple[int, int]:
        """Return how many junction delays and how many signal delays an arc has."""
        start, end = (edge.source, edge.target) if is_forward else (edge.target, edge.source)
        left, reached = self._of.get(start), self._of.get(end)
        entered, lone_signals = {reached}, 0
        for index, signal in edge.signals:
            if index != (0 if is_forward else edge.node_count - 1):
                entered.add(junction := self._of.get(_point(edge, index)))
                lone_signals += junction is None and signal.faces(is_forward)
        if left and left in entered and (left is not reached or metres_along(edge.degrees) <= INSIDE_M):
            entered.remove(left)
        junctions, signals = 0, lone_signals
        for junction in filter(None, entered):
            junctions += junction.costs_time and edge.road.road_class.junctions
            signals += junction.is_signalled
        return junctions, signals

    def _add_steps(self, edge: Edge) -> None:
        """Keep the pieces of an edge, between its ends and its signals, that are short enough to be in a junction."""
        degrees = edge.degrees
        for i, j in pairwise(sorted({0, edge.node_count - 1, *dict(edge.signals)})):
            if (metres := metres_along(degrees[2 * i : 2 * j + 2])) <= WIDE_M:
                a, b = _point(edge, i), _point(edge, j)
                self._steps[a].append(_Step(b, metres, edge, True, i))
                self._steps[b].append(_Step(a, metres, edge, False, j))

    def _paths(self, start: Point, reach_m: float) -> Iterator[_Path]:
        """Yield the shortest path to each fork within reach, and from a signal to each signal too."""
        is_from_fork, seen = start in self._of, {start}
        queue = sorted(_Path(step.metres, (start, step.to), step) for step in self._steps.get(start, ()))
        while queue and (path := heapq.heappop(queue)).metres <= reach_m:
            if (end := path.points[-1]) in seen:
                continue
            seen.add(end)
            if end in self._of or (end in self._signals and not is_from_fork):
                yield path
            for step in () if end in self._of else self._steps[end]:
                if step.to not in seen and not (is_from_fork and step.edge.road.road_class.access_only):
                    heapq.heappush(queue, _Path(path.metres + step.metres, (*path.points, step.to), path.first))

    def _join_forks(self, paths: Iterable[_Path], edges: Sequence[Edge]) -> None:
        on_slip = set(_ends(e for e in edges if e.road.is_roundabout or e.road.road_class.value.endswith("_link")))
        one_way_arms = Counter(_ends(filter(_is_carriageway, edges)))
        for metres, (a, *_, b), first in paths:
            # The road between the two forks crosses a carriageway at each of them.
            is_divided = min(one_way_arms[a], one_way_arms[b]) - _is_carriageway(first.edge) >= 2
            reach_m = WIDE_M if is_divided or a in on_slip or b in on_slip else NEAR_M
            if metres <= reach_m and not first.edge.road.road_class.access_only:
                self._merge(self._of[a], self._of[b], 2 * reach_m)

    def _join_signals(self, paths: Sequence[_Path]) -> None:
        """Give each signal to the nearest junction that it guards, or else to signals that are near it."""
        for point in self._signals.keys() & self._of:
            self._of[point].is_signalled = True
        to_forks = [path for path in paths if path.points[-1] in self._of]
        between_signals = [path for path in paths if path.points[-1] not in self._of]
        for path in sorted(to_forks, key=lambda path: not self._guards(path)):
            junction = self._of[path.points[-1]]
            if path.points[0] not in self._of and (junction.is_signalled or self._guards(path)):
                junction.is_signalled = True
                self._of[path.points[0]] = junction
        for _, (a, *_, b), _ in between_signals:
            if CROSSING not in (self._signals[a], self._signals[b]):
                ours, theirs = (self._of.get(point) or _Junction([point], is_signalled=True) for point in (a, b))
                if not (ours.has_fork and theirs.has_fork):
                    self._merge(ours, theirs, INSIDE_M)

    def _guards(self, path: _Path) -> bool:
        """Whether the signal at the start of the path stops the traffic that drives along it."""
        edge, is_forward = path.first.edge, path.first.is_forward
        if edge.road.one_way == (OneWay.REVERSED if is_forward else OneWay.YES):
            return False
        signal = self._signals[path.points[0]]
        return path.metres <= NEAR_M if signal == CROSSING else signal.faces(is_forward)

    def _merge(self, ours: _Junction, theirs: _Junction, across_m: float) -> None:
        pairs = product(ours.points, theirs.points)
        if ours is theirs or any(metres_along([*self._where(a), *self._where(b)]) > across_m for a, b in pairs):
            return
        if theirs.has_fork:
            ours, theirs = theirs, ours
        ours.points += theirs.points
        ours.costs_time |= theirs.costs_time
        self._of.update(dict.fromkeys(ours.points, ours))

    def _where(self, point: Point) -> Sequence[float]:
        step = self._steps[point][0]
        return step.edge.degrees[2 * step.start : 2 * step.start + 2]


def _forks(edges: Sequence[Edge]) -> dict[Point, _Junction]:
    """Find the vertices where three roads meet. Driveways make no fork, and nor do the slip roads of a motorway."""
    arms = Counter(_ends(edge for edge in edges if not edge.road.road_class.access_only))
    costly_arms = Counter(_ends(edge for edge in edges if edge.road.road_class.junctions))
    on_a_street = set(_ends(edge for edge in edges if edge.road.may_stop))
    return {
        vertex: _Junction([vertex], has_fork=True, costs_time=costly_arms[vertex] >= 3)
        for vertex in arms | costly_arms
        if costly_arms[vertex] >= 3 or (arms[vertex] >= 3 and vertex in on_a_street)
    }


def _may_have_short_pieces(edges: Sequence[Edge]) -> Iterator[Edge]:
    """Leave out the edges with no signal whose ends are plainly too far apart, as most are."""
    ends = b"".join(edge.line[DEGREES_START : DEGREES_START + 16] + edge.line[-16:] for edge in edges)
    lon_a, lat_a, lon_b, lat_b = np.frombuffer(ends).reshape(-1, 4).T
    is_near = np.hypot((lon_b - lon_a) * np.cos(np.radians(lat_a)), lat_b - lat_a) <= WIDE_M / MIN_METRES_PER_DEGREE
    return (edge for edge, is_short in zip(edges, is_near.tolist(), strict=True) if is_short or edge.signals)


def _point(edge: Edge, index: int) -> Point:
    return edge.source if index == 0 else edge.target if index == edge.node_count - 1 else -(edge.id << 32 | index)


def _ends(edges: Iterable[Edge]) -> Iterator[int]:
    return chain.from_iterable((edge.source, edge.target) for edge in edges)


def _is_carriageway(edge: Edge) -> bool:
    return edge.road.one_way in (OneWay.YES, OneWay.REVERSED) and not edge.road.road_class.access_only
