"""A daemon's connections to the primary. They are made together and dropped together, and so are its caches."""

import math
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from threading import Lock
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from dispatcher.daemon.lock import Turns
from dispatcher.postgres.connections import UnreachableError, connect, engine_on, parse

# A host that is gone costs every new connection its timeout. Keepalives find a listener that a firewall has forgotten.
DEFAULTS = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
LONGEST_CONNECT_S = 60  # to all the hosts


class Link:
    """Nothing connects until it is used."""

    def __init__(self, conninfo: str) -> None:
        self._conninfo = make_conninfo("", **DEFAULTS | parse(conninfo) | {"target_session_attrs": "read-write"})
        self._connections: list[psycopg.Connection[Any]] = []
        self._adding = Lock()  # Pruning connects from a thread of its own.
        self._is_cut = False
        self._connects_until = 0.0
        self.engine = engine_on(self._connect)
        self.turns = Turns(self.engine)
        self.waiting_since = time.monotonic()
        self.has_worked = False

    @cached_property
    def listener(self) -> psycopg.Connection[Any]:
        return self._connect(autocommit=True)

    def note_progress(self) -> None:
        self.waiting_since = time.monotonic()

    @contextmanager
    def resting(self) -> Iterator[None]:
        """No answer is expected meanwhile."""
        self.waiting_since = math.inf
        try:
            yield
        finally:
            self.note_progress()

    def waited_s(self) -> float:
        """For an answer from the server. Connecting has timeouts of its own."""
        return time.monotonic() - max(self.waiting_since, self._connects_until)

    def is_being_served(self) -> bool:
        return self.turns.is_being_served(self.listener)

    def cut(self) -> None:
        """From any thread. Whoever waits on a connection gets an error at once."""
        self._is_cut = True
        for connection in self._connections:
            with suppress(psycopg.Error, OSError), socket.socket(fileno=os.dup(connection.fileno())) as twin:
                twin.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._is_cut = True
        self.engine.dispose()
        for connection in self._connections:
            with connection.lock:
                connection.close()

    def _connect(self, *, autocommit: bool = False) -> psycopg.Connection[Any]:
        self._connects_until = time.monotonic() + LONGEST_CONNECT_S
        try:
            connection = connect(self._conninfo, autocommit=autocommit)
        finally:
            self._connects_until = time.monotonic()
        with self._adding:
            self._connections = [each for each in self._connections if not each.closed] + [connection]
        if self._is_cut:
            connection.close()
            raise UnreachableError("the daemon has hung up")
        return connection
