"""A daemon's connections to the primary. After a failure they are dropped together, and so are the daemon's caches."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from threading import Lock
from typing import Any

import psycopg

from dispatcher.daemon.lock import DispatchLock
from dispatcher.postgres.connections import UnreachableError, connect, engine_on, primary_of, sever

MAX_CONNECT_S = 60  # for trying all the hosts


class PrimaryConnections:
    """Opens each connection when it is first needed, and measures how long the server has been silent."""

    def __init__(self, conninfo: str) -> None:
        self.conninfo = primary_of(conninfo)
        self._opened: list[psycopg.Connection[Any]] = []
        self._opened_lock = Lock()  # Pruning connects from a thread of its own.
        self._is_aborted = False
        self._connecting_until = 0.0
        self.engine = engine_on(self._connect)
        self.dispatch_lock = DispatchLock(self.engine)
        self.waiting_since = time.monotonic()
        self.has_dispatched = False

    @cached_property
    def listener(self) -> psycopg.Connection[Any]:
        return self._connect(autocommit=True)

    def note_progress(self) -> None:
        self.waiting_since = time.monotonic()

    @contextmanager
    def idle(self) -> Iterator[None]:
        """Mark a pause, during which the server's silence does not count as a hang."""
        self.waiting_since = math.inf
        try:
            yield
        finally:
            self.note_progress()

    def waited_s(self) -> float:
        """How long the daemon has waited for the server. Connecting is left out, since it has its own timeouts."""
        return time.monotonic() - max(self.waiting_since, self._connecting_until)

    def abort(self) -> None:
        """Make every thread that waits on a connection fail at once. Any thread may call this."""
        self._is_aborted = True
        for connection in self._opened:
            sever(connection)

    def close(self) -> None:
        self._is_aborted = True
        self.engine.dispose()
        for connection in self._opened:
            with connection.lock:
                connection.close()

    def _connect(self, *, autocommit: bool = False) -> psycopg.Connection[Any]:
        self._connecting_until = time.monotonic() + MAX_CONNECT_S
        try:
            connection = connect(self.conninfo, autocommit=autocommit)
        finally:
            self._connecting_until = time.monotonic()
        with self._opened_lock:
            self._opened = [each for each in self._opened if not each.closed] + [connection]
        if self._is_aborted:
            connection.close()
            raise UnreachableError("the daemon has hung up")
        return connection
