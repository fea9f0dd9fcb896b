"""A taxi's plan: where it starts, the stops that it will make, and its load between them.

`plan.visits` is the paper's path v0 … vk: the taxi's diversion point, and then its stops.
*Position i* lies between `visits[i]` and `visits[i + 1]`, so it is just before `stops[i]`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from dispatcher.model.paths import Path, Paths
from dispatcher.model.places import NEVER, Leg, Place
from dispatcher.model.stops import Kind, Stop, Visit, anchored
from dispatcher.model.timetable import Timetable, timetable
from dispatcher.model.timing import STEADY, Drive, Timing

NEAR_FUTURE = 3_600_000  # A ride that starts later than this counts as a booking for another time.


class Doubt(StrEnum):
    """Why a taxi's GPS fixes say that it cannot be relied on for the near future."""

    SILENT = auto()
    LONG_SILENT = auto()  # for longer than a tunnel or a gap in coverage would explain
    STALLED = auto()  # standing still, although it should be driving


class Taxi(NamedTuple):
    """A taxi, with the terms on which it works in one of its plans."""

    id: int
    seats: int
    wheelchairs: int = 0
    in_service: bool = True
    shift_start: int = 0
    shift_end: int = NEVER
    end_place: Place | None = None
    reserve: int = 0  # the slack that planning keeps on the end of the shift
    doubt: Doubt | None = None
    break_until: int = 0  # the end of the last pause that has begun
    shift_id: int | None = None  # the first shift of the roster that the plan covers
    later_plan_id: int | None = None  # negative, so that it is no taxi's id; None in the taxi's current plan

    @property
    def is_later(self) -> bool:
        """Whether this is the plan of a later shift, which follows neither GPS nor `taxis.in_service`."""
        return self.later_plan_id is not None

    @property
    def free_from(self) -> int:
        return max(self.shift_start, self.break_until)

    @property
    def finish_by(self) -> int:
        return self.shift_end - self.reserve


class Correction(NamedTuple):
    """A record that the taxi left its stored legs at one time, and was then seen at a place."""

    legs_hold_until: int
    seen_at: int
    place: Place
    lead_in: Path | None = None  # the path from that place to the plan's origin


