"""Solves a problem by ruin and recreate, for a count of tries or for a time."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from dispatcher.optimise.solver.compiled import ready_kernel, wait_until_compiled
from dispatcher.optimise.solver.kernel.arrays import NONE, Floats, Model, Score, Work
from dispatcher.optimise.solver.packing import pack_model, pack_work, unpack_routes
from dispatcher.optimise.solver.problem import Problem, Route, Solution

FIRST_HEAT = 1.0
LAST_HEAT = 0.02
FULL_HEAT_TRIES = 300
STEPS = 20
SLICE_S = 0.05


def solve(problem: Problem, tries: int, seed: int = 0) -> Solution:
    """The same problem, tries and seed give the same solution, whether or not the kernel is compiled yet."""
    search = Search(problem, seed)
    search.run(tries)
    return search.best()


def evaluate(problem: Problem, routes: Sequence[Route]) -> Solution:
    """Time and cost any routes. Which vehicles a ride may use, and the order of fixed stops, are not checked."""
    model = pack_model(problem)
    return _solution(model, pack_work(problem, model, routes, seed=0))


class Search:
    """A search that can be stopped and resumed. Its best solution is never worse than the one it started with."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self._model = model = pack_model(problem)
        self._work = work = pack_work(problem, model, problem.routes, seed)
        broken = np.flatnonzero(np.isnan(_review(model, work)[model.vehicles.start]))
        model.rides.may_use[:, broken] = False
        model.rides.is_movable[np.isin(work.routes.vehicle, broken)] = False
        self._movable = int(model.rides.is_movable.sum())
        self._kept, self._best = work.routes.memory.copy(), work.routes.memory.copy()
        self._score = Score(int(np.sum(work.routes.vehicle == NONE)), float(sum(work.routes.cost)))

    @property
    def cost(self) -> float:
        return self._score.cost

    def run(self, tries: int) -> None:
        for step in range(STEPS):
            self._anneal(tries * (step + 1) // STEPS - tries * step // STEPS, self._heat(step / STEPS, tries))

    def run_for(self, seconds: float) -> Iterator[float]:
        """Search in short slices, and yield the share of the time that is gone. Compiling comes first and is free."""
        wait_until_compiled()
        began, gone, made, tries = time.monotonic(), 0.0, 0, 1
        while gone < seconds and self._movable:
            self._anneal(tries, self._heat(gone / seconds, made * seconds / gone if made else 0))
            made, gone = made + tries, time.monotonic() - began
            tries = max(1, min(2 * tries, int(made / gone * min(SLICE_S, seconds / 100))))
            yield min(1, gone / seconds)

    def best(self) -> Solution:
        memory = self._work.routes.memory
        memory[:] = self._best
        try:
            return _solution(self._model, self._work)
        finally:
            memory[:] = self._kept

    def _heat(self, share_done: float, tries: float) -> float:
        """The heat falls steadily. A search with few tries for each ride starts cooler, since it cannot recover."""
        first = FIRST_HEAT * min(1, tries / max(1, self._movable) / FULL_HEAT_TRIES) ** 0.5
        return float(first * (LAST_HEAT / FIRST_HEAT) ** share_done)

    def _anneal(self, tries: int, heat: float) -> None:
        if tries and self._movable:
            anneal = ready_kernel().anneal
            unserved, cost = anneal(self._model, self._work, self._kept, self._best, self._score, tries, heat)
            self._score = Score(int(unserved), float(cost))


def _review(model: Model, work: Work) -> Floats:
    """The time of each stop, or NaN if its route breaks a rule."""
    times = np.full(len(model.stops.kind), np.nan)
    ready_kernel().review_all(model, work.routes, work.sheet, times)
    return times


def _solution(model: Model, work: Work) -> Solution:
    times, routes = _review(model, work), unpack_routes(model, work.routes)
    is_broken, time_of = np.isnan(times[model.vehicles.start]).tolist(), times.tolist()
    return Solution(
        routes,
        [None if is_broken[vehicle] else [time_of[stop] for stop in route] for vehicle, route in enumerate(routes)],
        float(sum(work.routes.cost)),
        np.flatnonzero(work.routes.vehicle == NONE).tolist(),
    )
