"""Promises that plans no longer keep: who should have another taxi, and who must be told."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import NOBODY, Kind, times_on_board

# A rider whose taxi will be there this soon, and in time, keeps it.
ARRIVING = 30_000


class Event(NamedTuple):
    kind: str
    request_id: int | None
    taxi_id: int
    detail: dict[str, object]


def in_trouble(plan: Plan, now: int) -> list[Ride]:
    """The waiting riders for whom there may yet be a better place than the one that they have."""
    waiting = [stop for stop in plan.stops if stop.is_pickup]
    late = {request_id for (request_id, _), by in _lateness(plan) if by > 0}
    if _overtime(plan) > 0:
        late.update(stop.ride.id for stop in waiting[-1:])
    if waiting and plan.timetable.idling:
        late.add(next(stop.ride.id for stop in waiting if stop.eta == stop.earliest))
    movable = [stop for stop in waiting if stop.eta > now + ARRIVING or stop.eta > stop.ride.latest_pickup]
    stops = [stop for stop in movable if stop.ride.id in late] + [stop for stop in plan.cut_off if stop.is_pickup]
    return [stop.ride for stop in stops if now <= stop.ride.latest_pickup]


def consequences(old: Collection[Plan], new: Collection[Plan]) -> Iterator[Event]:
    """Who is cut off, who no longer is, and who is late."""
    was_cut_off = {stop.ride.id for plan in old for stop in plan.cut_off}
    for plan in new:
        is_cut_off = {stop.ride.id for stop in plan.cut_off}
        goes_on = {stop.ride.id for stop in plan.stops} - is_cut_off
        for kind, request_ids in (("cut_off", is_cut_off - was_cut_off), ("resumed", goes_on & was_cut_off)):
            for request_id in sorted(request_ids - {NOBODY}):
                yield Event(kind, request_id, plan.taxi.id, {})
        for (request_id, limit), by in _lateness(plan):
            if by > 0:
                yield Event("late", request_id, plan.taxi.id, {"limit": limit, "late_s": by / 1000})
        if _overtime(plan) > 0:
            yield Event("late", None, plan.taxi.id, {"limit": "shift_end", "late_s": _overtime(plan) / 1000})


def _overtime(plan: Plan) -> int:
    return plan.ends_at - plan.taxi.shift_end if plan.stops and not plan.stops[0].is_optional else 0


def _lateness(plan: Plan) -> Iterator[tuple[tuple[int, str], int]]:
    """By how much each request misses each of its limits: above 0 where it does."""
    for stop in plan.stops:
        ride = stop.ride
        if stop.is_pickup and ride.picked_up_at is None:
            yield (ride.id, "latest_pickup"), stop.eta - ride.latest_pickup
        elif stop.kind is Kind.DROPOFF:
            yield (ride.id, "latest_dropoff"), stop.eta - ride.latest_dropoff
    for ride, on_board in times_on_board(plan.stops, [stop.eta for stop in plan.stops]):
        yield (ride.id, "ride_time"), on_board - (ride.max_ride or 0)
