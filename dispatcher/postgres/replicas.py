"""`--search-database`: road searches on streaming replicas. The primary does whatever they cannot."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from dispatcher.background import in_background
from dispatcher.errors import UserError
from dispatcher.postgres.connections import open_database, parse
from dispatcher.postgres.sqlfiles import Rows, run

log = logging.getLogger(__name__)

T = TypeVar("T")

# A replica is waited for this long, or so many times as long as its last searches took.
PATIENCE_S, PATIENCE = 1.0, 4
# One that was passed over is asked again after this long, with no search waiting for it.
PROBE_AFTER_S = 1.0


class Replica:
    """It does one thing at a time, on a thread that nothing has to wait for."""

    def __init__(self, conninfo: str, name: str) -> None:
        self._name = name
        self._engine = open_database(conninfo).execution_options(isolation_level="REPEATABLE READ")
        self._task: Future[Any] | None = None
        self._is_trusted = True
        self._probe_at = 0.0
        self.patience_s = PATIENCE_S

    def is_ready(self, graph: str) -> bool:
        if self._task and not self._task.done():
            return False
        if not self._is_trusted and time.monotonic() >= self._probe_at:
            self._start(partial(self._probe, graph))
            return False
        return self._is_trusted

    def search(self, graph: str, query: str, parameters: Mapping[str, object]) -> Future[Rows | None]:
        """The result is None if it has another graph than this one, or fails."""

        def search() -> Rows | None:
            started = time.monotonic()
            rows = self._on_graph(graph, lambda db: run(db, query, **parameters).all())
            wanted_s = min(PATIENCE * (time.monotonic() - started), 2 * self.patience_s)  # It may have been frozen.
            self.patience_s = max(PATIENCE_S, 0.9 * self.patience_s, wanted_s)
            return rows

        return self._start(search)

    def pass_over(self, cause: str) -> None:
        if self._is_trusted:
            log.warning("passing over %s: %s", self._name, cause)
        self._is_trusted, self._probe_at = False, time.monotonic() + PROBE_AFTER_S

    def _probe(self, graph: str) -> None:
        if self._on_graph(graph, lambda _: True):
            log.info("using %s again", self._name)
            self._is_trusted = True

    def _on_graph(self, graph: str, work: Callable[[Connection], T]) -> T | None:
        try:
            with self._engine.begin() as db:
                if run(db, "replicas.graph").scalar() == graph:
                    return work(db)
            self.pass_over("it lags behind the map or the traffic, or is no copy of this database")
        except (SQLAlchemyError, UserError) as error:
            self.pass_over(str(getattr(error, "orig", error)).splitlines()[0])
        return None

    def _start(self, work: Callable[[], T]) -> Future[T]:
        self._task = future = in_background(work, "replica")
        return future


def replicas_at(conninfos: Sequence[str]) -> list[Replica]:
    """Logs name them by number, since a URL may hold a password."""
    for conninfo in conninfos:
        parse(conninfo, "--search-database")
    return [Replica(conninfo, f"search database {number}") for number, conninfo in enumerate(conninfos, 1)]


class SearchDatabases:
    """Where one cycle's searches run. `replicas` outlives it, and is rotated so that they take turns."""

    def __init__(self, db: Connection, replicas: list[Replica]) -> None:
        self._db = db
        self._replicas = replicas
        self._graph = ""

    def count(self) -> int:
        """How many searches can run at once."""
        return max(1, len(self._ready()))

    def run(self, query: str, calls: Sequence[Mapping[str, object]]) -> list[Rows]:
        """The rows of each call."""
        started = time.monotonic()
        running = [
            (each, each.search(self._graph, query, call)) for each, call in zip(self._ready(), calls, strict=False)
        ]
        self._replicas[:] = self._replicas[len(running) :] + self._replicas[: len(running)]
        results = [_result(replica, future, started + replica.patience_s) for replica, future in running]
        results += [None] * (len(calls) - len(results))
        pairs = zip(results, calls, strict=True)
        return [run(self._db, query, **call).all() if rows is None else rows for rows, call in pairs]

    def _ready(self) -> list[Replica]:
        if self._replicas and not self._graph:
            self._graph = run(self._db, "replicas.graph").scalar_one()
        return [replica for replica in self._replicas if replica.is_ready(self._graph)]


def _result(replica: Replica, future: Future[Rows | None], deadline: float) -> Rows | None:
    if wait([future], timeout=max(0, deadline - time.monotonic())).done:
        return future.result()
    replica.pass_over("it does not answer")
    return None