@dataclass(frozen=True)
class Plan:
    taxi: Taxi
    origin: Place
    starts_at: int
    stops: tuple[Stop, ...] = ()
    cut_off: tuple[Stop, ...] = ()  # stops that no open road leads to; their `eta` means nothing
    correction: Correction | None = None  # cleared once the plan is stored
    timing: Timing = field(default=STEADY, compare=False, repr=False)

    @cached_property
    def id(self) -> int:
        """A taxi's current plan has the taxi's own id."""
        return self.taxi.later_plan_id or self.taxi.id

    def open_at(self, now: int) -> Self:
        """The plan that a new rider has to fit into: advanced to `now`, and without an optional stop."""
        plan = self.advanced_to(now)
        return plan.with_stops(plan.stops[1:]).retimed() if plan.stops and plan.stops[0].is_optional else plan

    def advanced_to(self, now: int) -> Self:
        """The same plan, starting from its diversion point. Every stop must still lie ahead."""
        origin, starts_at, drive = self.diversion_point(now)
        if starts_at == self.starts_at:
            return self
        stops = self.stops
        if stops and drive != stops[0].drive:
            stops = replace(stops[0], drive=drive), *stops[1:]
        return replace(self, origin=origin, starts_at=starts_at, stops=stops)

    def diversion_point(self, now: int) -> tuple[Place, int, int]:
        """Where the taxi can first change course, when it is there, and the drive from there to its first stop."""
        first = self.stops[0] if self.stops else None
        if first is None or first.path is None or self.is_standing(now):
            return self.origin, max(self.starts_at, now), first.drive if first else 0
        node, there, drive = first.path.next_junction(now)
        return first.place if node is None else Place(node=node), there, drive

    def is_standing(self, now: int) -> bool:
        """Whether the taxi has not yet set off from its origin."""
        return not self.stops or now <= max(self.starts_at, self.stops[0].departure)

    def restarted_from(self, at: int, place: Place, lead_in: Path | None = None, left_at: int | None = None) -> Self:
        """The plan from a place where the taxi was seen. Its stored legs are valid up to its next stop at most."""
        valid_until = [at if left_at is None else left_at, *(stop.eta for stop in self.stops[:1] if stop.eta)]
        if self.correction:
            valid_until.append(self.correction.legs_hold_until)
        stops = [replace(stop, drive=0, path=None) for stop in self.stops[:1]]
        correction = Correction(min(valid_until), at, place, lead_in)
        return replace(self, origin=place, starts_at=at, stops=(*stops, *self.stops[1:]), correction=correction)

    @property
    def reliable_until(self) -> int:
        """After this time, the taxi takes only bookings that lie beyond the near future.

        That is so while it is in doubt, and while it must serve a cut-off rider as soon as a road opens.
        """
        cut_off = (stop.ride.earliest_pickup - NEAR_FUTURE for stop in self.cut_off if stop.is_for_a_rider)
        return -NEVER if self.taxi.doubt else min(cut_off, default=NEVER)

    @cached_property
    def start(self) -> Visit:
        must_wait = self.taxi.free_from > self.starts_at and self.parties[0] == 0
        return Visit(self.origin, self.taxi.free_from if must_wait else self.starts_at, 0, speeds=self.timing.speeds)

    @cached_property
    def visits(self) -> list[Visit]:
        """Each visit at its earliest possible time. A stop's `eta` is later only if a booking or traffic delays it."""
        visits = [self.start]
        for stop, drive in zip(self.stops, self.least_drives, strict=True):
            visits.append(visits[-1].then(stop.place, stop.ride.stop_duration, drive, stop.earliest, stop.is_pause))
            if len(visits) == 2 and (rest := stop.rest_of_drive(self.start.at, self.timing.speeds)):
                visits[1] = visits[1]._replace(at=max(rest.arrival, stop.earliest))
        return visits

    @cached_property
    def drives(self) -> list[int]:
        """The usual time of each leg, in the traffic in which it departs."""
        if not self.timing.changes:
            return [stop.drive for stop in self.stops]
        return [stop.drive if stop.path else self.timetable.drives[k].usual for k, stop in enumerate(self.stops)]

    @cached_property
    def least_drives(self) -> list[int]:
        """A lower bound on each leg's usual time, which holds if the leg moves in time and so meets other traffic."""
        if not (timing := self.timing).changes:
            return self.drives
        return [
            stop.drive
            if max(stop.due, stop.eta) < timing.changes[0] or stop.searched_in(timing) == timing.lightest
            else 0
            for stop in self.stops
        ]

    @cached_property
    def dwells(self) -> list[int]:
        """How long the taxi stays at each stop before it can go on to the next, or is done."""
        pairs = pairwise(self.stops)
        dwells = [a.visit_at(0).ready_for(b.place, b.ride.stop_duration, b.is_pause) for a, b in pairs]
        return dwells + [stop.ride.stop_duration for stop in self.stops[-1:]]

    @property
    def ends_at(self) -> int:
        return self.stops[-1].eta + self.stops[-1].ride.stop_duration if self.stops else 0

    @cached_property
    def open_positions(self) -> range:
        """Where a stop can be inserted: after any stop before the next junction, and before the shift's end."""
        first, last = 0, len(self.stops)
        if last and self.stops[-1].kind is Kind.SHIFT_END:
            last -= 1
        if self.origin.node is None:
            while first < last and self._is_under_way(self.stops[first]):
                first += 1
        return range(first, last + 1)

    def _is_under_way(self, stop: Stop) -> bool:
        return stop.place == self.origin and stop.eta <= self.starts_at and not stop.is_pause

    def next_placed(self, position: int) -> int:
        """The index of the stop that the taxi next drives to from a position, or else the number of stops."""
        while position < len(self.stops) and self.stops[position].is_placeless:
            position += 1
        return position

    @cached_property
    def parties(self) -> list[int]:
        """The number of parties on board at each position. A party in wheelchairs may have no passengers."""
        return self._load(stop.is_for_a_rider for stop in self.stops + self.cut_off)

    @cached_property
    def passengers(self) -> list[int]:
        """The number of passengers on board at each position."""
        return self._load(stop.ride.passengers for stop in self.stops + self.cut_off)

    @cached_property
    def seats_taken(self) -> list[int]:
        return self._load(stop.ride.seats_taken(self.taxi.seats) for stop in self.stops + self.cut_off)

    @cached_property
    def wheelchairs(self) -> list[int]:
        return self._load(stop.ride.wheelchairs for stop in self.stops + self.cut_off)

    @cached_property
    def wheelchairs_taken(self) -> list[int]:
        return self._load(stop.ride.wheelchairs_taken(self.taxi.wheelchairs) for stop in self.stops + self.cut_off)

    def _load(self, sizes: Iterable[int]) -> list[int]:
        changes = [stop.load_sign * size for stop, size in zip(self.stops + self.cut_off, sizes, strict=True)]
        # The taxi ends empty, so the changes also give the load that it starts with.
        return list(accumulate(changes, initial=-sum(changes)))

    @cached_property
    def timetable(self) -> Timetable:
        return self.timetable_of(self.stops)

    def timetable_of(self, stops: Sequence[Stop]) -> Timetable:
        """Riders on board whose drop-off is cut off have to wait in any case, so they do not count."""
        return timetable(self.timing, self.start, max(0, self.parties[0] - self.parties[len(self.stops)]), stops)

    def retimed(self) -> Self:
        """The plan with the ETAs that follow from its driving times. A leg may lose its path, and must get another."""
        timed = zip(self.legs(), self.timetable.etas, self.timetable.drives, strict=True)
        return replace(self, stops=tuple(self._timed(stop, leg, eta, drive) for (leg, stop), eta, drive in timed))

    def _timed(self, stop: Stop, leg: Leg, eta: int, drive: Drive) -> Stop:
        """A path cannot move in time if it is partly driven, or if it would then depart in other traffic."""
        timing, path = self.timing, stop.path
        if path and stop.drive != path.drive:
            path = path if drive == stop.rest_of_drive(self.start.at, timing.speeds) else None
        elif path:
            may_move = timing.traffic_at(drive.departure) == stop.searched_in(timing) and eta < NEVER
            path = path.leaving_at(drive.departure, timing.speeds) if may_move else None
        if stop.path and not path and stop.searched_in(timing) != timing.lightest:
            return replace(stop, eta=eta, path=None, drive=timing.searches.usual_time(leg, timing.lightest))
        return stop if eta == stop.eta and path is stop.path else replace(stop, eta=eta, path=path)

    def legs(self) -> Iterator[tuple[Leg, Stop]]:
        """Each stop, with the leg that leads to it."""
        here = self.origin
        for stop in self.stops:
            yield (here, stop.place), stop
            here = stop.place

    def unrouted_legs(self) -> dict[int, Leg]:
        """The legs that have no path yet, by the index of their stop."""
        return {k: (a, b) for k, ((a, b), stop) in enumerate(self.legs()) if a != b and not stop.path}

    def with_paths(self, paths: Mapping[str, Paths]) -> Self:
        """Give each unrouted leg its path, from those for the traffic in which it departs."""
        stops, speeds = list(self.stops), self.timing.speeds
        for k, leg in self.unrouted_legs().items():
            departure, _, usual = self.timetable.drives[k]
            if path := paths[self.timing.traffic_at(departure)].get(leg):
                # The usual times differ only if the stop was timed at a pace that GPS observed.
                departure = departure if path.drive == usual else speeds.departure(stops[k].eta, path.drive)
                stops[k] = stops[k].along(path, departure, speeds)
        return replace(self, stops=tuple(stops))

    def with_stops(self, stops: Iterable[Stop]) -> Self:
        """The plan with other stops. A stop whose leg has changed loses its path, and must be routed again.

        A leg that is partly driven also changes if a stop is put before it, even at the place where the taxi is now.
        """
        came_from = {stop.identity: leg for leg, stop in self.legs()}
        plan = replace(self, stops=tuple(anchored(self.origin, stops)))
        for old, new in zip(self.stops[:1], plan.stops[:1], strict=False):
            if old.path and old.drive != old.path.drive and new.identity != old.identity:
                del came_from[old.identity]
        kept = (s if came_from.get(s.identity) == leg else replace(s, drive=0, path=None) for leg, s in plan.legs())
        return replace(self, stops=tuple(kept))

    def without(self, *request_ids: int) -> Self:
        plan = self.with_stops(stop for stop in self.stops if stop.ride.id not in request_ids)
        return replace(plan, cut_off=tuple(stop for stop in self.cut_off if stop.ride.id not in request_ids))
