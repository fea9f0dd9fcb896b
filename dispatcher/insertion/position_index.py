"""The position index holds every position of every plan in arrays, so that a request meets a whole fleet at once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from operator import is_not
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dispatcher.model.admissibility import deadlines, latest_arrival
from dispatcher.model.kerb import KerbEdge
from dispatcher.model.places import NEVER, Place
from dispatcher.model.plan import Plan
from dispatcher.routing.landmarks import Integers
from dispatcher.routing.router import Router

T = TypeVar("T")


class Row(NamedTuple, Generic[T]):
    """The first MOVING columns change, along with the place, as a taxi drives towards its first stop."""

    at: T  # when the visit begins; NEVER in a row that is no longer used
    next_drive: T  # the usual time of the leg that a new stop would replace
    valid_until: T
    edge_or_node: T  # the id of the place's edge, or else of its node

    plan_id: T
    duration: T
    earliest: T
    latest: T  # the latest time at which a new rider may be on board there; -1 at a pause
    dwell_before: T  # how long the taxi stays at the stop before
    least_drive: T  # a lower bound on the usual time from the stop before
    next_deadline: T
    empty_by: T  # the latest start of a pause that comes next
    onward: T  # how many rows on the next stop with a place of its own is; 0 if there is none
    positions_left: T  # the number of open positions from this one on
    seats: T
    seats_taken: T
    wheelchairs_free: T
    finish_by: T
    reliable_until: T
    is_idle: T


MOVING = 4
RECORD = np.dtype([(name, np.int64) for name in Row._fields])


class PositionIndex:
    """A row stands for a visit and the position after it, and a plan takes consecutive rows.

    A changed plan gets new rows at the end, and its old rows fall out of use.
    """

    def __init__(self) -> None:
        self._version: str | None = None

    def _clear(self, router: Router) -> None:
        self._version, self.speeds = router.timing.version, router.timing.speeds
        self.plans: dict[int, Plan] = {}
        self.places: list[Place] = []
        self.landmark_times, self.locations = router.landmark_times([]), router.locations([])
        self._use(np.zeros((0, len(Row._fields)), np.int64))
        self._grow(0)
        self._rows: dict[int, range] = {}
        self._unindexed: dict[int, Plan] = {}
        self._unused = 0

    def _use(self, table: Integers) -> None:
        """The records and the columns are two views of the one table. Its spare rows are marked as unused."""
        self._table, self.records, self._columns = table, table.view(RECORD)[:, 0], Row(*table.T)

    def __len__(self) -> int:
        return len(self.places)

    def is_for(self, router: Router) -> bool:
        """Whether the rows were made with the router's times, so that only the plans that change need new ones."""
        return router.timing.version == self._version

    def columns(self, rows: Integers | slice) -> Row[Integers]:
        return Row(*np.moveaxis(self._table[rows], -1, 0))

    def position(self, row: int) -> tuple[int, int]:
        """The plan that a row belongs to, and the position in it."""
        plan_id = int(self._columns.plan_id[row])
        return plan_id, row - self._rows[plan_id].start

    def rows_until(self, moment: int) -> Integers:
        """The rows whose visits begin by this time."""
        return np.flatnonzero(self._columns.at[: len(self)] <= moment)

    def visits_on(self, edges: Iterable[KerbEdge]) -> Iterator[tuple[int, int, Place]]:
        """The plan, the position and the place of each visit on these edges or at their ends, and of a few others."""
        ids = np.array([k for edge in edges for k in (edge.edge_id, edge.source, edge.target)], np.int64)
        rows = np.flatnonzero((ids[:, None] == self._columns.edge_or_node[: len(self)].copy()).any(axis=0)).tolist()
        return ((*self.position(row), self.places[row]) for row in rows if self._columns.at[row] < NEVER)

    def synchronise(self, router: Router, plans: Mapping[int, Plan]) -> None:
        """Hold just the plans in service, as they are at the router's time. The same object is the same plan."""
        if not self.is_for(router):
            self._clear(router)
        changed = list(compress(plans.values(), map(is_not, plans.values(), map(self.plans.get, plans))))
        self.put(plan for plan in changed if plan.taxi.in_service)
        out_of_service = [plan.id for plan in changed if not plan.taxi.in_service]
        for plan_id in out_of_service:
            self._drop(plan_id)
        if len(self.plans) + len(out_of_service) > len(plans):
            for plan_id in self.plans.keys() - plans.keys():
                self._drop(plan_id)
        self._compact()
        self._follow_taxis(router)
        self.build(router)

    def _follow_taxis(self, router: Router) -> None:
        """Move the first row of each taxi that has passed its diversion point."""
        rows = np.flatnonzero(self._columns.valid_until[: len(self)] < router.now)
        if moved := [self.plans[plan_id] for plan_id in self._columns.plan_id[rows].tolist()]:
            places, moving = zip(*(_first_row(plan, router.now) for plan in moved), strict=True)
            self._table[rows, :MOVING] = moving
            for row, place in zip(rows.tolist(), places, strict=True):
                self.places[row] = place
            self._locate(router, rows, places)
            # The pauses after an optional stop move along with the taxi.
            self.put(plan for plan in moved if len(plan.stops) > 1 and plan.stops[0].is_optional)

    def put(self, plans: Iterable[Plan]) -> None:
        """Replace some plans. Their rows are left for `build`, since no search may follow."""
        for plan in plans:
            self._drop(plan.id)
            self.plans[plan.id] = self._unindexed[plan.id] = plan

    def build(self, router: Router) -> None:
        """Add the rows of the plans that were put since the last build."""
        if not self._unindexed:
            return
        first, rows = len(self), []
        for plan_id, plan in self._unindexed.items():
            places, of_plan = _rows_of(plan, router.now)
            self._rows[plan_id] = range(len(self), len(self) + len(places))
            self.places += places
            rows += of_plan
        self._unindexed.clear()
        self._grow(len(self))
        self._table[first : len(self)] = rows
        self._locate(router, slice(first, len(self)), self.places[first:])

    def _locate(self, router: Router, rows: Integers | slice, places: Sequence[Place]) -> None:
        self.locations[:, rows] = router.locations(places)
        self.landmark_times[rows] = router.landmark_times(places)

    def _drop(self, plan_id: int) -> None:
        self.plans.pop(plan_id, None)
        self._unindexed.pop(plan_id, None)
        if rows := self._rows.pop(plan_id, None):
            self._table[rows.start : rows.stop, :MOVING] = NEVER
            self._unused += len(rows)

    def _grow(self, rows: int) -> None:
        """Make room for this many rows and one more, since the row after any row may be read."""
        if rows >= len(self._table):
            self.landmark_times = np.pad(self.landmark_times, ((0, rows + 1), (0, 0)))
            self.locations = np.pad(self.locations, ((0, 0), (0, rows + 1)))
            self._use(np.pad(self._table, ((0, rows + 1), (0, 0))))

    def _compact(self) -> None:
        if 3 * self._unused <= len(self):
            return
        kept = np.array([row for rows in self._rows.values() for row in rows], np.int64)
        self.places, self._unused = [self.places[row] for row in kept.tolist()], 0
        for table in (self.landmark_times, self.locations.T, self._table):
            table[: len(kept)] = table[kept]
        first = 0
        for plan_id, rows in self._rows.items():
            self._rows[plan_id] = range(first, first := first + len(rows))


