"""The mixed-integer programme. It has a column for the use of each arc, and one for the time of each stop.

Every feasible set of routes is a solution of it, so its bound is a true one. A few of its solutions are not feasible,
through rounding or in rare corners of the rules, and are excluded when they turn up.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dispatcher.optimise.exact.events import END, Arc, Event, EventGraph, TooLargeError, duties_of
from dispatcher.optimise.exact.highs import Model, Row
from dispatcher.optimise.exact.stops import Stops
from dispatcher.optimise.solver.problem import Problem, dropoff_stop, pickup_stop

K = TypeVar("K")

MAX_RIDES = 200
MAX_ARCS = 50_000
# Each limit on time is eased by this share of a usual step, so that HiGHS's rounding rules out no feasible route.
EASING = 1e-5


class Moment(NamedTuple):
    """A column that holds a time."""

    stop: int | None
    is_of_start: bool = False  # whether it is the time at which the vehicle that makes the stop left its start


ZERO = Moment(None)


class Path(NamedTuple):
    route: list[int]
    columns: list[int]


class Programme:
    def __init__(self, problem: Problem, vehicles: Collection[int], deadline: float) -> None:
        """Only these vehicles take part. A problem is also too large if its graphs are not built by the deadline."""
        if len(problem.rides) > MAX_RIDES or len(problem.pauses) > MAX_RIDES:
            raise TooLargeError
        self._problem, self._stops = problem, Stops(problem)
        self._arcs: list[tuple[EventGraph, Arc]] = []  # by column
        self._vehicles: dict[EventGraph, list[int]] = {}
        for duty, alike in duties_of(problem, vehicles).items():
            graph = EventGraph(
                problem,
                self._stops,
                duty,
                lambda arcs: len(self._arcs) + arcs <= MAX_ARCS and time.monotonic() < deadline,
            )
            self._arcs += [(graph, arc) for arc in graph.arcs]
            self._vehicles[graph] = alike
        self.costs = np.array([arc.cost for _, arc in self._arcs])
        self.pickups = np.array([len(arc.head.on_board) > len(arc.tail.on_board) for _, arc in self._arcs], np.float64)
        self._unit = float(np.median([arc.step for _, arc in self._arcs if arc.step] or 1))
        self._ranges = self._ranges_of_moments()
        self._rows = [*self._flow_rows(), *self._ride_rows(), *self._time_rows()]

    def model(self, objective: NDArray[np.float64]) -> Model:
        """A time is counted from its earliest value, and in usual steps, so that HiGHS sees no large numbers."""
        uses = [len(self._vehicles[graph]) for graph, _ in self._arcs]
        widths = [(latest - earliest) / self._unit + EASING for earliest, latest in self._ranges.values()]
        return Model(np.append(objective, [0] * len(widths)), [*uses, *widths], len(uses), self._rows)

    def require_pickups(self, least: int) -> None:
        self._rows.append(Row(dict.fromkeys(np.flatnonzero(self.pickups).tolist(), 1), least, inf))

    def exclude(self, columns: Collection[int]) -> None:
        """Forbid the use of all these arcs together."""
        self._rows.append(Row(dict.fromkeys(columns, 1), 0, len(columns) - 1))

    def paths(self, values: NDArray[np.float64]) -> tuple[dict[int, Path], list[int]]:
        """Each vehicle's path in a solution, and the arcs that are left over because they form circles."""
        leaving: dict[tuple[EventGraph, Event], list[int]] = defaultdict(list)
        for column in np.flatnonzero(values[: len(self._arcs)] > 0.5).tolist():
            graph, arc = self._arcs[column]
            leaving[graph, arc.tail] += [column] * round(values[column])
        paths = {}
        for graph, vehicles in self._vehicles.items():
            for vehicle in vehicles:
                event, paths[vehicle] = graph.start, (path := Path([], []))
                while event != END:
                    path.columns.append(leaving[graph, event].pop())
                    event = self._arcs[path.columns[-1]][1].head
                    path.route.extend([] if event.stop is None else [event.stop])
        return paths, [column for columns in leaving.values() for column in columns]

    def _flow_rows(self) -> Iterator[Row]:
        """Every vehicle leaves its start, and leaves each event that it comes to."""
        flows: dict[tuple[EventGraph, Event], dict[int, float]] = defaultdict(dict)
        for column, (graph, arc) in enumerate(self._arcs):
            flows[graph, arc.tail][column], flows[graph, arc.head][column] = 1, -1
        for (graph, event), flow in flows.items():
            if event != END:
                supply = len(self._vehicles[graph]) if event == graph.start else 0
                yield Row(flow, supply, supply)

    def _ride_rows(self) -> Iterator[Row]:
        """No ride is picked up twice, and none that the starting routes serve is lost."""
        served = {stop for route in self._problem.routes for stop in route}
        for stop, columns in _grouped(
            (arc.head.stop, k, 1) for k, (_, arc) in enumerate(self._arcs) if self.pickups[k]
        ):
            yield Row(columns, stop in served, 1)

    def _time_rows(self) -> Iterator[Row]:
        """The gaps of one kind between two moments share a row, since at most one of their arcs is used."""
        numbers = {moment: len(self._arcs) + k for k, moment in enumerate(self._ranges)}
        gaps = (((kind, a, b), k, gap) for k, each in enumerate(self._arcs) for kind, a, b, gap in self._gaps(*each))
        for (_, before, after), needed in _grouped(gaps):
            (before_from, before_until), (after_from, _) = self._ranges[before], self._ranges[after]
            in_any_case = after_from - before_until
            if terms := {k: (in_any_case - gap) / self._unit for k, gap in needed.items() if gap > in_any_case}:
                least = (before_from - before_until) / self._unit - EASING
                yield Row(terms | {numbers[after]: 1, numbers[before]: -1}, least, inf)

    def _gaps(self, graph: EventGraph, arc: Arc) -> Iterator[tuple[str, Moment, Moment, float]]:
        """If the arc is used, the second moment is at least so much later than the first."""
        tail, head = Moment(arc.tail.stop), Moment(arc.head.stop)
        if head != ZERO:
            yield "opens", ZERO, head, arc.earliest
            yield "closes", head, ZERO, -arc.latest
        if tail != ZERO:
            yield "leaves", tail, ZERO, arc.step - arc.latest
        if ZERO not in (tail, head):
            yield "drives", tail, head, arc.step
            if arc.tail.on_board and not self._problem.may_wait_on_board:
                yield "does not wait", head, tail, -arc.step
        for ride in arc.head.on_board - arc.tail.on_board:
            yield "rides", Moment(dropoff_stop(ride)), Moment(pickup_stop(ride)), -self._stops.spans[ride]
        vehicle = graph.duty.vehicle
        if vehicle.max_duration < vehicle.ends_by - graph.leaves_at:
            tail_start, head_start = tail._replace(is_of_start=True), head._replace(is_of_start=True)
            if tail == ZERO != head:
                yield "starts", head_start, head, arc.step
            elif head == ZERO != tail:
                yield "ends", tail, tail_start, arc.step - vehicle.max_duration
            elif head != ZERO:
                yield "goes on", head_start, tail_start, 0

    def _ranges_of_moments(self) -> dict[Moment, tuple[float, float]]:
        ranges = {ZERO: (0.0, 0.0)}
        first_start = min((graph.leaves_at for graph in self._vehicles), default=0)
        for _, arc in self._arcs:
            if arc.head != END:
                earliest, latest = ranges.get(moment := Moment(arc.head.stop), (inf, -inf))
                ranges[moment] = min(earliest, arc.earliest), max(latest, arc.latest)
                ranges[moment._replace(is_of_start=True)] = first_start, ranges[moment][1]
        return ranges


def _grouped(terms: Iterable[tuple[K, int, float]]) -> Iterable[tuple[K, dict[int, float]]]:
    groups: dict[K, dict[int, float]] = defaultdict(dict)
    for key, column, value in terms:
        groups[key][column] = value
    return groups.items()
