"""What an insertion minimises: the paper's section 3.6."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.algorithms import Insertion
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind, Stop
from dispatcher.routing.landmarks import Integers

NO_BOUND = np.iinfo(np.int64).min


class Outlook(NamedTuple):
    """Of many insertions, the least that each of these can be."""

    detour: Integers
    pickup_at: Integers
    dropoff_at: Integers
    is_idle: Integers  # 1 if the taxi has no other stop


class Objective(NamedTuple):
    cost: Callable[[Insertion], int]
    at_least: Callable[[Outlook, Ride], Integers]


def detour(insertion: Insertion) -> int:
    """The added driving time."""
    return insertion.detour


def wait(insertion: Insertion) -> int:
    """The new rider's pick-up time."""
    return insertion.pickup_at


def margin(insertion: Insertion) -> int:
    """The rise in the sum of the taxi's riders' delays."""
    return _rise_in_delays(insertion, power=1)


def margin_squared(insertion: Insertion) -> int:
    """The rise in the sum of their squares."""
    return _rise_in_delays(insertion, power=2)


def makespan(insertion: Insertion) -> int:
    """The taxi's last drop-off."""
    timed = zip(insertion.stops, insertion.timetable.etas, strict=True)
    return max(eta for stop, eta in timed if stop.kind is Kind.DROPOFF)


def _rise_in_delays(insertion: Insertion, power: int) -> int:
    def penalty(stops: Sequence[Stop], etas: Sequence[int]) -> int:
        dropoffs = ((stop.ride, eta) for stop, eta in zip(stops, etas, strict=True) if stop.kind is Kind.DROPOFF)
        return sum(int((eta - ride.earliest_pickup - ride.direct) ** power) for ride, eta in dropoffs)

    plan = insertion.plan
    return penalty(insertion.stops, insertion.timetable.etas) - penalty(plan.stops, [stop.eta for stop in plan.stops])


def _own_delay(outlook: Outlook, ride: Ride, power: int) -> Integers:
    """It bounds the rise only in an idle taxi: a new stop can open a turn, and so make other riders earlier."""
    delay = outlook.dropoff_at - ride.earliest_pickup - ride.direct
    return np.where(outlook.is_idle, delay if power == 1 else delay.clip(0, 2**31) ** power, NO_BOUND)


OBJECTIVES = {
    "detour": Objective(detour, lambda outlook, _: outlook.detour),
    "wait": Objective(wait, lambda outlook, _: outlook.pickup_at),
    "margin": Objective(margin, lambda outlook, ride: _own_delay(outlook, ride, power=1)),
    "margin_squared": Objective(margin_squared, lambda outlook, ride: _own_delay(outlook, ride, power=2)),
    "makespan": Objective(makespan, lambda outlook, _: outlook.dropoff_at),
}
