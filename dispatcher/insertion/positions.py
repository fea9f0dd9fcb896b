"""Every position in every plan, as columns of numbers, so that a request is tried against a whole fleet at once."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dispatcher.model.places import NEVER, Place
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Call
from dispatcher.routing.landmarks import Integers, LandmarkTimes
from dispatcher.routing.pgrouting.graph import Graph
from dispatcher.routing.pgrouting.router import Router

T = TypeVar("T")

NO_EDGE = -(2**62)


class Whereabouts(NamedTuple, Generic[T]):
    """Of a call. It is all that changes as a taxi drives towards its first stop."""

    at: T  # NEVER in a row that is no longer used
    next_drive: T  # the leg that a new stop would replace
    holds_until: T
    edge_id: T
    node_a: T  # the nodes that it leads to, by their rows in the landmarks
    node_b: T
    lead_a: T  # and how long that takes
    lead_b: T


class Opening(NamedTuple, Generic[T]):
    """A call of a plan, and the position after it."""

    taxi_id: T
    duration: T
    earliest: T
    due: T
    elapsed: T  # since the first stop, if it never waits
    deadline: T  # of what comes next
    calls_after: T
    positions: T  # this one and those after it
    seats: T
    seats_taken: T
    wheelchairs_free: T
    finish_by: T
    is_idle: T


class PositionIndex:
    """A plan's calls take consecutive rows. A new plan is added at the end, and the old one's rows fall out of use."""

    def __init__(self) -> None:
        self.plans: dict[int, Plan] = {}
        self._graph: Graph | None = None
        self._clear()

    def _clear(self) -> None:
        self.plans.clear()
        self.places: list[Place] = []
        self.marks: LandmarkTimes = np.zeros((0, self._graph.landmarks.marks.shape[1] if self._graph else 0), np.int16)
        self._whereabouts = np.zeros((len(Whereabouts._fields), 0), np.int64)
        self._openings = np.zeros((len(Opening._fields), 0), np.int64)
        self._rows: dict[int, range] = {}

    def __len__(self) -> int:
        return len(self.places)

    def whereabouts(self, rows: Integers | slice) -> Whereabouts[Integers]:
        return Whereabouts(*self._whereabouts[:, rows])

    def openings(self, rows: Integers) -> Opening[Integers]:
        return Opening(*self._openings.take(rows, axis=1))

    def position(self, row: int) -> tuple[int, int]:
        """Whose row it is, and which position of that plan."""
        taxi_id = int(Opening(*self._openings[:, row]).taxi_id)
        return taxi_id, row - self._rows[taxi_id].start

    def places_at(self, rows: Integers) -> Iterator[Place]:
        return map(self.places.__getitem__, np.minimum(rows, len(self) - 1).tolist())

    def follow(self, router: Router, plans: Mapping[int, Plan]) -> None:
        """Hold just these plans, as they are at the router's time. One that is the same object has not changed."""
        if router.graph is not self._graph:
            self._graph = router.graph
            self._clear()
        for taxi_id in self.plans.keys() - plans.keys():
            self._drop(taxi_id)
        self.put(router, [plan for taxi_id, plan in plans.items() if self.plans.get(taxi_id) is not plan])
        self._compact()
        now = self.whereabouts(slice(len(self)))
        if rows := np.flatnonzero((now.holds_until < router.now) & (now.at < NEVER)).tolist():
            moved = (self.plans[taxi_id] for taxi_id in self.openings(np.array(rows)).taxi_id.tolist())
            self._locate(router, rows, [_start(plan, router.now) for plan in moved])

    def put(self, router: Router, plans: Sequence[Plan]) -> None:
        first = len(self)
        legs: list[tuple[Call, int, int]] = []
        openings: list[Opening[list[int]]] = []
        for stored in plans:
            self._drop(stored.taxi.id)
            plan = stored.at(router.now)
            self.plans[plan.taxi.id] = stored
            self._rows[plan.taxi.id] = range(first + len(legs), first + len(legs) + len(plan.calls))
            drives = [*(stop.drive for stop in plan.stops), 0]
            legs += [
                _start(stored, router.now),
                *((c, d, NEVER) for c, d in zip(plan.calls[1:], drives[1:], strict=True)),
            ]
            openings.append(_openings(plan))
        if legs:
            self._make_room(first + len(legs))
            self.places += [call.place for call, _, _ in legs]
            self._openings[:, first : len(self)] = [list(chain(*column)) for column in zip(*openings, strict=True)]
            self._locate(router, range(first, len(self)), legs)

    def _locate(self, router: Router, rows: Sequence[int], legs: Sequence[tuple[Call, int, int]]) -> None:
        graph, places, table = router.graph, [call.place for call, _, _ in legs], []
        router.load(places)
        for row, ((place, at, _), drive, holds_until) in zip(rows, legs, strict=True):
            self.places[row] = place
            leads = graph.leads(place, reverse=False) or [(0, NEVER)]
            (a, lead_a), (b, lead_b) = leads[0], leads[-1]  # An edge has two ends at most.
            table.append(
                (at, drive, holds_until, NO_EDGE if place.edge_id is None else place.edge_id, a, b, lead_a, lead_b)
            )
        located: Whereabouts[Integers] = Whereabouts(*np.array(table).T)
        to_rows = graph.landmarks.rows
        self._whereabouts[:, rows] = located._replace(node_a=to_rows(located.node_a), node_b=to_rows(located.node_b))
        self.marks[rows] = graph.marks(places)

    def _drop(self, taxi_id: int) -> None:
        if rows := self._rows.pop(taxi_id, None):
            self.whereabouts(slice(rows.start, rows.stop)).at[:] = NEVER
            del self.plans[taxi_id]

    def _make_room(self, rows: int) -> None:
        """With one to spare, since the row after any may be read."""
        if rows >= len(self.marks):
            self.marks = np.pad(self.marks, ((0, rows + 1), (0, 0)))
            self._whereabouts = np.pad(self._whereabouts, ((0, 0), (0, rows + 1)))
            self._openings = np.pad(self._openings, ((0, 0), (0, rows + 1)))

    def _compact(self) -> None:
        kept = np.flatnonzero(self.whereabouts(slice(len(self))).at < NEVER)
        if 3 * len(kept) >= 2 * len(self):
            return
        self.places = [self.places[row] for row in kept.tolist()]
        self.marks[: len(kept)] = self.marks[kept]
        for table in (self._whereabouts, self._openings):
            table[:, : len(kept)] = table[:, kept]
        first = 0
        for taxi_id, rows in self._rows.items():  # They are in the order in which they were added.
            self._rows[taxi_id] = range(first, first := first + len(rows))


