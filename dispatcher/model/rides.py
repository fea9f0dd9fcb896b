"""A request, and the ride with promised times that it becomes once its direct time is known."""

from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from dispatcher.model.places import NEVER, Place
from dispatcher.model.timing import Timing
from dispatcher.model.walks import Walk, Walks


@dataclass(frozen=True, slots=True)
class Party:
    """Who travels, from where to where, and when they must be picked up."""

    id: int
    pickup: Place  # the paper's s
    dropoff: Place  # t
    passengers: int
    wheelchairs: int
    exclusive: bool
    earliest_pickup: int  # t0: the time booked, or else that of the request
    latest_pickup: int  # t0 plus the wait limit
    stop_duration: int
    reserve: int  # the slack that planning keeps on every limit
    walks: Walks | None = field(default=None, compare=False, kw_only=True)  # only until it is decided

    @property
    def pickup_by(self) -> int:
        """The latest pick-up that may be planned, which leaves the reserve."""
        return min(self.latest_pickup, max(self.earliest_pickup, self.latest_pickup - self.reserve))

    def seats_taken(self, seats: int) -> int:
        """A party that does not share takes every seat of the taxi."""
        return max(seats, self.passengers) if self.exclusive else self.passengers

    def wheelchairs_taken(self, places: int) -> int:
        """It takes every place for a wheelchair too, since a party in wheelchairs may need no seat."""
        return max(places, self.wheelchairs) if self.exclusive else self.wheelchairs


class Walked(NamedTuple):
    """The durations of a ride's two walks, and the ride between the party's own points, which has the promise."""

    first: int
    last: int
    door_to_door: "Ride"


@dataclass(frozen=True, slots=True)
class Ride(Party):
    """If the party walks, this is only the part of its trip that the taxi drives: see `with_walks`."""

    direct: int  # δ(s, t), on the clock and when leaving at t0
    latest_dropoff: int
    max_ride: int | None  # the limit on the time from the end of boarding to the drop-off
    picked_up_at: int | None = None
    is_pinned: bool = False  # an operator chose its taxi, so the dispatcher does not move it to another
    walked: Walked | None = field(default=None, compare=False)  # not read back once the decision is recorded

    @property
    def door_to_door(self) -> "Ride":
        return self.walked.door_to_door if self.walked else self

    @property
    def dropoff_by(self) -> int:
        """The latest drop-off that may be planned. The reserve never rules out driving straight there."""
        return max(self.pickup_by + self.stop_duration + self.direct, self.latest_dropoff - self.reserve)

    @property
    def max_planned_ride(self) -> int:
        return NEVER if self.max_ride is None else min(self.max_ride, max(self.direct, self.max_ride - self.reserve))

    def as_ride(self, direct: int) -> "Ride":
        """A promise that was made stands, whatever the direct time is now."""
        return self

    def with_walks(self, first: Walk, last: Walk, now: int) -> "Ride":
        """The ride between two meeting points, for a party that is told of them now.

        The walks come off the direct time too, so that the ride's delay is still that of the whole trip.
        """
        ready = max(now, self.earliest_pickup) + first.duration if first.duration else self.earliest_pickup
        return replace(
            self,
            pickup=first.meeting_point or self.pickup,
            dropoff=last.meeting_point or self.dropoff,
            earliest_pickup=ready,
            latest_dropoff=self.latest_dropoff - last.duration,
            direct=self.direct - (ready - self.earliest_pickup) - last.duration,
            walks=None,
            walked=Walked(first.duration, last.duration, self),
        )

    def remainder(self) -> "Ride":
        """The part that is still to be served. Once a ride has begun, only the limits on its drop-off count."""
        if self.picked_up_at is None:
            return self
        return replace(self, direct=0, latest_pickup=self.latest_dropoff - self.stop_duration)

    def as_if_requested_at(self, now: int, wait: int) -> "Ride":
        """The ride with the limits of a new request, for use when its real limits cannot be kept."""
        delay = max(0, now + max(wait, self.latest_pickup - self.earliest_pickup) - self.latest_pickup)
        pickup, dropoff = self.latest_pickup + delay, self.latest_dropoff + delay
        return replace(self, latest_pickup=pickup, latest_dropoff=dropoff, max_ride=None)


@dataclass(frozen=True, slots=True)
class Request(Party):
    detour_factor: float  # λ
    limit_ride_time: bool
    max_ride: int | None
    arrive_by: int | None = None  # With this, only the wait between the two pick-up times counts.
    refusal: str | None = None  # why no service takes it, which an operator may overrule
    offered_dropoff: int = 1000 * NEVER  # the latest drop-off of the offer that it accepts

    def as_ride(self, direct: int) -> Ride:
        """A ride that would end later than its offer gives up its allowance for detours, and then its wait."""
        left = self.offered_dropoff - self.stop_duration - self.latest_pickup
        # The product is taken in decimal, because 1.4 × 45,000 in binary falls just short of 63,000.
        longest = min(int(Decimal(str(self.detour_factor)) * direct), max(direct, left))
        latest_pickup = self.latest_pickup - max(0, longest - left)
        ride_limits = [self.max_ride, longest if self.limit_ride_time else None]
        return Ride(
            *(self.id, self.pickup, self.dropoff, self.passengers, self.wheelchairs, self.exclusive),
            *(self.earliest_pickup, latest_pickup, self.stop_duration, self.reserve),
            walks=self.walks,
            direct=direct,
            latest_dropoff=latest_pickup + self.stop_duration + longest,
            max_ride=min((limit for limit in ride_limits if limit is not None), default=None),
        )


def direct_time(timing: Timing, party: Party, least: int) -> int:
    """The direct time when leaving at t0, given the usual time in the lightest traffic."""
    return timing.duration((party.pickup, party.dropoff), least, party.earliest_pickup)


# Insertion takes a new request, or a ride for which another place is sought.
Insertable = Request | Ride
