"""How a cycle runs the solver, whose compiling must never delay a request."""

from dispatcher.cycle.context import Cycle
from dispatcher.optimise.solver import compiled, search
from dispatcher.optimise.solver.problem import Problem, Solution

# Without compiling, the solver is quick enough while its tries times its rides are no more than this.
MAX_INTERPRETED_WORK = 200


def prepare_solver(cycle: Cycle) -> None:
    if cycle.state.reoptimise and not cycle.state.is_simulation:
        compiled.start_compiling()


def solve(cycle: Cycle, problem: Problem, tries: int) -> Solution:
    """A daemon makes fewer tries until its solver is compiled. A simulation waits, so that it repeats exactly."""
    if tries > (affordable := MAX_INTERPRETED_WORK // len(problem.rides)):
        if cycle.state.is_simulation:
            compiled.wait_until_compiled()
        elif not compiled.is_compiled():
            tries = affordable
    return search.solve(problem, tries, seed=cycle.now)
