"""Solves a problem by ruin and recreate, for a count of tries or for a time."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.kernel.arrays import NONE, Floats, Model, Score, Work
from dispatcher.optimise.solver.packing import pack_model, pack_work, unpack_routes
from dispatcher.optimise.solver.problem import Problem, Route, Solution

# The heat is the most that a try may add to the cost, as a multiple of the mean cost of a ride.
FIRST_HEAT = 1.5
COOLING = 0.025  # the last heat, as a share of the first
FULL_HEAT_TRIES = 500  # for each ride; a shorter search starts cooler, because it has less time to recover
ROUND_TRIES = 5_000  # for each ride; a longer search gains more by heating its best solution again
STEPS = 20  # A round has at least this many heats.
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
        self._movable = int(model.rides.is_movable.sum()) if problem.vehicles else 0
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
        KERNEL.wait()
        ends_at = time.monotonic() + seconds
        while self._movable and (left := ends_at - time.monotonic()) > 0:
            for _ in self._round(left):
                yield min(1, 1 - (ends_at - time.monotonic()) / seconds)

    def best(self) -> Solution:
        memory = self._work.routes.memory
        memory[:] = self._best
        try:
            return _solution(self._model, self._work)
        finally:
            memory[:] = self._kept

    def _round(self, seconds: float) -> Iterator[None]:
        """Heat the best solution, and cool it until the time or a round's tries are used up."""
        self._work.routes.memory[:] = self._kept[:] = self._best
        began, share_done, made, tries = time.monotonic(), 0.0, 0, 1
        while share_done < 1:
            self._anneal(tries, self._heat(share_done, made / share_done if made else 0))
            made, gone = made + tries, time.monotonic() - began
            share_done = max(gone / seconds, made / (ROUND_TRIES * self._movable))
            tries = max(1, int(min(2 * tries, made / gone * SLICE_S, made / share_done / STEPS)))
            yield

    def _heat(self, share_done: float, tries_in_all: float) -> float:
        first = FIRST_HEAT * min(1, tries_in_all / max(1, self._movable) / FULL_HEAT_TRIES) ** 0.5
        return float(first * COOLING**share_done)

    def _anneal(self, tries: int, heat: float) -> None:
        if tries and self._movable:
            anneal = KERNEL.entries.anneal
            unserved, cost = anneal(self._model, self._work, self._kept, self._best, self._score, tries, heat)
            self._score = Score(int(unserved), float(cost))


def _review(model: Model, work: Work) -> Floats:
    """The time of each stop, or NaN if its route breaks a rule."""
    times = np.full(len(model.stops.kind), np.nan)
    KERNEL.entries.review_all(model, work.routes, work.sheet, times)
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
