"""What an insertion minimises: the paper's section 3.6."""

from dispatcher.planning.insertion import Insertion, Objective
from dispatcher.planning.rides import Ride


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
    stops = insertion.plan.stops
    return insertion.dropoff_at if insertion.j == len(stops) else stops[-1].eta + insertion.delay_after


def _rise_in_delays(insertion: Insertion, power: int) -> int:
    def penalty(ride: Ride, dropoff_at: int) -> int:
        return int((dropoff_at - ride.requested_at - ride.direct) ** power)

    return penalty(insertion.ride, insertion.dropoff_at) + sum(
        penalty(stop.ride, eta) - penalty(stop.ride, stop.eta)
        for stop, eta in zip(insertion.plan.stops, insertion.etas(), strict=True)
        if not stop.is_pickup
    )


OBJECTIVES: dict[str, Objective] = {
    objective.__name__: objective for objective in (detour, wait, margin, margin_squared, makespan)
}
