"""A request, and the promise that it becomes once its direct time is known."""

from dataclasses import dataclass, fields
from decimal import Decimal

from dispatcher.planning.roads import Place


@dataclass(frozen=True, slots=True)
class Party:
    """Who travels, from where to where, and by when they must be fetched."""

    id: int
    pickup: Place  # the paper's s
    dropoff: Place  # t
    passengers: int
    exclusive: bool
    requested_at: int  # t0
    latest_pickup: int
    stop_duration: int

    def seats_taken(self, seats: int) -> int:
        """A party that does not share takes every seat of the taxi."""
        return max(seats, self.passengers) if self.exclusive else self.passengers


@dataclass(frozen=True, slots=True)
class Request(Party):
    detour_factor: float  # λ
    limit_ride_time: bool
    max_ride: int | None


@dataclass(frozen=True, slots=True)
class Ride(Party):
    direct: int  # δ(s, t)
    latest_dropoff: int
    max_ride: int | None  # from the end of boarding
    picked_up_at: int | None = None


def promise(request: Request, direct: int) -> Ride:
    # In decimal, because 1.4 × 45,000 in binary falls just short of 63,000.
    longest = int(Decimal(str(request.detour_factor)) * direct)
    ride_limits = [request.max_ride, longest if request.limit_ride_time else None]
    return Ride(
        **{field.name: getattr(request, field.name) for field in fields(Party)},
        direct=direct,
        latest_dropoff=request.latest_pickup + request.stop_duration + longest,
        max_ride=min((limit for limit in ride_limits if limit is not None), default=None),
    )
