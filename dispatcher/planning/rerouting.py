"""A plan after the roads have changed under it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from dispatcher.planning.plan import Plan, Stop
from dispatcher.planning.roads import OFF_NETWORK, Hop, Paths, Place, Times


class Event(NamedTuple):
    kind: str
    request_id: int
    taxi_id: int
    detail: dict[str, object]


def places(plan: Plan) -> list[Place]:
    return [plan.origin, *(stop.place for stop in plan.stops + plan.cut_off)]


def hops(plan: Plan) -> list[Hop]:
    return list(pairwise(call.place for call in plan.calls))


def is_passable(plan: Plan, paths: Paths) -> bool:
    if plan.cut_off or OFF_NETWORK in places(plan):
        return False
    return all(a == b or (a, b) in paths for a, b in hops(plan))


def set_aside_cut_off(plan: Plan, times: Mapping[Place, Times]) -> Plan:
    """Keep, in their order, the stops that can still be made. The others wait for a road to open."""
    waiting = list(plan.stops + plan.cut_off)
    here, seats_taken = plan.origin, plan.seats_taken[0]

    def can_make(stop: Stop) -> bool:
        ride = stop.ride
        if stop.place == OFF_NETWORK or stop.place not in times[here]:
            return False
        if stop.is_pickup:
            fits = seats_taken == 0 or seats_taken + ride.seats_taken(plan.seats) <= plan.seats
            return fits and ride.dropoff in times[ride.pickup]
        return not any(other.is_pickup and other.ride.id == ride.id for other in waiting)

    stops = []
    while stop := next(filter(can_make, waiting), None):
        waiting.remove(stop)
        stops.append(stop)
        here, seats_taken = stop.place, seats_taken + stop.boarding * stop.ride.seats_taken(plan.seats)
    if stops != list(plan.stops):
        stops = [replace(stop, path=None) for stop in stops]
    return replace(plan, stops=tuple(stops), cut_off=tuple(replace(stop, path=None) for stop in waiting))


def retime(plan: Plan, paths: Paths) -> Plan:
    """The same stops by the new paths. A leg that the change did not touch stays as it is."""
    stops, call = [], plan.calls[0]
    for stop in plan.stops:
        path = paths.get((call.place, stop.place))
        call = call.then(stop.place, stop.ride.stop_duration, path.duration if path else 0)
        is_untouched = stop.path and (path is None or stop.path.ends_with(path))
        stops.append(replace(stop, eta=call.at, path=stop.path if is_untouched else path))
    return replace(plan, stops=tuple(stops))


def consequences(old: Plan, new: Plan) -> Iterator[Event]:
    """What riders must be told: who is cut off, who no longer is, and who is later than they knew."""
    was, now = ({stop.ride.id for stop in plan.cut_off} for plan in (old, new))
    for kind, request_ids in (("cut_off", now - was), ("resumed", was - now)):
        for request_id in sorted(request_ids):
            yield Event(kind, request_id, new.taxi_id, {})
    known = _lateness(old)
    for (request_id, limit), late in _lateness(new).items():
        if late > max(0, known.get((request_id, limit), 0)):
            yield Event("late", request_id, new.taxi_id, {"limit": limit, "late_s": late / 1000})


def _lateness(plan: Plan) -> dict[tuple[int, str], int]:
    late = {
        (stop.ride.id, "latest_pickup" if stop.is_pickup else "latest_dropoff"): stop.eta - stop.latest
        for stop in plan.stops
    }
    for ride, on_board in plan.times_on_board([stop.eta for stop in plan.stops]):
        if ride.max_ride is not None:
            late[ride.id, "ride_time"] = on_board - ride.max_ride
    return late