def _start(plan: Plan, now: int) -> tuple[Call, int, int]:
    """Where it can first change course, the drive from there to its first stop, and until when that is so."""
    place, at, drive = plan.next_turn(now)
    first = plan.stops[0] if plan.stops else None
    holds_until = max(at, first.departure) if first and first.path else NEVER
    return Call(place, at, 0), drive if first and not first.is_optional else 0, holds_until


def _openings(plan: Plan) -> Opening[list[int]]:
    taxi, stops, count = plan.taxi, plan.stops, len(plan.stops) + 1
    positions = plan.open_positions.stop
    return Opening(
        taxi_id=[taxi.id] * count,
        duration=[call.duration for call in plan.calls],
        earliest=[0 if plan.passengers[0] else taxi.shift_start, *(stop.earliest for stop in stops)],
        due=[NEVER, *(max(stop.due, stop.eta) for stop in stops)],
        elapsed=[0, *accumulate(plan.gaps, initial=0)][:count],
        deadline=plan.deadlines,
        calls_after=list(range(count - 1, -1, -1)),
        positions=list(range(positions, positions - count, -1)),
        seats=[taxi.seats] * count,
        seats_taken=plan.seats_taken[:count],
        wheelchairs_free=[taxi.wheelchairs - taken for taken in plan.wheelchairs[:count]],
        finish_by=[taxi.finish_by] * count,
        is_idle=[not stops] * count,
    )
