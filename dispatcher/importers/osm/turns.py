"""Turn restrictions, built into the graph so that plain shortest-path searches obey them.

A restriction bans sequences of arcs. Having driven the start of one, a taxi arrives at a *copy* of
the junction, from which the banned continuation is missing. Only such junctions are copied.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dispatcher.importers.osm.edges import Edge, Network
from dispatcher.importers.osm.osm_file import Restriction
from dispatcher.importers.osm.tags import OneWay


class Arc(NamedTuple):
    id: int  # twice the edge's, plus 1 against its direction
    way_id: int
    source: int
    target: int
    target_osm: int


Route = tuple[Arc, ...]


@dataclass
class Turns:
    # Arcs by their id, each with a new source (None: the arc itself, not a copy of it) and a new target.
    arcs: list[tuple[int, int | None, int]] = field(default_factory=list)
    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)


def restrict_turns(network: Network, restrictions: Sequence[Restriction]) -> Turns:
    roads = _Roads(network.edges, restrictions)
    turns = Turns()
    bans: set[Route] = set()
    allowed: dict[Route, set[Arc]] = defaultdict(set)
    for restriction in restrictions:
        routes = list(roads.routes(restriction))
        if not restriction.rule.startswith("only_"):
            bans.update(routes)
            bans.update(roads.turns_back(restriction) if routes else ())
        elif not routes and roads.lacks(restriction.to_ways):
            # The one way on is closed to taxis or off the map. That does not open the others.
            routes = list(roads.approaches(restriction))
            bans.update((*route, arc) for route in routes for arc in roads.leaving[route[-1].target])
        else:
            for route in routes:
                for length in range(1, len(route)):
                    allowed[route[:length]].add(route[length])
        if routes:
            turns.kept += 1
        else:
            turns.dropped[roads.fault(restriction)] += 1
    for start, onward in allowed.items():
        bans.update((*start, arc) for arc in roads.leaving[start[-1].target] if arc not in onward)
    turns.arcs = list(_copy_junctions(bans, roads.leaving, first_node=network.vertex_count + 1))
    return turns


def _copy_junctions(
    bans: set[Route], leaving: dict[int, list[Arc]], first_node: int
) -> Iterator[tuple[int, int | None, int]]:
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


class _Roads:
    """The arcs of the ways that restrictions name, and all that leave their junctions."""

    def __init__(self, edges: Sequence[Edge], restrictions: Iterable[Restriction]) -> None:
        named = {way for r in restrictions for way in (*r.from_ways, *r.via_ways, *r.to_ways)}
        self._of_way: dict[int, list[Arc]] = defaultdict(list)
        for edge in edges:
            if edge.way_id in named:
                self._of_way[edge.way_id].extend(_arcs(edge))
        self.leaving: dict[int, list[Arc]] = {a.target: [] for arcs in self._of_way.values() for a in arcs}
        for edge in edges:
            if edge.source in self.leaving or edge.target in self.leaving:
                for arc in _arcs(edge):
                    self.leaving.get(arc.source, []).append(arc)

    def lacks(self, ways: Sequence[int]) -> bool:
        return any(way not in self._of_way for way in ways)

    def approaches(self, restriction: Restriction) -> Iterator[Route]:
        """The ways of driving from the restriction's start to the end of its via."""
        for way in restriction.from_ways:
            for arc in self._of_way.get(way, []):
                if restriction.via_ways:
                    yield from self._through((arc,), set(restriction.via_ways))
                elif arc.target_osm in restriction.via_nodes:
                    yield (arc,)

    def routes(self, restriction: Restriction) -> Iterator[Route]:
        for approach in self.approaches(restriction):
            last = approach[-1]
            onward = [arc for arc in self.leaving[last.target] if arc.way_id in restriction.to_ways]
            # From a way onto itself is either the U-turn or the way ahead, not both.
            is_u_turn = restriction.rule.endswith("u_turn")
            meant = [arc for arc in onward if arc.way_id != last.way_id or (arc.id == last.id ^ 1) == is_u_turn]
            yield from ((*approach, arc) for arc in meant or ([] if is_u_turn else onward))

    def turns_back(self, restriction: Restriction) -> Iterator[Route]:
        """U-turns on the via ways. Shuttling back and forth there would shake the restriction off."""
        for approach in self.approaches(restriction):
            for length, last in enumerate(approach[1:], 2):
                yield from ((*approach[:length], arc) for arc in self.leaving[last.target] if arc.id == last.id ^ 1)

    def fault(self, restriction: Restriction) -> str:
        if not (restriction.from_ways and restriction.to_ways and (restriction.via_nodes or restriction.via_ways)):
            return "a from, via or to is missing"
        if self.lacks([*restriction.from_ways, *restriction.via_ways, *restriction.to_ways]):
            return "on a way that was left out"
        return "its ways do not meet, or are one-way against it"

    def _through(self, route: Route, via_ways: set[int]) -> Iterator[Route]:
        if via_ways <= {arc.way_id for arc in route[1:]}:
            yield route
        driven = {arc.id // 2 for arc in route}
        for arc in self.leaving[route[-1].target]:
            if arc.way_id in via_ways and arc.id // 2 not in driven:
                yield from self._through((*route, arc), via_ways)


def _arcs(edge: Edge) -> Iterator[Arc]:
    if edge.road.one_way != OneWay.REVERSED:
        yield Arc(2 * edge.id, edge.way_id, edge.source, edge.target, edge.target_osm)
    if edge.road.one_way != OneWay.YES:
        yield Arc(2 * edge.id + 1, edge.way_id, edge.target, edge.source, edge.source_osm)
