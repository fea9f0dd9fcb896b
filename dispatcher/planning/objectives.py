"""What an insertion minimises: the paper's section 3.6."""

from collections.abc import Sequence

from dispatcher.planning.insertion import Insertion, Objective
from dispatcher.planning.stops import Kind, Stop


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


OBJECTIVES: dict[str, Objective] = {
    objective.__name__: objective for objective in (detour, wait, margin, margin_squared, makespan)
}
