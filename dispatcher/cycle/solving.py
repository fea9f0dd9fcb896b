"""What a cycle gives to reoptimisation: a solver whose compiling never delays a request, and the settled riders."""

from dispatcher.cycle.context import Cycle
from dispatcher.model.plan import NEAR_FUTURE
from dispatcher.optimise.solver import search
from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.problem import Problem, Solution
from dispatcher.postgres.sqlfiles import run

# Without compiling, the solver is quick enough while its tries times its rides are no more than this.
MAX_INTERPRETED_WORK = 200


def prepare_solver(cycle: Cycle) -> None:
    if cycle.state.reoptimise and not cycle.state.is_simulation:
        KERNEL.start_compiling()


def solve(cycle: Cycle, problem: Problem, tries: int) -> Solution:
    """A daemon makes fewer tries until its solver is compiled. A simulation waits, so that it repeats exactly."""
    if tries > (affordable := MAX_INTERPRETED_WORK // len(problem.rides)):
        if cycle.state.is_simulation:
            KERNEL.wait()
        elif not KERNEL.is_compiled():
            tries = affordable
    return search.solve(problem, tries, seed=cycle.now)


def settled_riders(cycle: Cycle, max_moves: int) -> set[int]:
    period = {"since": cycle.now - NEAR_FUTURE, "until": cycle.now + NEAR_FUTURE}
    return set(run(cycle.db, "cycle.often_moved", moves=max_moves, **period).scalars())
