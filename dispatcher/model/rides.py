"""A request, and the promise that it becomes once its direct time is known."""

from dataclasses import dataclass, fields, replace
from decimal import Decimal

from dispatcher.model.places import NEVER, Place


@dataclass(frozen=True, slots=True)
class Party:
    """Who travels, from where to where, and when they must be fetched."""

    id: int
    pickup: Place  # the paper's s
    dropoff: Place  # t
    passengers: int
    wheelchairs: int
    exclusive: bool
    earliest_pickup: int  # t0: the time booked, or else that of the request
    latest_pickup: int
    stop_duration: int
    reserve: int  # kept on every limit when planning

    @property
    def pickup_by(self) -> int:
        return max(self.earliest_pickup, self.latest_pickup - self.reserve)

    def seats_taken(self, seats: int) -> int:
        """A party that does not share takes every seat of the taxi."""
        return max(seats, self.passengers) if self.exclusive else self.passengers


@dataclass(frozen=True, slots=True)
class Ride(Party):
    direct: int  # δ(s, t)
    latest_dropoff: int
    max_ride: int | None  # from the end of boarding
    picked_up_at: int | None = None

    @property
    def dropoff_by(self) -> int:
        """A reserve never rules out going straight there."""
        return max(self.pickup_by + self.stop_duration + self.direct, self.latest_dropoff - self.reserve)

    @property
    def ride_within(self) -> int:
        return NEVER if self.max_ride is None else min(self.max_ride, max(self.direct, self.max_ride - self.reserve))

    def promised(self, direct: int) -> "Ride":
        """A promise that was made stands, whatever the direct time is now."""
        return self

    def what_is_left(self) -> "Ride":
        """Of a ride that has begun, only the drop-off's limits still count."""
        if self.picked_up_at is None:
            return self
        return replace(self, direct=0, latest_pickup=self.latest_dropoff - self.stop_duration)

    def started_over(self, now: int, wait: int) -> "Ride":
        """The limits that it would have if it were requested now, for when the real ones cannot be kept."""
        delay = max(0, now + max(wait, self.latest_pickup - self.earliest_pickup) - self.latest_pickup)
        later = self.latest_pickup + delay, self.latest_dropoff + delay
        return replace(self, latest_pickup=later[0], latest_dropoff=later[1], max_ride=None)


@dataclass(frozen=True, slots=True)
class Request(Party):
    detour_factor: float  # λ
    limit_ride_time: bool
    max_ride: int | None

    def promised(self, direct: int) -> Ride:
        # In decimal, because 1.4 × 45,000 in binary falls just short of 63,000.
        longest = int(Decimal(str(self.detour_factor)) * direct)
        ride_limits = [self.max_ride, longest if self.limit_ride_time else None]
        return Ride(
            **{field.name: getattr(self, field.name) for field in fields(Party)},
            direct=direct,
            latest_dropoff=self.latest_pickup + self.stop_duration + longest,
            max_ride=min((limit for limit in ride_limits if limit is not None), default=None),
        )


# Who is looking for a taxi: somebody new, or a rider who needs another.
Unassigned = Request | Ride
