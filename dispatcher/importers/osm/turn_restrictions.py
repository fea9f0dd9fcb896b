"""Builds turn restrictions into the graph, so that plain shortest-path searches obey them.

A restriction bans sequences of arcs. A taxi that has driven the start of such a sequence arrives at a *copy* of the
junction, from which the banned continuation is missing. Only such junctions are copied.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dispatcher.importers.osm.edges import Edge, Network
from dispatcher.importers.osm.osm_file import Restriction
from dispatcher.importers.osm.tags import OneWay


class DirectedEdge(NamedTuple):
    id: int  # the arc's id: twice the edge's id, plus 1 against the edge's direction
    way_id: int
    source: int
    target: int
    target_osm: int


Route = tuple[DirectedEdge, ...]
# A change is (arc id, source, target). It adds a copy of the arc, or redirects the arc itself if the source is None.
ArcChange = tuple[int, int | None, int]


@dataclass
class TurnRestrictions:
    arc_changes: list[ArcChange] = field(default_factory=list)
    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)


def restrict_turns(network: Network, restrictions: Sequence[Restriction]) -> TurnRestrictions:
    roads = _RestrictedRoads(network.edges, restrictions)
    turns = TurnRestrictions()
    bans: set[Route] = set()
    allowed: dict[Route, set[DirectedEdge]] = defaultdict(set)
    for restriction in restrictions:
        routes = list(roads.routes(restriction))
        if not restriction.rule.startswith("only_"):
            bans.update(routes)
            bans.update(roads.u_turns_on_via(restriction) if routes else ())
        elif not routes and roads.lacks(restriction.to_ways):
            # The only permitted way is closed to taxis or off the map. The other ways stay banned.
            routes = list(roads.approaches(restriction))
            bans.update((*route, arc) for route in routes for arc in roads.leaving[route[-1].target])
        else:
            for route in routes:
                for length in range(1, len(route)):
                    allowed[route[:length]].add(route[length])
        if routes:
            turns.kept += 1
        else:
            turns.dropped[roads.why_dropped(restriction)] += 1
    for start, onward in allowed.items():
        bans.update((*start, arc) for arc in roads.leaving[start[-1].target] if arc not in onward)
    turns.arc_changes = list(_copy_junctions(bans, roads.leaving, first_node=network.vertex_count + 1))
    return turns


def _copy_junctions(bans: set[Route], leaving: dict[int, list[DirectedEdge]], first_node: int) -> Iterator[ArcChange]:
    starts = sorted({ban[:length] for ban in bans for length in range(1, len(ban))})
    node_after = {start: node for node, start in enumerate(starts, first_node)}
    for start, node in node_after.items():
        if len(start) == 1:
            yield start[0].id, None, node
        for arc in leaving[start[-1].target]:
            # Restrictions can overlap, so every tail of what has been driven counts, the longest first.
            tails = [(*start, arc)[k:] for k in range(len(start) + 1)]
            if bans.isdisjoint(tails):
                yield arc.id, node, next((node_after[tail] for tail in tails if tail in node_after), arc.target)


class _RestrictedRoads:
    """The arcs of the ways that restrictions name, and all arcs that leave the junctions of those ways."""

    def __init__(self, edges: Sequence[Edge], restrictions: Iterable[Restriction]) -> None:
        named = {way for r in restrictions for way in (*r.from_ways, *r.via_ways, *r.to_ways)}
        self._of_way: dict[int, list[DirectedEdge]] = defaultdict(list)
        for edge in edges:
            if edge.way_id in named:
                self._of_way[edge.way_id].extend(_directions(edge))
        self.leaving: dict[int, list[DirectedEdge]] = {a.target: [] for arcs in self._of_way.values() for a in arcs}
        for edge in edges:
            if edge.source in self.leaving or edge.target in self.leaving:
                for arc in _directions(edge):
                    self.leaving.get(arc.source, []).append(arc)

    def lacks(self, ways: Sequence[int]) -> bool:
        return any(way not in self._of_way for way in ways)

    def approaches(self, restriction: Restriction) -> Iterator[Route]:
        """Yield each way of driving from the restriction's `from` to the end of its `via`."""
        for way in restriction.from_ways:
            for arc in self._of_way.get(way, []):
                if restriction.via_ways:
                    yield from self._along_via((arc,), set(restriction.via_ways))
                elif arc.target_osm in restriction.via_nodes:
                    yield (arc,)

    def routes(self, restriction: Restriction) -> Iterator[Route]:
        for approach in self.approaches(restriction):
            last = approach[-1]
            onward = [arc for arc in self.leaving[last.target] if arc.way_id in restriction.to_ways]
            # A restriction from a way onto itself means either the U-turn or the way ahead, never both.
            is_u_turn = restriction.rule.endswith("u_turn")
            meant = [arc for arc in onward if arc.way_id != last.way_id or (arc.id == last.id ^ 1) == is_u_turn]
            yield from ((*approach, arc) for arc in meant or ([] if is_u_turn else onward))

    def u_turns_on_via(self, restriction: Restriction) -> Iterator[Route]:
        """Yield the U-turns on the via ways, by which a taxi could otherwise evade the restriction."""
        for approach in self.approaches(restriction):
            for length, last in enumerate(approach[1:], 2):
                yield from ((*approach[:length], arc) for arc in self.leaving[last.target] if arc.id == last.id ^ 1)

    def why_dropped(self, restriction: Restriction) -> str:
        if not (restriction.from_ways and restriction.to_ways and (restriction.via_nodes or restriction.via_ways)):
            return "a from, via or to is missing"
        if self.lacks([*restriction.from_ways, *restriction.via_ways, *restriction.to_ways]):
            return "on a way that was left out"
        return "its ways do not meet, or are one-way against it"

    def _along_via(self, route: Route, via_ways: set[int]) -> Iterator[Route]:
        if via_ways <= {arc.way_id for arc in route[1:]}:
            yield route
        driven = {arc.id // 2 for arc in route}
        for arc in self.leaving[route[-1].target]:
            if arc.way_id in via_ways and arc.id // 2 not in driven:
                yield from self._along_via((*route, arc), via_ways)


def _directions(edge: Edge) -> Iterator[DirectedEdge]:
    if edge.road.one_way != OneWay.REVERSED:
        yield DirectedEdge(2 * edge.id, edge.way_id, edge.source, edge.target, edge.target_osm)
    if edge.road.one_way != OneWay.YES:
        yield DirectedEdge(2 * edge.id + 1, edge.way_id, edge.target, edge.source, edge.source_osm)
