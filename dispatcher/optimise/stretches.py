"""The part of a plan that the solver may change, and the riders in it who may change taxi."""

from typing import NamedTuple

from dispatcher.model.plan import NEAR_FUTURE, Plan
from dispatcher.model.stops import Stop

# A rider whose taxi will arrive within this time is already looking out for it, and is not moved.
ABOUT_TO_ARRIVE = 60_000


class Stretch(NamedTuple):
    """The stops of an open plan from one position to another. The taxi is empty at the last."""

    plan: Plan
    first: int
    last: int

    @property
    def stops(self) -> tuple[Stop, ...]:
        return self.plan.stops[self.first : self.last]

    def with_stops(self, stops: list[Stop]) -> Plan:
        return self.plan.with_stops([*self.plan.stops[: self.first], *stops, *self.plan.stops[self.last :]])


def stretch_of(plan: Plan, since: int, until: int) -> Stretch:
    """The shortest stretch that covers a period. The stops before and after it keep their times."""
    stops, positions = plan.stops, plan.open_positions
    empty = [k for k in positions if not plan.parties[k]]
    first = max((k for k in empty if k and stops[k - 1].eta < since), default=positions[0])
    ends = (k for k in empty if first <= k < len(stops) and stops[k].eta > until and not stops[k].is_placeless)
    return Stretch(plan, first, next(ends, positions[-1]))


def may_change(plan: Plan, now: int, since: int) -> bool:
    """Plans with a cut-off stop are left to the rescue, and so is the near future of a taxi that is in doubt."""
    is_reliable = not plan.taxi.doubt or since >= now + NEAR_FUTURE
    return plan.taxi.in_service and is_reliable and not plan.cut_off and plan.taxi.finish_by > since


def is_movable(stop: Stop, now: int) -> bool:
    """Whether this is the pick-up of a rider who may get another position. A stranded rider is left to the rescue."""
    return stop.is_pickup and stop.ride.picked_up_at is None and stop.eta > now + ABOUT_TO_ARRIVE
