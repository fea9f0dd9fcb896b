"""Working out when to pick up the parties that must arrive by a time."""

from collections.abc import Sequence
from dataclasses import replace

from dispatcher.cycle.context import Cycle
from dispatcher.insertion.decisions import Reason, Rejection, screen_places
from dispatcher.insertion.shared_stops import SharedStops
from dispatcher.model.arrivals import Arrival
from dispatcher.model.rides import Request, Ride
from dispatcher.routing.traffic import least_direct_times


def as_rides(cycle: Cycle, requests: Sequence[Request]) -> list[Ride | Rejection]:
    """Give each request its promise before it is inserted.

    The pick-up time follows from the direct time, and that from the places. So the ends move to their shared stops
    first. Insertion then leaves them there, as it does those of any ride that has a promise.
    """
    outcomes: dict[int, Ride | Rejection] = {r.id: rejection for r in requests if (rejection := screen_places(r))}
    placed = _at_shared_stops(cycle, [request for request in requests if request.id not in outcomes])
    for request, least in zip(placed, least_direct_times(cycle.router, placed), strict=True):
        assert request.arrive_by is not None
        ride = Arrival(request, request.arrive_by, cycle.router.timing, least).ride(cycle.now)
        outcomes[request.id] = ride or Rejection(request.id, Reason.UNREACHABLE)
    return [outcomes[request.id] for request in requests]


def _at_shared_stops(cycle: Cycle, requests: Sequence[Request]) -> list[Request]:
    expected = SharedStops(cycle.router, cycle.batch().index, requests).expected(requests)
    return [
        replace(request, pickup=variants.usual.pickup, dropoff=variants.usual.dropoff)
        for request, variants in zip(requests, expected, strict=True)
    ]
