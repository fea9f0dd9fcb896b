"""One dispatch cycle. The daemon and the simulator both run this, each with its own `now`."""

import logging
from collections.abc import Sequence

from psycopg.errors import DeadlockDetected, SerializationFailure
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.errors import UserError
from dispatcher.planning.decisions import Decision, decide, screen
from dispatcher.planning.insertion import Insertion, Objective
from dispatcher.planning.objectives import OBJECTIVES
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Request
from dispatcher.planning.roads import Place
from dispatcher.routing.router import Link, Router
from dispatcher.routing.searches import Searches
from dispatcher.service.catch_up import place_taxis, reroute_plans
from dispatcher.sqlfiles import run
from dispatcher.store import queue
from dispatcher.store.fleet import Fleet, PlanConflictError

log = logging.getLogger(__name__)

# Larger batches share the graph's loading between more requests, but keep the first one waiting longer.
MAX_BATCH = 48


class Dispatcher:
    """Holds nothing but caches, so it can be killed at any moment."""

    def __init__(self, engine: Engine, *, simulated: bool = False, max_batch: int = MAX_BATCH) -> None:
        # One snapshot a cycle: every search sees the same map and the same traffic.
        self._engine = engine.execution_options(isolation_level="REPEATABLE READ")
        self._simulated = simulated
        self._max_batch = max_batch
        self._fleet = Fleet()
        self._links: dict[str, dict[Place, list[Link]]] = {}

    def drain(self, now: int) -> list[Decision]:
        """Run cycles until no request that is due at `now` is left."""
        decisions = batch = self.cycle(now)
        while len(batch) == self._max_batch:
            batch = self.cycle(now)
            decisions = decisions + batch
        return decisions

    def cycle(self, now: int) -> list[Decision]:
        """Decide one batch in one transaction; on a conflict with another, decide again."""
        while True:
            try:
                with self._engine.begin() as db:
                    return self._cycle(db, now)
            except (PlanConflictError, DBAPIError) as error:
                if isinstance(error, DBAPIError) and not isinstance(
                    error.orig, SerializationFailure | DeadlockDetected
                ):
                    raise
                log.debug("another transaction came first; deciding again")

    def _cycle(self, db: Connection, now: int) -> list[Decision]:
        if self._simulated:
            run(db, "cycle.set_clock", now=now)
        map_version, graph_version, is_simulation, objective = run(db, "cycle.conditions", now=now).one()
        if map_version is None:
            raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
        if is_simulation and not self._simulated:
            raise UserError("this database holds a simulation: remove it with `pgtaxi simulate --clear`")
        self._links = {graph_version: self._links.get(graph_version, {})}
        router = Router(db, now, self._links[graph_version])

        run(db, "cycle.make_stops", now=now)
        place_taxis(db, map_version, now)
        reroute_plans(db, self._fleet, router, graph_version, now)

        requests = queue.claim(db, now, self._max_batch)
        if not requests:
            return []
        fleet = [plan for plan in self._fleet.read(db).values() if plan.taxi_id in self._fleet.in_service]
        decisions, plans = decide_batch(requests, fleet, router, OBJECTIVES[objective], now)

        paths = router.paths(hop for plan in plans for hop in plan.missing_paths())
        queue.record_decisions(db, decisions, now, graph_version)
        self._fleet.write(db, [plan.with_paths(paths) for plan in plans], graph_version)
        return decisions


def decide_batch(
    requests: Sequence[Request], fleet: Sequence[Plan], router: Router, objective: Objective, now: int
) -> tuple[list[Decision], list[Plan]]:
    """Insert the requests in order, each seeing those before it. Also returns the plans that changed."""
    most_seats = max((plan.seats for plan in fleet), default=None)
    rejections = {request: screen(request, most_seats, now) for request in requests}
    plans = {plan.taxi_id: plan.at(now) for plan in fleet if not plan.cut_off}
    searches = Searches(router, [r for r in requests if not rejections[r]], plans.values(), now)

    decisions: list[Decision] = []
    changed: dict[int, Plan] = {}
    for request in requests:
        decision = rejections[request] or decide(request, *searches.for_request(request, plans, changed), objective)
        if isinstance(decision, Insertion):
            plans[decision.plan.taxi_id] = changed[decision.plan.taxi_id] = decision.new_plan()
        decisions.append(decision)
    return decisions, list(changed.values())
