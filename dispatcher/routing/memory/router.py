"""The `Router` in memory. It turns places into their connectors, and what the searches find into times and paths."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain

from sqlalchemy import Connection

from dispatcher.model.paths import Path, Paths
from dispatcher.model.places import NEVER, Leg, Place, Times
from dispatcher.model.timing import Timing
from dispatcher.routing.graph import ArcOffset, Graph
from dispatcher.routing.graph_router import GraphRouter
from dispatcher.routing.memory.kernel.arrays import Durations
from dispatcher.routing.memory.roads import Joins, Roads
from dispatcher.routing.reach import NodeReach
from dispatcher.routing.router import Reach, Router, Targets


class MemoryRouter(GraphRouter):
    def __init__(
        self, db: Connection, now: int, timing: Timing, moments: Mapping[str, int | None], graph: Graph, roads: Roads
    ) -> None:
        super().__init__(db, now, timing, moments, graph)
        self._roads = roads

    def under(self, traffic: str) -> Router:
        return MemoryRouter(self._db, self.now, self.timing, self._moments, self._graph.under(traffic), self._roads)

    def reach(self, limits: Mapping[Place, int]) -> Mapping[Place, Reach]:
        self._load(limits)
        reaches = {}
        for place, limit in limits.items():
            rows, times = self._roads.within(self._durations, self._graph.connectors(place, reverse=True), limit)
            reaches[place] = NodeReach(self._graph, self._load, place, rows, times)
        return reaches

    def times(self, targets: Targets, *, reverse: bool = False) -> Mapping[Place, Times]:
        if not targets:
            return {}
        self._load(chain(targets, *targets.values()))
        graph, starts, along_edge = self._graph, [], []
        places: list[Joins] = []
        for start, ends in targets.items():
            starts.append(len(places))
            places += [graph.connectors(start, reverse), *(graph.connectors(end, not reverse) for end in ends)]
            along_edge += [0, *(graph.along_edge(*((end, start) if reverse else (start, end))) for end in ends)]
        found = iter(self._roads.times(self._durations, places, starts, along_edge, reverse))
        return {
            start: Times({end: time for end, time in zip((start, *ends), found, strict=False) if time < NEVER})
            for start, ends in targets.items()
        }

    def paths(self, legs: Iterable[Leg], times: Mapping[Leg, int] | None = None) -> Paths:
        wanted = [(a, b) for a, b in dict.fromkeys(legs) if a != b]
        self._load(chain(*wanted))
        return {leg: path for leg in wanted if (path := self._path(leg))}

    def _path(self, leg: Leg) -> Path | None:
        graph, (origin, destination) = self._graph, leg
        arc_along, time_along = min(graph.arcs_along(*leg), key=lambda each: each[1], default=(None, NEVER))
        ends = graph.connectors(origin, reverse=False), graph.connectors(destination, reverse=True)
        if not (trail := self._roads.trail(self._durations, *ends, to_beat=time_along)):
            return None if arc_along is None else graph.path(leg, [arc_along], [None], [time_along])
        last_connector, arcs, nodes, times = trail
        first = next(each for each in graph.offsets(origin) if (each.target, each.after_ms) == (nodes[0], times[0]))
        if destination.node is not None:
            return graph.path(leg, [first.arc_id, *arcs], nodes, times)
        last = graph.offsets(destination)[last_connector]
        return graph.path(leg, [first.arc_id, *arcs, last.arc_id], [*nodes, None], [*times, times[-1] + last.before_ms])

    def _arc_offsets(self, places: Sequence[Place]) -> list[list[ArcOffset]]:
        return [self._roads.arcs.offsets(place, self._durations) for place in places]

    @cached_property
    def _durations(self) -> Durations:
        return self._roads.traffic.under(self._db, self._graph.version, self._moments)
