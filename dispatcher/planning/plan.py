"""A taxi's plan, and the figures that let a position in it be checked in constant time.

`plan.calls` is the paper's path v0 … vk: where the taxi can first change course, then its stops.
*Position i* lies between `calls[i]` and `calls[i + 1]`, so it is just before `stops[i]`.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from dispatcher.planning.rides import Party, Ride
from dispatcher.planning.roads import NEVER, Hop, Path, Paths, Place


class Call(NamedTuple):
    """A taxi is at a place, from a time, for a while."""

    place: Place
    at: int
    duration: int

    def then(self, place: Place, duration: int, drive: int) -> "Call":
        """The call after this one. Two in a row at one place share a stop, and never shorten it."""
        if place == self.place:
            return Call(place, self.at + max(0, self.duration - duration), duration)
        return Call(place, self.at + self.duration + drive, duration)

    def delayed(self, delay: int) -> "Call":
        return Call(self.place, self.at + delay, self.duration)


@dataclass(frozen=True, slots=True)
class Stop:
    ride: Ride
    is_pickup: bool
    eta: int
    path: Path | None = None  # from the call before, if that is elsewhere

    @property
    def place(self) -> Place:
        return self.ride.pickup if self.is_pickup else self.ride.dropoff

    @property
    def latest(self) -> int:
        return self.ride.latest_pickup if self.is_pickup else self.ride.latest_dropoff

    @property
    def boarding(self) -> int:
        """1 where the party gets on, -1 where it gets off."""
        return 1 if self.is_pickup else -1


@dataclass(frozen=True)
class Plan:
    taxi_id: int
    seats: int
    origin: Place
    starts_at: int
    stops: tuple[Stop, ...] = ()
    cut_off: tuple[Stop, ...] = ()  # stops that no open road leads to; their `eta` means nothing

    def at(self, now: int) -> Self:
        """The plan from the first place where the taxi can change course. Every stop must lie ahead."""
        if now <= self.starts_at:
            return self
        path = self.stops[0].path if self.stops else None
        if path is None:
            return replace(self, starts_at=now)
        left_at = self.stops[0].eta - path.duration
        arc = bisect_left(path.elapsed, now - left_at)
        node = path.nodes[arc]
        origin = self.stops[0].place if node is None else Place(node=node)
        return replace(self, origin=origin, starts_at=left_at + path.elapsed[arc])

    @cached_property
    def calls(self) -> list[Call]:
        stops = (Call(stop.place, stop.eta, stop.ride.stop_duration) for stop in self.stops)
        return [Call(self.origin, self.starts_at, 0), *stops]

    @cached_property
    def open_positions(self) -> range:
        """All, except that a stop which comes before the next junction is made first."""
        first = 0
        if self.origin.node is None:
            while first < len(self.stops) and self.stops[first].place == self.origin:
                first += 1
        return range(first, len(self.stops) + 1)

    @cached_property
    def drives(self) -> list[int]:
        """The driving time across each position."""
        between = (0 if a.place == b.place else b.at - a.at - a.duration for a, b in pairwise(self.calls))
        return [*between, 0]

    @cached_property
    def slack(self) -> list[int]:
        """How much later each stop may be. One that is late already may not get later."""
        return [max(0, stop.latest - stop.eta) for stop in self.stops]

    @cached_property
    def slack_after(self) -> list[int]:
        """How much later everything after each position may be."""
        return list(accumulate(reversed(self.slack), min, initial=NEVER))[::-1]

    @cached_property
    def passengers(self) -> list[int]:
        """How many are on board at each position."""
        return self._load([stop.ride.passengers for stop in self.stops + self.cut_off])

    @cached_property
    def seats_taken(self) -> list[int]:
        return self._load([stop.ride.seats_taken(self.seats) for stop in self.stops + self.cut_off])

    def _load(self, sizes: list[int]) -> list[int]:
        changes = [stop.boarding * size for stop, size in zip(self.stops + self.cut_off, sizes, strict=True)]
        # The taxi ends empty, which tells who is on board now.
        return list(accumulate(changes, initial=-sum(changes)))

    def has_room(self, party: Party, position: int) -> bool:
        return self.seats_taken[position] + party.seats_taken(self.seats) <= self.seats

    def times_on_board(self, etas: Sequence[int]) -> Iterator[tuple[Ride, int]]:
        """Each rider's time on board, were the stops made at these times."""
        pickups = {}
        for stop, eta in zip(self.stops, etas, strict=True):
            ride = stop.ride
            if stop.is_pickup:
                pickups[ride.id] = eta
            else:
                picked_up_at = pickups[ride.id] if ride.picked_up_at is None else ride.picked_up_at
                yield ride, eta - picked_up_at - ride.stop_duration

    def missing_paths(self) -> list[Hop]:
        hops = zip(self.calls, self.stops, strict=False)
        return [(call.place, stop.place) for call, stop in hops if not stop.path and call.place != stop.place]

    def with_paths(self, paths: Paths) -> Self:
        stops = (
            stop if stop.path or call.place == stop.place else replace(stop, path=paths[call.place, stop.place])
            for call, stop in zip(self.calls, self.stops, strict=False)
        )
        return replace(self, stops=tuple(stops))
