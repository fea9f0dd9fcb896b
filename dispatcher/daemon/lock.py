"""Daemons take turns, a cycle at a time: two at once would want the same plans, and one would work in vain.

The turn is a lock that ends with its transaction. Safety does not rest on it: the plans' version check is what
keeps a seat from being sold twice.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from threading import Event
from typing import Any, NamedTuple

import psycopg
from psycopg.errors import InsufficientPrivilege
from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, event
from sqlalchemy.exc import DBAPIError

from dispatcher.background import meanwhile
from dispatcher.postgres.sqlfiles import driver, run, text_of

log = logging.getLogger(__name__)

FROZEN_AFTER_S = 3.0
KEEP_ALIVE_S = 0.5
LOCK_TIMEOUT_S = 1.0  # Whoever waits for a lock holds its own meanwhile.


class Turn(NamedTuple):
    db: Connection
    now: int  # by the database's clock, which is that of `requested_at`
    era: str


class Turns:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine.execution_options(isolation_level="REPEATABLE READ")
        # First of all, so that the snapshot has what the last turn wrote.
        event.listen(self._engine, "begin", lambda db: run(db, "daemon.take_turn"), insert=True)
        self._backend: int | None = None
        self._silent: tuple[object, float] = None, 0.0  # which holder, and since when

    @contextmanager
    def take(self) -> Iterator[Turn | None]:
        """A cycle's transaction, or None if another daemon has the turn."""
        with self._engine.begin() as db:
            row = run(db, "daemon.start_cycle", idle_ms=_ms(FROZEN_AFTER_S), lock_ms=_ms(LOCK_TIMEOUT_S)).one()
            self._backend = row.backend
            if row.has_turn:
                with _kept_alive(driver(db)):
                    yield Turn(db, row.now, row.era)
            else:
                self._evict_if_frozen(db)
                yield None

    def is_being_served(self, other: psycopg.Connection[Any]) -> bool:
        """Whether the server is still in our turn, as seen through another connection."""
        return any(pid == self._backend for pid, _ in other.execute(text_of("daemon.turn_holder").encode()))

    def _evict_if_frozen(self, db: Connection) -> None:
        """No timeout of the server's ends a backend that is stuck in the middle of sending or receiving."""
        holder, (before, since) = run(db, "daemon.turn_holder").first(), self._silent
        if holder is None or holder.silent_in is None or holder != before:
            self._silent = holder, time.monotonic()
        elif time.monotonic() - since >= FROZEN_AFTER_S:
            self._silent = None, 0.0
            try:
                with db.begin_nested():
                    run(db, "daemon.evict", pid=holder.pid)
                log.warning("another daemon has frozen in its turn, so its backend %d was ended", holder.pid)
            except DBAPIError as error:
                if not isinstance(error.orig, InsufficientPrivilege):
                    raise
                log.warning("backend %d has frozen in its turn, and this login may not end it", holder.pid)


def limit_idling(db: Connection) -> None:
    """The server ends this transaction, and frees its locks, if the daemon freezes in it."""
    run(db, "daemon.limit_idling", idle_ms=_ms(FROZEN_AFTER_S))


def _kept_alive(connection: psycopg.Connection[Any]) -> AbstractContextManager[None]:
    """A daemon that is only busy goes on talking. psycopg lets threads share a connection, a statement at a time."""

    def talk(done: Event) -> None:
        while not done.wait(KEEP_ALIVE_S):
            with suppress(psycopg.Error):  # The cycle will meet it too.
                if connection.info.transaction_status == TransactionStatus.INTRANS:
                    connection.execute(text_of("daemon.keep_alive").encode(), prepare=False)

    return meanwhile(talk, "keep-alive")


def _ms(seconds: float) -> int:
    return round(1000 * seconds)
