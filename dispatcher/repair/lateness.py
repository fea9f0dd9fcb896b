"""Plans that no longer keep their promises: which riders need another place, and which events must be logged."""

from collections.abc import Collection, Iterator

from dispatcher.model.admissibility import broken_promises
from dispatcher.model.events import Event
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import NO_REQUEST

# A rider keeps a taxi that will arrive within this time, unless it is late for the pick-up.
KEEP_TAXI_WITHIN = 30_000


def riders_at_risk(plan: Plan, now: int) -> list[Ride]:
    """The waiting riders who would be late, cause overtime or a wait on board, or are cut off, and can still move."""
    waiting = [stop for stop in plan.stops if stop.is_pickup]
    late = {check.request_id or waiting[-1].ride.id for check in broken_promises(plan)} if waiting else set()
    if waiting and plan.timetable.waiting_on_board:
        late.add(next(stop.ride.id for stop in waiting if stop.eta == stop.earliest))
    movable = [stop for stop in waiting if stop.eta > now + KEEP_TAXI_WITHIN or stop.eta > stop.ride.latest_pickup]
    stops = [stop for stop in movable if stop.ride.id in late] + [stop for stop in plan.cut_off if stop.is_pickup]
    return [stop.ride for stop in stops if now <= stop.ride.latest_pickup]


def lateness_events(old: Collection[Plan], new: Collection[Plan]) -> Iterator[Event]:
    """The events that say who is now cut off, who no longer is, and who is late."""
    was_cut_off = {stop.ride.id for plan in old for stop in plan.cut_off}
    for plan in new:
        is_cut_off = {stop.ride.id for stop in plan.cut_off}
        is_routed = {stop.ride.id for stop in plan.stops} - is_cut_off
        for kind, request_ids in (("cut_off", is_cut_off - was_cut_off), ("resumed", is_routed & was_cut_off)):
            for request_id in sorted(request_ids - {NO_REQUEST}):
                yield Event(kind, request_id, plan.taxi.id, {})
        for check in broken_promises(plan):
            late_s = (check.value - check.promise) / 1000
            yield Event("late", check.request_id, plan.taxi.id, {"limit": check.name, "late_s": late_s})
