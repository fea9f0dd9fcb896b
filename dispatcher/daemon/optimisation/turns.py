"""How a long task takes short turns with the daemons, and sees plans that are up to date even if none is running."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from sqlalchemy import Engine

from dispatcher.cycle.context import Cycle
from dispatcher.cycle.dispatcher import Dispatcher, Quarantine
from dispatcher.cycle.kernels import wait_for_kernels
from dispatcher.daemon.held_taxis import HeldTaxis
from dispatcher.daemon.lock import DispatchLock
from dispatcher.daemon.pruning import database_time
from dispatcher.model.plan import Plan
from dispatcher.postgres import roles, schema
from dispatcher.postgres.failures import ConflictError, retry_on_conflict
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.router import RouterName

T = TypeVar("T")

RETIMING_POLL_S = 3  # A daemon re-times at least one waiting plan in this time.


class _DryRunError(Exception):
    """Rolls a turn back."""


class Turns:
    def __init__(self, engine: Engine, router: RouterName, *, is_dry_run: bool) -> None:
        self._engine, self._is_dry_run = engine.execution_options(isolation_level="REPEATABLE READ"), is_dry_run
        self._lock, self._held = DispatchLock(engine, waits=True), HeldTaxis()
        self._dispatcher = Dispatcher(engine, router=router)
        wait_for_kernels(router)
        now = database_time(engine)
        with self._engine.begin() as db:
            roles.require_dispatcher(db)
            self._dispatcher.begin(db, now, Quarantine()).fleet.read(db)  # This fills the caches, without the lock.

    def under_lock(self, work: Callable[[Cycle], T]) -> T:
        """Do the work at the end of a cycle that decides no request. It is repeated if it meets a conflict."""

        def transaction() -> T:
            with suppress(_DryRunError), self._dispatcher.attempt(), self._lock.try_acquire() as locked:
                if locked is None:
                    raise ConflictError
                schema.require_current(locked.db)
                with self._held.avoided(locked.db, locked.now):
                    self._dispatcher.decide(locked.db, locked.now, 0, Quarantine(list(self._held.ids)))
                    cycle = self._dispatcher.resume(locked.db)
                    assert cycle
                    result = work(cycle)
                if self._is_dry_run:
                    raise _DryRunError
            return result

        self._let_daemons_retime()
        return retry_on_conflict(transaction)

    def _let_daemons_retime(self) -> None:
        """A turn here re-times every waiting plan at once, and so holds up requests. A daemon does not."""
        before = math.inf
        while True:
            with self._engine.begin() as db:
                waiting = run(db, "changes.count_waiting").scalar_one()
            if not 0 < waiting < before:
                return
            before = waiting
            time.sleep(RETIMING_POLL_S)

    @contextmanager
    def reading(self) -> Iterator[tuple[Cycle, dict[int, Plan]]]:
        """The plans as they are now, and a cycle for searching the roads. It holds no lock, and must write nothing."""
        while True:
            plans = self.under_lock(lambda cycle: cycle.fleet.read(cycle.db))
            with self._engine.begin() as db:
                if cycle := self._dispatcher.resume(db):
                    yield cycle, plans
                    return
