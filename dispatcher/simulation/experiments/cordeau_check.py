"""Checks an answer to one of Cordeau's instances from its definition. It shares no code with the solver."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from math import dist

from dispatcher.simulation.experiments.cordeau import Instance, Visit

TOLERANCE = 1e-6


def cost_of(instance: Instance, routes: Sequence[Sequence[Visit]]) -> float:
    tours = ([0, *(visit.node for visit in route), 0] for route in routes)
    return sum(_distance(instance, a, b) for tour in tours for a, b in pairwise(tour))


def faults(instance: Instance, routes: Sequence[Sequence[Visit]]) -> Iterator[str]:
    if len(routes) > instance.vehicles:
        yield f"{len(routes)} vehicles are used"
    visits = Counter(visit.node for route in routes for visit in route)
    for node in range(len(instance.nodes)):
        if visits[node] != (node > 0):
            yield f"node {node} is visited {visits[node]} times"
    for route in filter(None, routes):
        yield from _time_faults(instance, route)
        yield from _ride_faults(instance, route)


def _time_faults(instance: Instance, route: Sequence[Visit]) -> Iterator[str]:
    """The vehicle leaves the depot just in time, and comes straight back."""
    nodes, first, last = instance.nodes, route[0], route[-1]
    leaves = Visit(0, first.time - _distance(instance, 0, first.node))
    returns = Visit(0, last.time + nodes[last.node].service + _distance(instance, last.node, 0))
    for node, time in (leaves, *route, returns):
        if not nodes[node].earliest - TOLERANCE <= time <= nodes[node].latest + TOLERANCE:
            yield f"node {node} is served outside its window"
    for a, b in pairwise(route):
        if a.time + nodes[a.node].service + _distance(instance, a.node, b.node) > b.time + TOLERANCE:
            yield f"node {b.node} is served before the vehicle can be there"
    if returns.time - leaves.time > instance.max_route + TOLERANCE:
        yield f"the route that begins at node {first.node} takes too long"


def _ride_faults(instance: Instance, route: Sequence[Visit]) -> Iterator[str]:
    if max(accumulate(instance.nodes[visit.node].load for visit in route)) > instance.seats:
        yield f"the route that begins at node {route[0].node} needs too many seats"
    boarded_at = {}
    for node, time in route:
        if node <= instance.requests:
            boarded_at[node] = time + instance.nodes[node].service
        elif (request := node - instance.requests) not in boarded_at:
            yield f"request {request} is dropped off without being on board"
        elif time - boarded_at[request] > instance.max_ride + TOLERANCE:
            yield f"request {request} rides for too long"


def _distance(instance: Instance, a: int, b: int) -> float:
    return dist(instance.nodes[a][:2], instance.nodes[b][:2])
