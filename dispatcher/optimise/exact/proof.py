"""Improves a solution until it is proven to be the best, or the time is up."""

import time
from collections.abc import Callable
from math import inf, isclose
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.optimise.exact.events import TooLargeError
from dispatcher.optimise.exact.highs import Highs, running_highs
from dispatcher.optimise.exact.programme import Programme
from dispatcher.optimise.solver.problem import Objective, Problem, Solution
from dispatcher.optimise.solver.search import evaluate

MIN_BUILDING_S = 0.5  # so that a small problem is not called too large when the time is very short


class Proof(NamedTuple):
    solution: Solution  # Its cost is that of the driving alone, whatever the problem's objective.
    proven: bool = False  # whether no routes serve more rides, or as many at a lower cost
    bound: float | None = None  # No routes that serve as many rides cost less.
    is_too_large: bool = False


def prove(problem: Problem, start: Solution, seconds: float, goes_on: Callable[[], bool] = lambda: True) -> Proof:
    """The solution is `start` unless a better one is found. The search ends early if `goes_on` returns False."""
    deadline, problem = time.monotonic() + seconds, problem._replace(objective=Objective())
    start = evaluate(problem, start.routes)
    if not (vehicles := [number for number, times in enumerate(start.times) if times is not None]):
        return Proof(start, proven=True, bound=start.cost)
    try:
        programme = Programme(problem, vehicles, max(deadline, time.monotonic() + MIN_BUILDING_S))
    except TooLargeError:
        return Proof(start, is_too_large=True)
    with running_highs(goes_on) as highs:
        search = _Search(problem, programme, highs, start)
        serves_most = not start.unserved or search.minimise(-programme.pickups, (time.monotonic() + deadline) / 2)
        programme.require_pickups(search.pickups)
        search.bound = highs.minimise(programme.model(programme.costs)._replace(integers=0), deadline).bound
        is_cheapest = search.is_at_bound or (search.minimise(programme.costs, deadline) and search.is_at_bound)
    cost = search.best.cost
    bound = cost if is_cheapest else search.bound if -inf < search.bound <= cost else None
    return Proof(search.best, serves_most and is_cheapest, bound)


class _Search:
    """Whatever HiGHS finds counts only if the solver's own check accepts it."""

    def __init__(self, problem: Problem, programme: Programme, highs: Highs, start: Solution) -> None:
        self._problem, self._programme, self._highs = problem, programme, highs
        self.best, self.bound = start, -inf

    @property
    def is_at_bound(self) -> bool:
        return _are_equal(self.best.cost, self.bound)

    @property
    def pickups(self) -> int:
        """The number that the best solution makes with the vehicles that take part."""
        routes = (route for route, times in zip(self.best.routes, self.best.times, strict=True) if times is not None)
        return sum(stop < self._problem.pause_stop(0) and stop % 2 == 0 for route in routes for stop in route)

    def minimise(self, objective: NDArray[np.float64], deadline: float) -> bool:
        """Returns whether feasible routes reach the minimum."""
        while True:
            answer = self._highs.minimise(self._programme.model(objective), deadline)
            self.bound = max(self.bound, answer.bound)
            if answer.values is None:
                return False
            if self._accept(answer.values) or not answer.is_optimal:
                return answer.is_optimal

    def _accept(self, values: NDArray[np.float64]) -> bool:
        paths, circles = self._programme.paths(values)
        if circles:
            self._programme.exclude(circles)
            return False
        routes = [paths[k].route if k in paths else route for k, route in enumerate(self.best.routes)]
        found, best = evaluate(self._problem, routes), self.best
        if broken := [path for vehicle, path in paths.items() if found.times[vehicle] is None]:
            for path in broken:
                self._programme.exclude(path.columns)
            return False
        is_cheaper = found.cost < best.cost and not _are_equal(found.cost, best.cost)
        if len(found.unserved) < len(best.unserved) or (len(found.unserved) == len(best.unserved) and is_cheaper):
            self.best = found
        return True


def _are_equal(cost: float, other: float) -> bool:
    """The margin is HiGHS's own rounding."""
    return isclose(cost, other, rel_tol=1e-8, abs_tol=1e-5)
