"""The search of one part of a period. It needs no roads, so it can take its time."""

import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from dispatcher.optimise.exact.proof import Proof, prove
from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.problem import Objective, Problem, Solution
from dispatcher.optimise.solver.search import Search, evaluate

# Of two plans with about equal driving, the one that gives fewer riders another taxi is better.
OBJECTIVE = Objective(move_cost=1_000)
# If a proof is wanted, the heuristic has at most this share of the time before it, and again after it if it fails.
HEURISTIC_SHARE = 0.2
FIRST_SECONDS_PER_RIDE = 0.02
POLL_S = 0.1


class Found(NamedTuple):
    solution: Solution
    saving: float  # in usual driving time
    proof: Proof | None  # Its own solution may be a worse one.


def wait_for_the_solver(goes_on: Callable[[], bool]) -> None:
    KERNEL.start_compiling()
    while not KERNEL.is_compiled() and goes_on():
        time.sleep(POLL_S)


def search(
    problem: Problem,
    seconds: float,
    goes_on: Callable[[], bool],
    *,
    is_exact: bool,
    seed: int = 0,
    if_too_large_s: float = inf,
) -> Found:
    """`goes_on` is asked several times a second, and the best solution so far is returned once it says no."""
    heuristic, deadline = Search(problem, seed), time.monotonic() + seconds
    driving = problem._replace(objective=Objective())

    def improved_for(seconds: float) -> Solution:
        slices = heuristic.run_for(seconds)
        while goes_on() and next(slices, None) is not None:
            pass
        return evaluate(driving, heuristic.best().routes)

    proof, solutions = None, []
    if is_exact:
        first = improved_for(min(seconds * HEURISTIC_SHARE, FIRST_SECONDS_PER_RIDE * len(problem.rides)))
        proof = prove(problem, first, deadline - seconds * HEURISTIC_SHARE - time.monotonic(), goes_on)
        solutions.append(proof.solution)
        if proof.is_too_large:
            deadline = min(deadline, time.monotonic() + if_too_large_s)
    if not (proof and proof.proven):
        solutions.append(improved_for(deadline - time.monotonic()))
    best = min(solutions, key=lambda solution: (len(solution.unserved), solution.cost))
    return Found(best, evaluate(driving, problem.routes).cost - best.cost, proof)
