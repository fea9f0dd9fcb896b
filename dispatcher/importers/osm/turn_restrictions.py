"""Works out which sequences of directed edges a map's turn restrictions ban."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from dispatcher.importers.osm.directed_edges import DirectedEdge, DirectedEdges, Route
from dispatcher.importers.osm.extract import Restriction


@dataclass
class TurnRestrictions:
    bans: set[Route] = field(default_factory=set)
    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)


def read_restrictions(edges: DirectedEdges, restrictions: Sequence[Restriction]) -> TurnRestrictions:
    roads = _RestrictedRoads(edges, restrictions)
    turns = TurnRestrictions()
    bans = turns.bans
    allowed: dict[Route, set[DirectedEdge]] = defaultdict(set)
    for restriction in restrictions:
        routes = list(roads.routes(restriction))
        if not restriction.rule.startswith("only_"):
            bans.update(routes)
            bans.update(roads.u_turns_on_via(restriction) if routes else ())
        elif not routes and roads.lacks(restriction.to_ways):
            # The only permitted way is closed to taxis or off the map. The other ways stay banned.
            routes = list(roads.approaches(restriction))
            bans.update((*route, arc) for route in routes for arc in roads.leaving(route[-1].target))
        else:
            for route in routes:
                for length in range(1, len(route)):
                    allowed[route[:length]].add(route[length])
        if routes:
            turns.kept += 1
        else:
            turns.dropped[roads.why_dropped(restriction)] += 1
    for start, onward in allowed.items():
        bans.update((*start, arc) for arc in roads.leaving(start[-1].target) if arc not in onward)
    return turns


class _RestrictedRoads:
    """The arcs of the ways that restrictions name."""

    def __init__(self, edges: DirectedEdges, restrictions: Iterable[Restriction]) -> None:
        named = {way for r in restrictions for way in (*r.from_ways, *r.via_ways, *r.to_ways)}
        self.leaving = edges.leaving
        self._of_way: dict[int, list[DirectedEdge]] = defaultdict(list)
        for edge in edges.edges:
            if edge.way_id in named:
                self._of_way[edge.way_id].extend(edges.of_edge(edge))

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
            onward = [arc for arc in self.leaving(last.target) if arc.way_id in restriction.to_ways]
            # A restriction from a way onto itself means either the U-turn or the way ahead, never both.
            is_u_turn = restriction.rule.endswith("u_turn")
            meant = [arc for arc in onward if arc.way_id != last.way_id or (arc.id == last.id ^ 1) == is_u_turn]
            yield from ((*approach, arc) for arc in meant or ([] if is_u_turn else onward))

    def u_turns_on_via(self, restriction: Restriction) -> Iterator[Route]:
        """Yield the U-turns on the via ways, by which a taxi could otherwise evade the restriction."""
        for approach in self.approaches(restriction):
            for length, last in enumerate(approach[1:], 2):
                yield from ((*approach[:length], arc) for arc in self.leaving(last.target) if arc.id == last.id ^ 1)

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
        for arc in self.leaving(route[-1].target):
            if arc.way_id in via_ways and arc.id // 2 not in driven:
                yield from self._along_via((*route, arc), via_ways)
