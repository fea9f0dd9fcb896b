"""A plan after its stops, or the roads under it, have changed."""

from collections.abc import Mapping
from dataclasses import replace

from dispatcher.model.places import OFF_NETWORK, Paths, Place, Times
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Kind, Stop


def places(plan: Plan) -> list[Place]:
    return [plan.origin, *(stop.place for stop in plan.stops + plan.cut_off)]


def take_paths(plan: Plan, paths: Paths, *, all_legs: bool) -> Plan:
    """Put in the paths that it lacks; with `all_legs`, also those that have changed. Others stay as they are."""

    def routed(stop: Stop, here: Place, there: Place) -> Stop:
        if here == there or (stop.path and not all_legs):
            return stop
        path = paths.get((here, there))
        if path and stop.path and stop.path.ends_with(path):
            return stop
        return replace(stop, path=path, drive=path.duration if path else 0)

    return replace(plan, stops=tuple(routed(stop, *hop) for hop, stop in plan.hops()))


def is_drivable(plan: Plan) -> bool:
    """Whether a road leads to each stop, and each party that boards has room."""
    if plan.cut_off or plan.missing_paths() or OFF_NETWORK in places(plan):
        return False
    return all(plan.has_room(stop.ride, k) for k, stop in enumerate(plan.stops) if stop.is_pickup)


def in_drivable_order(plan: Plan, times: Mapping[Place, Times]) -> Plan:
    """Each time, it takes the first stop that can be made. Those that are left over wait for a road to open."""
    taxi, waiting = plan.taxi, list(plan.stops)
    for late_comer in plan.cut_off:  # It goes last, except for what cannot start until after it is due.
        place = next((k for k, stop in enumerate(waiting) if stop.earliest > late_comer.due), len(waiting))
        waiting.insert(place, late_comer)
    here, seats, wheelchairs = plan.origin, plan.seats_taken[0], plan.wheelchairs[0]

    def can_make(stop: Stop) -> bool:
        ride = stop.ride
        if stop.place == OFF_NETWORK or stop.place not in times[here]:
            return False
        if stop.is_pickup:
            fits = seats + ride.seats_taken(taxi.seats) <= taxi.seats
            return fits and wheelchairs + ride.wheelchairs <= taxi.wheelchairs and ride.dropoff in times[ride.pickup]
        if stop.kind is Kind.SHIFT_END:
            return len(waiting) == 1
        return not any(other.is_pickup and other.ride.id == ride.id for other in waiting)

    stops = []
    while stop := next(filter(can_make, waiting), None):
        waiting.remove(stop)
        stops.append(stop)
        here = stop.place
        seats += stop.boarding * stop.ride.seats_taken(taxi.seats)
        wheelchairs += stop.boarding * stop.ride.wheelchairs
    cut_off = tuple(replace(stop, drive=0, eta=0, path=None) for stop in waiting if not stop.is_optional)
    return replace(plan.with_stops(stops), cut_off=cut_off)
