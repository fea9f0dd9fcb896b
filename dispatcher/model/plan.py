"""A taxi's plan, and the figures that let a position in it be checked in constant time.

`plan.calls` is the paper's path v0 … vk: where the taxi can first change course, then its stops.
*Position i* lies between `calls[i]` and `calls[i + 1]`, so it is just before `stops[i]`.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from dispatcher.model.places import NEVER, Leg, Path, Paths, Place
from dispatcher.model.rides import Party
from dispatcher.model.stops import Call, Kind, Stop, Timetable, timetable

SOON = 3_600_000


class Taxi(NamedTuple):
    id: int
    seats: int
    wheelchairs: int = 0
    in_service: bool = True
    shift_start: int = 0
    shift_end: int = NEVER
    end_place: Place | None = None
    reserve: int = 0  # kept on the shift's end when planning

    @property
    def finish_by(self) -> int:
        return self.shift_end - self.reserve

    def can_hold(self, party: Party) -> bool:
        return party.passengers <= self.seats and party.wheelchairs <= self.wheelchairs


class Correction(NamedTuple):
    """The taxi did not keep to its legs: they hold only until a time, and then it was seen somewhere."""

    legs_hold_until: int
    seen_at: int
    place: Place
    lead_in: Path | None = None  # from there to the plan's origin


@dataclass(frozen=True)
class Plan:
    taxi: Taxi
    origin: Place
    starts_at: int
    stops: tuple[Stop, ...] = ()
    cut_off: tuple[Stop, ...] = ()  # stops that no open road leads to; their `eta` means nothing
    correction: Correction | None = None  # until it is written

    def at(self, now: int) -> Self:
        """What a new rider has to fit into: the plan as it has moved on, with no optional stop."""
        plan = self.moved_on(now)
        return replace(plan, stops=()) if plan.stops and plan.stops[0].is_optional else plan

    def moved_on(self, now: int) -> Self:
        """The plan from the first place where the taxi can change course. Every stop must lie ahead."""
        origin, starts_at, drive = self.next_turn(now)
        if starts_at == self.starts_at:
            return self
        stops = self.stops
        if stops and drive != stops[0].drive:
            stops = replace(stops[0], drive=drive), *stops[1:]
        return replace(self, origin=origin, starts_at=starts_at, stops=stops)

    def next_turn(self, now: int) -> tuple[Place, int, int]:
        """That place, when the taxi is there, and the drive that is left to its first stop."""
        first = self.stops[0] if self.stops else None
        if first is None or first.path is None or now <= max(self.starts_at, first.departure):
            return self.origin, max(self.starts_at, now), first.drive if first else 0
        arc = bisect_left(first.path.elapsed, now - first.departure)
        node, there = first.path.nodes[arc], first.departure + first.path.elapsed[arc]
        return first.place if node is None else Place(node=node), there, first.eta - there

    def seen(self, at: int, place: Place, lead_in: Path | None = None, since: int | None = None) -> Self:
        """The taxi was at a place, which becomes the origin. Nor has it gone past a stop that it has not made."""
        doubts = [at if since is None else since, *(stop.eta for stop in self.stops[:1] if stop.eta)]
        if self.correction:
            doubts.append(self.correction.legs_hold_until)
        stops = [replace(stop, drive=0, path=None) for stop in self.stops[:1]]
        correction = Correction(min(doubts), at, place, lead_in)
        return replace(self, origin=place, starts_at=at, stops=(*stops, *self.stops[1:]), correction=correction)

    def is_held_up(self, now: int) -> bool:
        """Whether a rider is cut off whom it must serve as soon as a road opens. It takes no others meanwhile."""
        return any(stop.is_for_a_rider and stop.ride.earliest_pickup < now + SOON for stop in self.cut_off)

    @cached_property
    def start(self) -> Call:
        is_empty = self.taxi.shift_start > self.starts_at and self.passengers[0] == 0
        return Call(self.origin, self.taxi.shift_start if is_empty else self.starts_at, 0)

    @cached_property
    def calls(self) -> list[Call]:
        """Each as soon as it can be. Only a booking later in its tour makes a stop's `eta` later than that."""
        calls = [self.start]
        for stop in self.stops:
            calls.append(calls[-1].then(stop.place, stop.ride.stop_duration, stop.drive, stop.earliest))
        return calls

    @cached_property
    def gaps(self) -> list[int]:
        """From each stop to the next if the taxi does not wait, as `Call.then` has it; from the last, to its end."""
        gaps = [
            max(0, a.ride.stop_duration - b.ride.stop_duration)
            if a.place == b.place
            else a.ride.stop_duration + b.drive
            for a, b in pairwise(self.stops)
        ]
        return gaps + [stop.ride.stop_duration for stop in self.stops[-1:]]

    @cached_property
    def deadlines(self) -> list[int]:
        """The latest that each stop may be, for its own sake and that of those after it; then the shift's end.

        One that is late already may not get later.
        """
        deadlines = [self.ends_by]
        for stop, gap in zip(reversed(self.stops), reversed(self.gaps), strict=True):
            deadlines.append(min(max(stop.due, stop.eta), deadlines[-1] - gap))
        return deadlines[::-1]

    @property
    def ends_at(self) -> int:
        return self.stops[-1].eta + self.stops[-1].ride.stop_duration if self.stops else 0

    @property
    def ends_by(self) -> int:
        return max(self.taxi.finish_by, self.ends_at)

    @cached_property
    def open_positions(self) -> range:
        """All before the shift's end, except that a stop which comes before the next junction is made first."""
        first, last = 0, len(self.stops)
        if last and self.stops[-1].kind is Kind.SHIFT_END:
            last -= 1
        if self.origin.node is None:
            while first < last and self.stops[first].place == self.origin and self.stops[first].eta <= self.starts_at:
                first += 1
        return range(first, last + 1)

    @cached_property
    def passengers(self) -> list[int]:
        """How many are on board at each position."""
        return self._load(stop.ride.passengers for stop in self.stops + self.cut_off)

    @cached_property
    def seats_taken(self) -> list[int]:
        return self._load(stop.ride.seats_taken(self.taxi.seats) for stop in self.stops + self.cut_off)

    @cached_property
    def wheelchairs(self) -> list[int]:
        return self._load(stop.ride.wheelchairs for stop in self.stops + self.cut_off)

    def _load(self, sizes: Iterable[int]) -> list[int]:
        changes = [stop.boarding * size for stop, size in zip(self.stops + self.cut_off, sizes, strict=True)]
        # The taxi ends empty, which tells who is on board now.
        return list(accumulate(changes, initial=-sum(changes)))

    def has_room(self, party: Party, position: int) -> bool:
        if party.wheelchairs and self.wheelchairs[position] + party.wheelchairs > self.taxi.wheelchairs:
            return False
        return self.seats_taken[position] + party.seats_taken(self.taxi.seats) <= self.taxi.seats

    @cached_property
    def timetable(self) -> Timetable:
        return timetable(self.start, self.passengers[0], self.stops)

    def retimed(self) -> Self:
        """With the ETAs that follow from its drives."""
        etas = self.timetable.etas
        stops = [s if s.eta == eta else replace(s, eta=eta) for s, eta in zip(self.stops, etas, strict=True)]
        if stops and (path := stops[0].path) and stops[0].drive != path.duration and etas[0] != self.stops[0].eta:
            stops[0] = replace(stops[0], path=None)  # A leg that is partly driven cannot be moved in time.
        return replace(self, stops=tuple(stops))

    def hops(self) -> Iterator[tuple[Leg, Stop]]:
        """Each stop, with the places between which the taxi drives to it."""
        here = self.origin
        for stop in self.stops:
            yield (here, stop.place), stop
            here = stop.place

    def missing_paths(self) -> list[Leg]:
        return [(here, there) for (here, there), stop in self.hops() if not stop.path and here != there]

    def with_paths(self, paths: Paths) -> Self:
        stops = (s if s.path or a == b else replace(s, path=paths[a, b]) for (a, b), s in self.hops())
        return replace(self, stops=tuple(stops))

    def with_stops(self, stops: Iterable[Stop]) -> Self:
        """A stop keeps its path only if the taxi still comes from the same place. It needs routing afresh."""
        came_from = {(stop.kind, stop.ride.id): hop for hop, stop in self.hops()}
        plan = replace(self, stops=tuple(stops))
        kept = (
            stop if came_from.get((stop.kind, stop.ride.id)) == hop else replace(stop, drive=0, path=None)
            for hop, stop in plan.hops()
        )
        return replace(self, stops=tuple(kept))

    def without(self, *request_ids: int) -> Self:
        plan = self.with_stops(stop for stop in self.stops if stop.ride.id not in request_ids)
        return replace(plan, cut_off=tuple(stop for stop in self.cut_off if stop.ride.id not in request_ids))
