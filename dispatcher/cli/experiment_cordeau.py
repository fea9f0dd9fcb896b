"""`pgtaxi experiment cordeau` runs the solver on a standard instance, with no database."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Json, Seed, print_rows, progress_bar
from dispatcher.errors import UserError
from dispatcher.optimise.solver.compiled import wait_until_compiled
from dispatcher.optimise.solver.problem import Problem, Solution
from dispatcher.optimise.solver.search import Search
from dispatcher.progress import Progress
from dispatcher.simulation.experiments import cordeau, cordeau_check

MAX_SECONDS = 86_400


def run_cordeau(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A dial-a-ride instance in Cordeau's format.")],
    seconds: Annotated[float, typer.Option(metavar="N", help="Search for this long.")] = 10,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Solve one of Cordeau's dial-a-ride instances, and check the answer."""
    if not 0 < seconds <= MAX_SECONDS:
        raise UserError(f"--seconds must be more than 0, and at most {MAX_SECONDS}")
    instance = cordeau.read_instance(file)
    with progress_bar() as progress:
        solution = _search(cordeau.as_problem(instance), seconds, seed, progress)
    if solution.unserved:
        raise UserError(
            f"found no feasible solution: the best leaves out {len(solution.unserved):,} of {instance.requests:,} "
            f"requests, such as request {solution.unserved[0] + 1}; give more --seconds, unless the instance has none"
        )
    routes = cordeau.visits_of(instance, solution)
    if fault := next(cordeau_check.faults(instance, routes), None):
        raise UserError(f"the solver's answer fails the check, since {fault}: please report this, with the file")
    cost, proven = cordeau_check.cost_of(instance, routes), False
    if as_json:
        print(
            json.dumps({"cost": cost, "proven": proven, "routes": [[v._asdict() for v in route] for route in routes]})
        )
        return
    print_rows(
        [
            ("Requests", f"{instance.requests:,}, all served and checked"),
            ("Vehicles", f"{len(routes):,} of {instance.vehicles:,}"),
            ("Cost", f"{cost:.2f}"),
            *((f"Route {k}", " ".join(str(visit.node) for visit in route)) for k, route in enumerate(routes, 1)),
        ]
    )


def _search(problem: Problem, seconds: float, seed: int, progress: Progress) -> Solution:
    """Ctrl-C ends the search early, and keeps its best solution."""
    progress("Compiling the solver", 0, None)
    wait_until_compiled()
    search = Search(problem, seed)
    with suppress(KeyboardInterrupt):
        for share in search.run_for(seconds):
            progress("Searching", share * seconds, seconds)
    return search.best()
