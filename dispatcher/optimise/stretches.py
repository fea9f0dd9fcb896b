"""The part of a plan that the solver may change, and the riders in it who may change taxi."""

from typing import NamedTuple

from dispatcher.model.admissibility import holds, ride_times, shift_end, time_windows
from dispatcher.model.places import Place
from dispatcher.model.plan import NEAR_FUTURE, Plan
from dispatcher.model.stops import Stop

# A rider whose taxi will arrive within this time is already looking out for it, and is not moved.
ABOUT_TO_ARRIVE = 60_000
# So is one whose taxi is no further away than that, and only waits for a booked time or a walk of at most this long.
ABOUT_TO_BOARD = 300_000


class Stretch(NamedTuple):
    """The stops of an open plan from one position to another. The taxi is empty at the last."""

    plan: Plan
    first: int
    last: int

    @property
    def stops(self) -> tuple[Stop, ...]:
        return self.plan.stops[self.first : self.last]

    @property
    def start(self) -> tuple[Place, int]:
        """Where the taxi is before the stretch, and when it can leave."""
        return self.plan.visits[self.first].place, ready_at(self.plan, self.first)

    def with_stops(self, stops: list[Stop]) -> Plan:
        return self.plan.with_stops([*self.plan.stops[: self.first], *stops, *self.plan.stops[self.last :]])


def stretch_of(plan: Plan, since: int, until: int) -> Stretch:
    """The shortest stretch that covers a period. The stops before and after it keep their times."""
    stops, positions = plan.stops, plan.open_positions
    # Two stops at one place may overlap, so a stretch does not part them.
    empty = [k for k in positions if k < len(stops) and not plan.parties[k] and stops[k].place != plan.visits[k].place]
    first = max((k for k in empty if k and stops[k - 1].eta < since), default=positions[0])
    return Stretch(plan, first, next((k for k in empty if k >= first and stops[k].eta > until), positions[-1]))


def may_change(plan: Plan, now: int, since: int) -> bool:
    """Plans with a cut-off stop or with overtime are left to the repairs, and so is a taxi that is in doubt."""
    taxi = plan.taxi
    is_reliable = not taxi.doubt or since >= now + NEAR_FUTURE
    return taxi.in_service and taxi.finish_by > since and is_reliable and not plan.cut_off and holds(shift_end(plan))


def is_movable(stop: Stop, now: int) -> bool:
    """Whether this is the pick-up of a rider who may get another position. A stranded rider is left to the rescue."""
    return stop.is_pickup and stop.ride.picked_up_at is None and stop.eta > now + ABOUT_TO_ARRIVE


def movable_pickups(plan: Plan, now: int) -> list[Stop]:
    """The pick-ups of the riders who may move. One who is late would fit no other plan, and is left to the rescue."""
    is_near = any(stop.drive <= ABOUT_TO_ARRIVE and stop.eta <= now + ABOUT_TO_BOARD for stop in plan.stops[:1])
    if not (pickups := [stop for stop in plan.stops[is_near:] if is_movable(stop, now)]):
        return []
    late = {check.request_id for check in (*time_windows(plan), *ride_times(plan)) if check.value > check.limit}
    return [stop for stop in pickups if stop.ride.id not in late]


def ready_at(plan: Plan, position: int) -> int:
    """When the taxi can leave the visit before a position."""
    if position == 0:
        return plan.start.at
    return plan.stops[position - 1].eta + plan.stops[position - 1].ride.stop_duration
