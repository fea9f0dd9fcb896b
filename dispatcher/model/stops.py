"""Stops, and the times at which a taxi makes a row of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

from dispatcher.model.places import Path, Place
from dispatcher.model.rides import Ride

NOBODY = 0  # the request id of an driver_stop


class Kind(StrEnum):
    PICKUP = auto()
    DROPOFF = auto()
    SHIFT_END = auto()
    COAST = auto()  # where GPS says that a taxi with no plan is heading
    REBALANCE = auto()  # where an idle taxi was sent, in the hope of riders


class Call(NamedTuple):
    """A taxi is at a place, from a time, for a while."""

    place: Place
    at: int
    duration: int

    def then(self, place: Place, duration: int, drive: int, earliest: int = 0) -> "Call":
        """The call after this one. Two in a row at one place share a stop, and never shorten it."""
        at = self.at + (max(0, self.duration - duration) if place == self.place else self.duration + drive)
        return Call(place, at if at > earliest else earliest, duration)


@dataclass(frozen=True, slots=True)
class Stop:
    kind: Kind
    ride: Ride
    place: Place
    earliest: int
    due: int  # its limit, less the reserve
    drive: int = 0  # from the call before
    eta: int = 0
    path: Path | None = None  # of that drive, once it is known; None too if the place is the same
    is_obsolete: bool = False  # confirmed or called off since the plan was written

    @property
    def is_pickup(self) -> bool:
        return self.kind is Kind.PICKUP

    @property
    def is_for_a_rider(self) -> bool:
        return self.kind in (Kind.PICKUP, Kind.DROPOFF)

    @property
    def is_optional(self) -> bool:
        """The only stop of a taxi that is free, which gives it up for any rider."""
        return self.kind in (Kind.COAST, Kind.REBALANCE)

    @property
    def boarding(self) -> int:
        """1 where the party gets on, -1 where it gets off."""
        return 1 if self.kind is Kind.PICKUP else -1

    @property
    def departure(self) -> int:
        """When the taxi sets off for it, which is just in time."""
        return self.eta - (self.path.duration if self.path else self.drive)


def pickup_of(ride: Ride, drive: int = 0) -> Stop:
    return Stop(Kind.PICKUP, ride, ride.pickup, ride.earliest_pickup, ride.pickup_by, drive)


def dropoff_of(ride: Ride, drive: int = 0) -> Stop:
    return Stop(Kind.DROPOFF, ride, ride.dropoff, 0, ride.dropoff_by, drive)


def driver_stop(kind: Kind, place: Place, at: int = 0) -> Stop:
    """The driver's own stop: that of a party with no passengers."""
    nobody = Ride(NOBODY, place, place, 0, 0, False, at, at, 0, 0, direct=0, latest_dropoff=at, max_ride=None)
    return Stop(kind, nobody, place, earliest=at if kind is Kind.SHIFT_END else 0, due=at)


class Timetable(NamedTuple):
    etas: list[int]
    idling: int  # the time for which riders sit in a taxi that waits for a booking


def timetable(start: Call, on_board: int, stops: Sequence[Stop]) -> Timetable:
    """A taxi waits only when it is empty. So a booking puts off its whole tour, back to when it last was."""
    etas: list[int] = []
    call, tour, idling = start, None, 0
    for stop in stops:
        if on_board == 0:
            tour = len(etas)
        call = call.then(stop.place, stop.ride.stop_duration, stop.drive)
        if (early := stop.earliest - call.at) > 0:
            call = call._replace(at=stop.earliest)
            if tour is None:
                idling += early
            else:
                etas[tour:] = [eta + early for eta in etas[tour:]]
        etas.append(call.at)
        on_board += stop.boarding * stop.ride.passengers
    return Timetable(etas, idling)


def times_on_board(stops: Sequence[Stop], etas: Sequence[int]) -> Iterator[tuple[Ride, int]]:
    """For each rider who has a limit on it, were the stops made at these times."""
    pickups = {}
    for stop, eta in zip(stops, etas, strict=True):
        ride = stop.ride
        if stop.is_pickup:
            pickups[ride.id] = eta
        elif ride.max_ride is not None:
            picked_up_at = pickups[ride.id] if ride.picked_up_at is None else ride.picked_up_at
            yield ride, eta - picked_up_at - ride.stop_duration
