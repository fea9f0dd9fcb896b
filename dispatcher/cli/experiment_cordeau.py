"""`pgtaxi experiment cordeau` runs the solver on a standard instance, with no database."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Json, Seed, print_rows, progress_bar
from dispatcher.errors import UserError
from dispatcher.optimise.bookings.search import Found, search
from dispatcher.optimise.exact.proof import Proof
from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.problem import Problem
from dispatcher.simulation.experiments import cordeau, cordeau_check

SECONDS, EXACT_SECONDS, MAX_SECONDS = 10, 60, 86_400


def run_cordeau(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A dial-a-ride instance in Cordeau's format.")],
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help=f"Search for this long: {SECONDS}, or {EXACT_SECONDS} if exact.")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Prove the optimum, or else give a lower bound.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Solve one of Cordeau's dial-a-ride instances, and check the answer."""
    if seconds is None:
        seconds = EXACT_SECONDS if exact else SECONDS
    if not 0 < seconds <= MAX_SECONDS:
        raise UserError(f"--seconds must be more than 0, and at most {MAX_SECONDS}")
    instance = cordeau.read_instance(file)
    found = _search(cordeau.as_problem(instance), seconds, exact, seed)
    routes = _checked_routes(instance, found)
    cost, proof = cordeau_check.cost_of(instance, routes), found.proof or Proof(found.solution)
    if as_json:
        visits = [[visit._asdict() for visit in route] for route in routes]
        print(json.dumps({"cost": cost, "proven": proof.proven, "bound": proof.bound, "routes": visits}))
        return
    print_rows(
        [
            ("Requests", f"{instance.requests:,}, all served and checked"),
            ("Vehicles", f"{len(routes):,} of {instance.vehicles:,}"),
            ("Cost", f"{cost:.2f}"),
            *([("Optimum", _verdict(proof))] if exact else []),
            *((f"Route {k}", " ".join(str(visit.node) for visit in route)) for k, route in enumerate(routes, 1)),
        ]
    )


def _search(problem: Problem, seconds: float, exact: bool, seed: int) -> Found:
    with progress_bar() as progress:
        progress("Compiling the solver", 0, None)
        KERNEL.wait()
        began = time.monotonic()

        def goes_on() -> bool:
            progress("Searching", min(seconds, time.monotonic() - began), seconds)
            return True

        return search(problem, seconds, goes_on, is_exact=exact, seed=seed)


def _checked_routes(instance: cordeau.Instance, found: Found) -> list[list[cordeau.Visit]]:
    if unserved := found.solution.unserved:
        left_out = f"the best leaves out {len(unserved):,} of {instance.requests:,} requests"
        is_proven = found.proof and found.proof.proven
        cure = "the instance has none, so relax its limits" if is_proven else "give more --seconds, or try --exact"
        raise UserError(f"found no feasible solution: {left_out}, such as request {unserved[0] + 1}; {cure}")
    routes = cordeau.visits_of(instance, found.solution)
    if fault := next(cordeau_check.faults(instance, routes), None):
        raise UserError(f"the solver's answer fails the check, since {fault}: please report this, with the file")
    return routes


def _verdict(proof: Proof) -> str:
    if proof.proven:
        return "proven"
    if proof.is_too_large:
        return "not proven: the instance is too large"
    return "not proven in time" + ("" if proof.bound is None else f"; it is at least {proof.bound:.2f}")
