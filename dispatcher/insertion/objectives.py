"""The objectives that an insertion can minimise: the five of the paper's section 3.6, and `capacity`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.algorithms import Insertion
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind
from dispatcher.routing.landmarks import Integers

NO_BOUND = np.iinfo(np.int64).min
# The objective `capacity` takes up to this share off a leg on which the taxi could take another rider.
DISCOUNT_PERCENT = 40


class LowerBounds(NamedTuple):
    """The least that each figure can be, with one entry for each candidate insertion."""

    detour: Integers
    pickup_at: Integers
    dropoff_at: Integers
    is_idle: Integers  # 1 if the taxi has no other stop


class Objective(NamedTuple):
    cost: Callable[[Insertion], int]
    lower_bound: Callable[[LowerBounds, Ride], Integers]  # never above the cost; NO_BOUND is always safe
    full_slack: int = 0  # the slack that earns a leg the whole discount; 0 if driving is not discounted


def detour(insertion: Insertion) -> int:
    """The added driving time."""
    return insertion.detour


def wait(insertion: Insertion) -> int:
    """The new rider's pick-up time."""
    return insertion.pickup_at


def margin(insertion: Insertion) -> int:
    """The rise in the sum of the delays of the taxi's riders."""
    return _rise_in_delays(insertion, power=1)


def margin_squared(insertion: Insertion) -> int:
    """The rise in the sum of the squared delays of the taxi's riders."""
    return _rise_in_delays(insertion, power=2)


def makespan(insertion: Insertion) -> int:
    """The time of the taxi's last drop-off."""
    return max(eta for _, eta in _new_dropoffs(insertion))


def capacity(max_wait: int) -> Objective:
    """The rise in a plan's discounted driving. Only an idle taxi has a bound, since a busy one's discounts can rise."""
    full_slack = max(1, max_wait)

    def cost(insertion: Insertion) -> int:
        return discounted_driving(insertion.draft, full_slack) - discounted_driving(insertion.plan, full_slack)

    def lower_bound(bounds: LowerBounds, ride: Ride) -> Integers:
        slack = (ride.dropoff_by - bounds.dropoff_at).clip(0, full_slack)
        # Taking off a millisecond allows for the rounding of this product.
        discounted = bounds.detour * (1 - DISCOUNT_PERCENT / 100 * slack / full_slack) - 1
        return np.where(bounds.is_idle, discounted.astype(np.int64), NO_BOUND)

    return Objective(cost, lower_bound, full_slack)


def discounted_driving(plan: Plan, full_slack: int) -> int:
    """A leg with a free seat is discounted by the least slack of the riders' stops from its end on."""
    total, slack, timetable = 0, full_slack, plan.timetable
    for k, stop in reversed(list(enumerate(plan.stops))):
        if stop.is_for_a_rider:
            slack = min(slack, max(0, stop.due - timetable.etas[k]))
        drive, has_free_seat = timetable.drives[k].usual, plan.seats_taken[k] < plan.taxi.seats
        total += drive - has_free_seat * drive * DISCOUNT_PERCENT * slack // (100 * full_slack)
    return total


def _new_dropoffs(insertion: Insertion) -> Iterator[tuple[Ride, int]]:
    timed = zip(insertion.draft.stops, insertion.draft.timetable.etas, strict=True)
    return ((stop.ride, eta) for stop, eta in timed if stop.kind is Kind.DROPOFF)


def _rise_in_delays(insertion: Insertion, power: int) -> int:
    def penalty(dropoffs: Iterator[tuple[Ride, int]]) -> int:
        return sum(int((eta - ride.earliest_pickup - ride.direct) ** power) for ride, eta in dropoffs)

    old_dropoffs = ((stop.ride, stop.eta) for stop in insertion.plan.stops if stop.kind is Kind.DROPOFF)
    return penalty(_new_dropoffs(insertion)) - penalty(old_dropoffs)


def _own_delay(bounds: LowerBounds, ride: Ride, power: int) -> Integers:
    """Only an idle taxi has a bound. In a busy one, a new stop can allow a U-turn that makes other riders earlier."""
    delay = bounds.dropoff_at - ride.earliest_pickup - ride.direct
    return np.where(bounds.is_idle, delay if power == 1 else delay.clip(0, 2**31) ** power, NO_BOUND)


OBJECTIVES = {
    "detour": Objective(detour, lambda bounds, _: bounds.detour),
    "wait": Objective(wait, lambda bounds, _: bounds.pickup_at),
    "margin": Objective(margin, lambda bounds, ride: _own_delay(bounds, ride, power=1)),
    "margin_squared": Objective(margin_squared, lambda bounds, ride: _own_delay(bounds, ride, power=2)),
    "makespan": Objective(makespan, lambda bounds, _: bounds.dropoff_at),
    "capacity": capacity(max_wait=300_000),
}


def objective_named(name: str, max_wait: int) -> Objective:
    """`capacity` measures slack against the service's wait limit."""
    return capacity(max_wait) if name == "capacity" else OBJECTIVES[name]