def _first_row(plan: Plan, now: int) -> tuple[Place, tuple[int, ...]]:
    """The taxi's diversion point, which is valid until the taxi passes it, and the moving columns of its row."""
    place, at, drive = plan.diversion_point(now)
    at = max(at, plan.start.at) if plan.taxi.is_later else at
    first = plan.stops[0] if plan.stops else None
    if first and not first.path:
        drive = [*plan.drives, 0][plan.next_placed(0)]
    valid_until = max(at, first.departure) if first and first.path else NEVER
    return place, (at, drive if first and not first.is_optional else 0, valid_until, _edge_or_node(place))


def _edge_or_node(place: Place) -> int:
    return place.edge_id or place.node or 0


def _rows_of(stored: Plan, now: int) -> tuple[list[Place], list[tuple[int, ...]]]:
    plan, (origin, first_moving) = stored.open_at(now), _first_row(stored, now)
    taxi, stops, visits = plan.taxi, plan.stops, plan.visits
    drives, latest, positions = [*plan.drives, 0], deadlines(plan), plan.open_positions.stop
    of_plan = taxi.finish_by, plan.reliable_until, not stops
    rows = []
    for k, visit in enumerate(visits):
        placed, is_before_pause = plan.next_placed(k), k < len(stops) and stops[k].is_pause
        if k:
            stop = stops[k - 1]
            moving: tuple[int, ...] = visit.at, drives[placed], NEVER, _edge_or_node(visit.place)
            window = stop.earliest, -1 if stop.is_pause else latest_arrival(stop)
            approach = plan.dwells[k - 2] if k > 1 else 0, plan.least_drives[k - 1]
        else:
            moving, window, approach = first_moving, (0 if plan.parties[0] else taxi.free_from, NEVER), (0, 0)
        ahead = latest[placed], latest_arrival(stops[k]) if is_before_pause else NEVER
        onward = placed + 1 - k if placed < len(stops) else 0
        load = taxi.seats, plan.seats_taken[k], taxi.wheelchairs - plan.wheelchairs_taken[k]
        rows.append(
            (*moving, plan.id, visit.duration, *window, *approach, *ahead, onward, positions - k, *load, *of_plan)
        )
    return [origin, *(stop.place for stop in stops)], rows
