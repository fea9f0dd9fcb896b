"""The dispatcher, which gives each cycle its transaction, its router and its caches."""

from collections.abc import Sequence

from sqlalchemy import Connection, Engine

from dispatcher.cycle.context import Caches, Cycle
from dispatcher.cycle.requests import MAX_BATCH as MAX_BATCH
from dispatcher.cycle.steps import Quarantine as Quarantine
from dispatcher.cycle.steps import run_steps
from dispatcher.errors import UserError
from dispatcher.insertion.decisions import Decision
from dispatcher.postgres.failures import retry_on_conflict
from dispatcher.postgres.replicas import Replica, SearchDatabases
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.graph import Graph
from dispatcher.routing.memory.roads import Roads
from dispatcher.routing.memory.router import MemoryRouter
from dispatcher.routing.pgrouting.router import PgRouter
from dispatcher.routing.router import Router, RouterName
from dispatcher.store.state import read_state
from dispatcher.store.timing import TimingReader


class Dispatcher:
    """A dispatcher holds nothing but caches, so it can be killed at any moment."""

    def __init__(
        self,
        engine: Engine,
        *,
        simulated: bool = False,
        max_batch: int = MAX_BATCH,
        replicas: Sequence[Replica] = (),
        router: RouterName = RouterName.PGROUTING,
    ) -> None:
        # A cycle has one snapshot, so that every search sees the same map and the same traffic.
        self._engine = engine.execution_options(isolation_level="REPEATABLE READ")
        self._simulated, self._max_batch, self._replicas = simulated, max_batch, list(replicas)
        self._timings, self._caches = TimingReader(), Caches()
        self._router_name = router
        self._graph: Graph | None = None
        self._roads: Roads | None = None
        self._last: tuple[int, str, Quarantine] | None = None  # the last cycle's time, graph version and quarantine
        self.attempt = self._caches.attempt
        self.has_more = False  # whether the last cycle left fixes or optimisation for the next

    def drain(self, now: int) -> list[Decision]:
        """Run cycles until no request or fix that is due at `now` is left."""
        decisions = batch = self.cycle(now)
        while len(batch) >= self._max_batch or self.has_more:
            batch = self.cycle(now)
            decisions = decisions + batch
        return decisions

    def cycle(self, now: int) -> list[Decision]:
        def transaction() -> list[Decision]:
            with self.attempt(), self._engine.begin() as db:
                return self.decide(db, now, self._max_batch, Quarantine())

        return retry_on_conflict(transaction)

    def decide(self, db: Connection, now: int, limit: int, quarantine: Quarantine) -> list[Decision]:
        """Run one cycle in the caller's `REPEATABLE READ` transaction, which must be wrapped in `attempt`."""
        cycle = self.begin(db, now, quarantine)
        decisions = run_steps(cycle, limit, quarantine)
        self.has_more, self._last = cycle.has_more, (now, cycle.state.graph_version, quarantine)
        return decisions

    def resume(self, db: Connection) -> Cycle | None:
        """The last cycle again in a new transaction, for reading its plans. It is None if the roads have changed."""
        if self._last is None:
            return None
        now, graph_version, quarantine = self._last
        cycle = self.begin(db, now, quarantine)
        return cycle if cycle.state.graph_version == graph_version else None

    def begin(self, db: Connection, now: int, quarantine: Quarantine) -> Cycle:
        """A cycle in which no step has run yet."""
        if self._simulated:
            run(db, "cycle.set_clock", now=now)
        state = read_state(db, now, self._timings)
        if state.map_version is None:
            raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
        if state.is_simulation and not self._simulated:
            raise UserError("this database holds a simulation: remove it with `pgtaxi simulate --clear`")
        timing = self._timings.timing
        self._caches.fleet.begin(db, timing, quarantine.taxis, state.fingerprint)
        self._timings.searches.use(router := self._router(db, now))
        return Cycle(db, now, state, router, self._caches, state.has_changes)

    def _router(self, db: Connection, now: int) -> Router:
        timing, moments = self._timings.timing, self._timings.moments
        self._graph = Graph.current(db, timing.lightest, self._graph)
        if self._router_name is RouterName.PGROUTING:
            return PgRouter(db, now, timing, moments, self._graph, SearchDatabases(db, self._replicas))
        self._roads = Roads.current(db, self._graph.landmarks, self._roads)
        return MemoryRouter(db, now, timing, moments, self._graph, self._roads)
