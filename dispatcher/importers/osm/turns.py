"""Builds banned turns and U-turns into the graph, so that plain shortest-path searches obey them.

A taxi that may not make every turn at a junction arrives at a *copy* of it, which lacks the banned arcs and whose
U-turn takes time. A quickest path turns round only to evade a ban, so only the junctions near a ban need copies.
"""

import math
from collections.abc import Iterator

import numpy as np

from dispatcher.importers.graph.arcs import COPY, Arcs, Connections
from dispatcher.importers.osm.directed_edges import DirectedEdge, DirectedEdges, Route
from dispatcher.importers.osm.u_turns import UTurns


def restrict_turns(roads: DirectedEdges, bans: set[Route], u_turns: UTurns, u_turn_s: float) -> Arcs:
    # A copy is for the taxis that have just driven one of these routes.
    routes = {ban[:length] for ban in bans for length in range(1, len(ban))}
    routes |= {(arc,) for arc in u_turns.onto_other_carriageway}
    routes |= {(arc,) for arc in _evasions(roads, routes, bans, u_turns, u_turn_s)}
    # With these copies, a taxi that gets a new rider does not turn round in the middle of the road. They add no arcs.
    routes |= {(arc,) for arc in u_turns.splits if not u_turns.can_turn_after(arc)}
    copies = {route: route[-1].target + COPY * number for number, route in enumerate(sorted(routes), 1)}

    plain = roads.as_arcs()
    entries = {route[0].id: node for route, node in copies.items() if len(route) == 1}
    plain.target[np.searchsorted(plain.directed_edge, list(entries))] = list(entries.values())

    turns = np.array(list(_turns(roads, copies, bans, u_turns)), np.int64).reshape(-1, 5).T
    added = plain.where(np.searchsorted(plain.directed_edge, turns[0]))
    added = added._replace(source=turns[1], target=turns[2], is_u_turn=turns[3] > 0, is_copy=~added.is_copy)
    is_possible = turns[4] > 0
    is_needed = np.isin(added.source, _traps(plain.joined(added.where(is_possible))))
    return _without_unreachable_originals(plain, added.where(is_possible | is_needed))


def _onward(roads: DirectedEdges, route: Route, bans: set[Route]) -> Iterator[tuple[DirectedEdge, list[Route]]]:
    """Each arc that may follow a route. Bans can overlap, so it comes with every tail of the route, longest first."""
    for arc in roads.leaving(route[-1].target):
        tails = [(*route, arc)[k:] for k in range(len(route) + 1)]
        if bans.isdisjoint(tails):
            yield arc, tails


def _turns(
    roads: DirectedEdges, copies: dict[Route, int], bans: set[Route], u_turns: UTurns
) -> Iterator[tuple[int, int, int, bool, bool]]:
    """For each arc that leaves a copy: its id, its ends, whether it is a U-turn, and whether a car can make it."""
    for route, node in copies.items():
        for arc, tails in _onward(roads, route, bans):
            is_u_turn = u_turns.is_u_turn(route[-1], arc)
            target = next((copies[tail] for tail in tails if tail in copies), arc.target)
            yield arc.id, node, target, is_u_turn, not is_u_turn or u_turns.can_turn_after(route[-1])


def _evasions(
    roads: DirectedEdges, routes: set[Route], bans: set[Route], u_turns: UTurns, u_turn_s: float
) -> set[DirectedEdge]:
    """The arcs after which a taxi might turn round to evade a ban.

    They run on to the first place where it can turn, and as far beyond as it could drive there and back in the time of
    a U-turn. Turning any farther on is never quicker, even though it would cost no time.
    """
    spare: dict[DirectedEdge, float] = {}  # how much longer a detour may get, and still beat a U-turn that was passed
    to_extend = [(route, math.inf) for route in routes]
    while to_extend:
        route, seconds = to_extend.pop()
        is_access_only = roads.edge(route[-1]).road.is_access_only
        for arc, _ in _onward(roads, route, bans):
            road = roads.edge(arc).road
            if not roads.is_two_way(arc) or arc.id == route[-1].id ^ 1 or road.is_access_only > is_access_only:
                continue
            kmh = max(road.maxspeed_forward, road.maxspeed_backward) * road.road_class.share_of_limit
            left = seconds - 2 * 3.6 * sum(map(abs, roads.segments(arc))) / kmh
            if left >= 0 and u_turns.can_turn_after(arc) and (arc, roads.reverse(arc)) not in bans:
                left = min(left, u_turn_s)
            if left >= 0 and left > spare.get(arc, -1):
                spare[arc] = left
                to_extend.append(((arc,), left))
    return set(spare)


def _traps(arcs: Arcs) -> list[int]:
    """The nodes from which no way leads back to the main network. There a taxi has to turn round wherever it can."""
    graph, every_arc = Connections(arcs.source, arcs.target), np.ones(len(arcs.source), np.bool_)
    return list(graph.nodes[~graph.reachable(graph.largest_component(every_arc), every_arc, reverse=True)])


def _without_unreachable_originals(plain: Arcs, added: Arcs) -> Arcs:
    """Where every taxi arrives at a copy, an arc from the copy takes the place of the arc from the vertex itself."""
    original = np.searchsorted(plain.directed_edge, added.directed_edge)
    is_unreachable = ~np.isin(plain.source, np.append(plain.target, added.target))
    alike = np.flatnonzero(is_unreachable[original] & (added.target == plain.target[original]) & ~added.is_u_turn)
    replaced, first = np.unique(original[alike], return_index=True)
    plain.source[replaced] = added.source[alike[first]]
    return plain.joined(added.where(np.delete(np.arange(len(original)), alike[first])))
