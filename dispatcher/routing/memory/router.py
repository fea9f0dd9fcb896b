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
        return {(a, b): path for a, b in dict.fromkeys(legs) if a != b and (path := self._path(a, b))}

    def _path(self, origin: Place, destination: Place) -> Path | None:
        """This gives what `taxi_internal.quickest_paths` does."""
        leaving, arriving = self._arc_offsets([origin, destination])
        exits = [(offset.target, offset.after_ms, offset) for offset in leaving if offset.target is not None]
        along_edge = (
            Path([a.arc_id], [None], [b.before_ms - a.before_ms], a.along, b.along, self._graph.version)
            for _, _, a in exits
            for b in arriving
            if a.arc_id is not None and a.arc_id == b.arc_id and a.along <= b.along
        )
        direct = min(along_edge, key=lambda path: path.drive, default=None)
        ends = [(node, time) for node, time, _ in exits], [(each.source, each.before_ms) for each in arriving]
        if not (trail := self._roads.trail(self._durations, *ends, direct.drive if direct else NEVER)):
            return direct
        first = next(offset for node, time, offset in exits if (node, time) == (trail.nodes[0], trail.times[0]))
        last = arriving[trail.last_connector]
        arcs, usual = trail.arcs, trail.times
        nodes: list[int | None] = list(trail.nodes)
        if first.arc_id is None:
            del nodes[0], usual[0]
        else:
            arcs.insert(0, first.arc_id)
        if last.arc_id is not None:
            arcs, nodes, usual = [*arcs, last.arc_id], [*nodes, None], [*usual, (usual or [0])[-1] + last.before_ms]
        return Path(arcs, nodes, usual, first.along, 1.0 if last.arc_id is None else last.along, self._graph.version)

    def _arc_offsets(self, places: Sequence[Place]) -> list[list[ArcOffset]]:
        return list(map(self._offsets_of, places))

    def _offsets_of(self, place: Place) -> list[ArcOffset]:
        if place.node is not None:
            return [ArcOffset(None, 0.0, place.node, 0, place.node, 0)]
        if place.edge_id is None or place.fraction is None:
            return []
        return self._roads.arcs.offsets(place.edge_id, place.fraction, self._durations)

    @cached_property
    def _durations(self) -> Durations:
        return self._roads.traffic.under(self._db, self._graph.version, self._moments)
