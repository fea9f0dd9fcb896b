"""Routing a plan again after its stops, or the roads under it, have changed."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import accumulate

from dispatcher.model.admissibility import capacity, fits, holds
from dispatcher.model.places import OFF_NETWORK, Place, Times
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Kind, Stop, anchored
from dispatcher.routing.router import Router


def reroute(router: Router, plans: Iterable[Plan], stale: Collection[int] = ()) -> dict[int, Plan]:
    """Route the legs that have no path, and every leg of the `stale` plans. Then time the stops."""
    routed = _with_paths(router, [replace(p, stops=tuple(anchored(p.origin, p.stops))) for p in plans], stale)
    undrivable = [plan for plan in routed if not _is_drivable(plan)]
    targets: dict[Place, set[Place]] = defaultdict(set)
    for places in map(_places, undrivable):
        for place in places:
            targets[place].update(places)
    times = router.times(targets)
    reordered = _with_paths(router, [_in_drivable_order(plan, times) for plan in undrivable], ())
    # A taxi that can reach none of its stops may be facing a closure. It then pulls over and turns round.
    kerbside = router.pulled_over([plan.origin for plan in undrivable if len(times[plan.origin]) == 1])
    turned = [replace(plan, origin=kerbside[plan.origin]) for plan in undrivable if plan.origin in kerbside]
    timed = {plan.id: plan.retimed() for plan in routed + reordered}
    # A leg that is partly driven loses its path if it has to move in time.
    held_back = [p for p in timed.values() for first in p.stops[:1] if not first.path and first.place != p.origin]
    return timed | (reroute(router, held_back + turned) if held_back or turned else {})


def postponed_riders(before: Plan, after: Plan) -> set[int]:
    """The riders with a stop that now follows a stop which it used to precede."""
    position = {stop.identity: k for k, stop in enumerate(before.stops)}
    kept = [(position[s.identity], s.ride.id) for s in after.stops if s.is_for_a_rider and s.identity in position]
    furthest = accumulate((k for k, _ in kept), max)
    return {request_id for (k, request_id), reached in zip(kept, furthest, strict=True) if k < reached}


def _with_paths(router: Router, plans: list[Plan], stale: Collection[int]) -> list[Plan]:
    paths = router.paths(leg for plan in plans for leg, stop in plan.legs() if plan.id in stale or not stop.path)

    def routed(stop: Stop, here: Place, there: Place, is_stale: bool) -> Stop:
        if here == there or (stop.path and not is_stale):
            return stop
        path = paths.get((here, there))
        if path and stop.path and stop.path.ends_with(path):
            return stop
        return replace(stop, path=path, drive=path.duration if path else 0)

    return [replace(p, stops=tuple(routed(stop, *leg, p.id in stale) for leg, stop in p.legs())) for p in plans]


def _places(plan: Plan) -> list[Place]:
    return [plan.origin, *(stop.place for stop in plan.stops + plan.cut_off)]


def _is_drivable(plan: Plan) -> bool:
    """Whether a road leads to each stop, and each party that boards has room."""
    has_paths = all(stop.path or here == there for (here, there), stop in plan.legs())
    return has_paths and not plan.cut_off and OFF_NETWORK not in _places(plan) and holds(capacity(plan))


def _in_drivable_order(plan: Plan, times: Mapping[Place, Times]) -> Plan:
    """Repeatedly take the first stop that can be made. The stops that are left are cut off until a road opens."""
    taxi, remaining = plan.taxi, list(plan.stops)
    for resumed in plan.cut_off:  # A cut-off stop goes last, but before any stop that cannot start until it is due.
        position = next((k for k, stop in enumerate(remaining) if stop.earliest > resumed.due), len(remaining))
        remaining.insert(position, resumed)
    here, seats, wheelchairs = plan.origin, plan.seats_taken[0], plan.wheelchairs_taken[0]

    parties = plan.parties[0]

    def can_make(stop: Stop) -> bool:
        ride = stop.ride
        if stop.is_pause:
            return parties == 0
        if stop.place == OFF_NETWORK or stop.place not in times[here]:
            return False
        if stop.is_pickup:
            return fits(taxi, ride, seats, wheelchairs) and ride.dropoff in times[ride.pickup]
        if stop.kind is Kind.SHIFT_END:
            return len(remaining) == 1
        return not any(other.is_pickup and other.ride.id == ride.id for other in remaining)

    stops = []
    while stop := next(filter(can_make, remaining), None):
        remaining.remove(stop)
        if stop.is_pause and stop.place not in times[here]:  # A break does not wait for a road to open.
            stop = replace(stop, is_placeless=True, drive=0, path=None)
        stops.append(stop)
        here = here if stop.is_placeless else stop.place
        parties += stop.load_sign * stop.is_for_a_rider
        seats += stop.load_sign * stop.ride.seats_taken(taxi.seats)
        wheelchairs += stop.load_sign * stop.ride.wheelchairs_taken(taxi.wheelchairs)
    cut_off = tuple(replace(stop, drive=0, eta=0, path=None) for stop in remaining if not stop.is_optional)
    return replace(plan.with_stops(stops), cut_off=cut_off)
