"""One dispatch cycle. The daemon and the simulator both run this, each with its own `now`."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.planning.decisions import Decision
from dispatcher.planning.objectives import OBJECTIVES
from dispatcher.routing.graph import Graph
from dispatcher.routing.openings import Openings
from dispatcher.routing.router import Router
from dispatcher.service.batch import decide_batch
from dispatcher.service.catch_up import catch_up
from dispatcher.service.workspace import Workspace
from dispatcher.sqlfiles import run
from dispatcher.store import queue
from dispatcher.store.conditions import Lookout
from dispatcher.store.failures import is_conflict
from dispatcher.store.fleet import Fleet
from dispatcher.store.replicas import Replica, SearchDatabases
from dispatcher.store.road_cache import RoadCache

log = logging.getLogger(__name__)

# Larger batches share the graph's loading between more requests, but keep the first one waiting longer.
MAX_BATCH = 96


class Aside(NamedTuple):
    """What a cycle leaves alone, by id."""

    taxis: Collection[int] = ()
    requests: Collection[int] = ()


NOTHING = Aside()


class Dispatcher:
    """Holds nothing but caches, so it can be killed at any moment."""

    def __init__(
        self, engine: Engine, *, simulated: bool = False, max_batch: int = MAX_BATCH, replicas: Sequence[Replica] = ()
    ) -> None:
        # One snapshot a cycle: every search sees the same map and the same traffic.
        self._engine = engine.execution_options(isolation_level="REPEATABLE READ")
        self._simulated = simulated
        self._max_batch = max_batch
        self._replicas = list(replicas)
        self._lookout = Lookout()
        self._fleet = Fleet()
        self._graph: Graph | None = None
        self._openings = Openings()
        self._roads = RoadCache()
        self.is_behind = False  # whether the last cycle left fixes for the next

    def drain(self, now: int) -> list[Decision]:
        """Run cycles until no request or fix that is due at `now` is left."""
        decisions = batch = self.cycle(now)
        while len(batch) == self._max_batch or self.is_behind:
            batch = self.cycle(now)
            decisions = decisions + batch
        return decisions

    def cycle(self, now: int) -> list[Decision]:
        """Decide one batch in one transaction; on a conflict with another, decide again."""
        while True:
            try:
                with self.attempt(), self._engine.begin() as db:
                    return self.decide(db, now, self._max_batch)
            except Exception as error:
                if not is_conflict(error):
                    raise
                log.debug("another transaction came first; deciding again")

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Around a transaction or a savepoint. If that fails, the caches keep nothing of it."""
        try:
            with self._fleet.transaction():
                yield
        except BaseException as error:
            if not is_conflict(error):
                self._openings = Openings()  # It may be half written.
            raise

    def decide(self, db: Connection, now: int, limit: int, aside: Aside = NOTHING) -> list[Decision]:
        """The work of a cycle, in the caller's `REPEATABLE READ` transaction and `attempt`."""
        self._fleet.aside = list(aside.taxis)
        if self._simulated:
            run(db, "cycle.set_clock", now=now)
        conditions = self._lookout.conditions(db, now)
        if conditions.map_version is None:
            raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
        if conditions.is_simulation and not self._simulated:
            raise UserError("this database holds a simulation: remove it with `pgtaxi simulate --clear`")
        version = conditions.graph_version
        self._graph = Graph.current(db, version, self._graph)
        router = Router(db, now, self._graph, SearchDatabases(db, self._replicas))

        self.is_behind = catch_up(Workspace(db, now, conditions, router, self._fleet, self._openings, self._roads))
        requests = queue.claim(db, now, limit, aside.requests)
        if not requests:
            return []
        fleet = [plan for taxi_id, plan in self._fleet.read(db).items() if taxi_id in self._fleet.available]
        decisions, plans = decide_batch(requests, fleet, self._openings, router, OBJECTIVES[conditions.objective])
        queue.record_decisions(db, decisions, now, version)
        self._fleet.write(db, plans.values(), version)
        return decisions
