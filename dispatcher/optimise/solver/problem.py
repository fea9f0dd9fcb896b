"""What the solver is asked, and what it answers. Times and costs may be in any unit.

A route is a list of stop numbers. Ride r is picked up at stop 2r and dropped off at stop 2r + 1, and the pauses are
numbered after the rides' stops. A vehicle's start and end are not listed.
"""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from numpy.typing import NDArray

ANYWHERE = -1  # the location of a pause or an end that is made wherever the vehicle is
NO_ROAD = 1e14  # A leg that takes this long or longer cannot be driven.

Route = Sequence[int]


class Stop(NamedTuple):
    """Two stops in a row at one location overlap unless one is a pause, and neither is cut short."""

    location: int  # a row and a column of the matrices
    earliest: float = 0  # The stop begins at this time or later.
    latest: float = inf  # For a pause this bounds the arrival, so a change of shift may have it before `earliest`.
    duration: float = 0


class Ride(NamedTuple):
    pickup: Stop | None  # None if the party is on board of the vehicle whose starting route has the drop-off
    dropoff: Stop
    seats: int = 1
    wheelchairs: int = 0
    exclusive: bool = False
    max_ride: float = inf  # from the end of the pick-up to the drop-off; a party on board has only `dropoff.latest`
    pinned_to: int | None = None  # Only vehicles with this `taxi` may serve the ride.
    is_fixed: bool = False  # It keeps its vehicle, and its order among the pauses and the other fixed rides.


class Vehicle(NamedTuple):
    start: int  # a location
    starts_at: float = 0  # An empty vehicle may leave later.
    end: int = ANYWHERE
    ends_by: float = inf  # By then it has finished its last stop and reached its end.
    seats: int = 4
    wheelchairs: int = 0
    free_from: float = 0  # It picks nobody up before this time. Only a vehicle that starts empty waits for it.
    max_duration: float = inf  # from leaving the start to reaching the end
    taxi: int = 0  # The shifts of one taxi have the same number.


class Objective(NamedTuple):
    """Each leg counts as its cost × (1 − alpha × free × min(slack, full_slack) / full_slack).

    `free` is 1 if a seat is free on the leg. `slack` is the least of max(0, latest − time) over the pick-ups and
    drop-offs from the leg's end on, and is `full_slack` if there are none.
    """

    alpha: float = 0
    full_slack: float = 1
    move_cost: float = 0  # for each ride that ends on another vehicle than it started on


class Problem(NamedTuple):
    """The solver serves as many rides as it can, and then seeks the least cost.

    A ride that `routes` serves is never lost. A route that breaks a rule at the start is left exactly as it is.
    """

    times: NDArray[Any]  # `times[a, b]` is the drive from a to b. An array of float64 is used without a copy.
    costs: NDArray[Any]  # Both matrices have zeros on the diagonal, and neither need obey the triangle inequality.
    rides: Sequence[Ride]
    vehicles: Sequence[Vehicle]
    routes: Sequence[Route]  # the starting route of each vehicle
    pauses: Sequence[Stop] = ()  # Each is in one starting route, keeps its order there, and needs an empty vehicle.
    objective: Objective = Objective()
    may_wait_on_board: bool = False  # If not, a booking delays every stop since the vehicle was last empty.

    def pause_stop(self, pause: int) -> int:
        return 2 * len(self.rides) + pause


class Solution(NamedTuple):
    routes: list[list[int]]
    times: list[list[float] | None]  # the earliest time at which each stop can begin; None if the route breaks a rule
    cost: float  # the objective, over the routes that break no rule
    unserved: list[int]  # rides


def pickup_stop(ride: int) -> int:
    return 2 * ride


def dropoff_stop(ride: int) -> int:
    return 2 * ride + 1


def ride_of(stop: int) -> int:
    """For a pause, this is at least the number of rides."""
    return stop // 2
