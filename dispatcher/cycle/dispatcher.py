"""One dispatch cycle. The daemon and the simulator both run `Dispatcher.decide`, each with its own `now`."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.cycle.context import Cycle
from dispatcher.cycle.optimiser import Chores, record_moves
from dispatcher.cycle.repairs import catch_up
from dispatcher.errors import UserError
from dispatcher.insertion.decisions import Decision
from dispatcher.insertion.positions import PositionIndex
from dispatcher.model.rides import Request
from dispatcher.optimise import reassignment
from dispatcher.postgres.failures import cause_of, is_conflict, is_outage
from dispatcher.postgres.replicas import Replica, SearchDatabases
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.pgrouting.graph import Graph
from dispatcher.routing.pgrouting.router import Router
from dispatcher.store import queue
from dispatcher.store.fleet import Fleet
from dispatcher.store.road_cache import RoadCache
from dispatcher.store.state import StateReader

log = logging.getLogger(__name__)

# Larger batches share the graph's loading between more requests, but keep the first one waiting longer.
MAX_BATCH = 96


class Quarantine(NamedTuple):
    """What a cycle leaves alone, by id."""

    taxis: Collection[int] = ()
    requests: Collection[int] = ()


NOTHING = Quarantine()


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
        self._lookout = StateReader()
        self._fleet = Fleet()
        self._graph: Graph | None = None
        self._openings = PositionIndex()
        self._roads = RoadCache()
        self._chores = Chores()
        self.is_behind = False  # whether the last cycle left fixes or chores for the next

    def drain(self, now: int) -> list[Decision]:
        """Run cycles until no request or fix that is due at `now` is left."""
        decisions = batch = self.cycle(now)
        while len(batch) == self._max_batch or self.is_behind:
            batch = self.cycle(now)
            decisions = decisions + batch
        return decisions

    def cycle(self, now: int) -> list[Decision]:
        """Decide one batch in one transaction, and again on a conflict. A daemon has its own loop, in `live.py`."""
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
        chores = copy(self._chores)
        try:
            with self._fleet.transaction():
                yield
        except BaseException as error:
            self._chores = chores
            if not is_conflict(error):
                self._openings = PositionIndex()  # It may be half written.
            raise

    def decide(self, db: Connection, now: int, limit: int, aside: Quarantine = NOTHING) -> list[Decision]:
        """The work of a cycle, in the caller's `REPEATABLE READ` transaction and `attempt`."""
        self._fleet.quarantined = list(aside.taxis)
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
        work = Cycle(db, now, conditions, router, self._fleet, self._openings, self._roads)

        self.is_behind = catch_up(work)
        if self._chores.are_next:
            self._do_chores(work)
            self.is_behind = True
            return []
        requests = queue.claim(db, now, limit, aside.requests)
        has_time = len(requests) < limit
        decisions = _dispatch(work, requests, make_room=conditions.reassign and has_time) if requests else []
        self._chores.are_next = has_time and not self.is_behind and self._chores.are_due(work)
        self.is_behind |= self._chores.are_next
        return decisions

    def _do_chores(self, work: Cycle) -> None:
        """They are optional, so a fault in them must not stop the dispatching."""
        self._chores.are_next = False
        try:
            with self.attempt(), work.db.begin_nested():
                self._chores.do_some(work)
        except Exception as error:
            if self._simulated or is_conflict(error) or is_outage(error):
                raise
            log.error("rebalancing or reassigning failed, and is left until the next round: %s", cause_of(error))
            self._chores.give_up(work.now)


def _dispatch(work: Cycle, requests: Sequence[Request], *, make_room: bool) -> list[Decision]:
    db, conditions = work.db, work.conditions
    batch = work.batch()
    decisions, searches = batch.decide(requests, max_added=conditions.max_added)
    moves: reassignment.Moves = {}
    if make_room:
        decisions, moves = reassignment.make_room(batch, searches, requests, decisions, conditions.max_added)
    queue.record_decisions(db, decisions, work.now, conditions.graph_version)
    work.fleet.write(db, batch.changed_plans().values(), conditions.graph_version)
    record_moves(work, moves)
    return decisions
