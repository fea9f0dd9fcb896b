"""The dispatch lock lets one daemon run a cycle at a time, since concurrent cycles would conflict over the same plans.

The lock ends with its transaction. It only saves work: the plans' version check keeps a seat from being sold twice.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import psycopg
from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, event
from sqlalchemy.exc import DBAPIError

from dispatcher.background import worker_thread
from dispatcher.postgres.failures import is_forbidden
from dispatcher.postgres.pinned_settings import read_catalogue
from dispatcher.postgres.sqlfiles import driver, run, text_of

log = logging.getLogger(__name__)

FROZEN_AFTER_S = 3.0
KEEP_ALIVE_S = 0.5
LOCK_TIMEOUT_S = 1.0  # It is short because a cycle that waits for a row holds the dispatch lock meanwhile.


class LockedTransaction(NamedTuple):
    db: Connection
    now: int  # by the database's clock, which also sets `requested_at`
    epoch: str  # It changes with the server, the database or the schema, and caches are valid for one epoch.
    has_due_orders: bool
    has_due_quotes: bool


class DispatchLock:
    def __init__(self, engine: Engine, *, waits: bool = False) -> None:
        """One that `waits` queues for the lock for a while, since a busy daemon hardly ever leaves it free."""
        self._engine = engine.execution_options(isolation_level="REPEATABLE READ")
        query = "daemon.wait_for_lock" if waits else "daemon.try_lock"
        # The lock is taken before the snapshot, so that the snapshot includes what the previous holder wrote.
        event.listen(self._engine, "begin", lambda db: run(db, query), insert=True)
        self._backend_pid: int | None = None
        self._silent_holder: tuple[object, float] = None, 0.0  # the holder's row, and when it was first seen

    @contextmanager
    def try_acquire(self) -> Iterator[LockedTransaction | None]:
        """Begin a cycle's transaction. Yields None if another daemon holds the lock."""
        with self._engine.begin() as db:
            row = run(db, "daemon.start_cycle", idle_s=FROZEN_AFTER_S, lock_s=LOCK_TIMEOUT_S).one()
            self._backend_pid = row.backend_pid
            if row.has_lock:
                with worker_thread(partial(_keep_alive, driver(db)), "keep-alive"):
                    yield LockedTransaction(db, row.now, row.epoch, row.has_due_orders, row.has_due_quotes)
            else:
                self._evict_frozen_holder(db)
                yield None

    def is_still_held(self, other: psycopg.Connection[Any]) -> bool:
        """Whether this daemon's backend holds the lock, as seen through another connection."""
        return any(pid == self._backend_pid for pid, _ in read_catalogue(other, text_of("daemon.lock_holder")))

    def _evict_frozen_holder(self, db: Connection) -> None:
        """No timeout of the server's ends a backend that is stuck in the middle of sending or receiving."""
        holder, (previous, since) = run(db, "daemon.lock_holder").first(), self._silent_holder
        if holder is None or holder.waiting_since is None or holder != previous:
            self._silent_holder = holder, time.monotonic()
        elif time.monotonic() - since >= FROZEN_AFTER_S:
            self._silent_holder = None, 0.0
            try:
                with db.begin_nested():
                    run(db, "daemon.terminate_backend", pid=holder.pid)
                log.warning("another daemon has frozen with the dispatch lock, so its backend %d was ended", holder.pid)
            except DBAPIError as error:
                if not is_forbidden(error):
                    raise
                log.warning("backend %d has frozen with the dispatch lock, and this login may not end it", holder.pid)


@contextmanager
def short_transaction(engine: Engine) -> Iterator[Connection]:
    """Begin a transaction that the server ends, freeing its locks, if the daemon freezes in it."""
    with engine.begin() as db:
        run(db, "daemon.set_idle_timeout", idle_s=FROZEN_AFTER_S)
        yield db


def _keep_alive(connection: psycopg.Connection[Any], done: Event) -> None:
    """Send empty statements, so that a busy daemon is not taken for frozen. psycopg lets threads share a connection."""
    while not done.wait(KEEP_ALIVE_S):
        with suppress(psycopg.Error):  # The cycle will meet the same error, and report it.
            if connection.info.transaction_status == TransactionStatus.INTRANS:
                connection.execute(text_of("daemon.keep_alive").encode(), prepare=False)
