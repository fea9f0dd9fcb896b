"""Runs road searches on the streaming replicas of `--search-database`, and falls back on the primary."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from dispatcher.background import in_background
from dispatcher.errors import UserError
from dispatcher.postgres.connections import open_database, parse
from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import Rows, run

log = logging.getLogger(__name__)

T = TypeVar("T")

# A replica's timeout is a multiple of the time that its recent searches took, but never below the minimum.
MIN_TIMEOUT_S, TIMEOUT_FACTOR = 1.0, 4
# A replica that was marked unusable is probed after this long, in the background.
PROBE_AFTER_S = 1.0


class Replica:
    """A replica runs one task at a time, on a thread that can be abandoned."""

    def __init__(self, conninfo: str, name: str) -> None:
        self._name = name
        self._engine = open_database(conninfo).execution_options(isolation_level="REPEATABLE READ")
        self._task: Future[Any] | None = None
        self._is_usable = True
        self._probe_at = 0.0
        self.timeout_s = MIN_TIMEOUT_S

    def is_ready(self, stamp: str) -> bool:
        if self._task and not self._task.done():
            return False
        if not self._is_usable and time.monotonic() >= self._probe_at:
            self._start(partial(self._probe, stamp))
            return False
        return self._is_usable

    def search(self, stamp: str, query: str, parameters: Mapping[str, object]) -> Future[Rows | None]:
        """Start a search, whose result is None if the replica fails or has a different graph."""

        def search() -> Rows | None:
            started = time.monotonic()
            rows = self._run_if_current(stamp, lambda db: run(db, query, **parameters).all())
            # The timeout at most doubles, since a search that took very long may have been frozen.
            wanted_s = min(TIMEOUT_FACTOR * (time.monotonic() - started), 2 * self.timeout_s)
            self.timeout_s = max(MIN_TIMEOUT_S, 0.9 * self.timeout_s, wanted_s)
            return rows

        return self._start(search)

    def mark_unusable(self, cause: str) -> None:
        if self._is_usable:
            log.warning("passing over %s: %s", self._name, cause)
        self._is_usable, self._probe_at = False, time.monotonic() + PROBE_AFTER_S

    def _probe(self, stamp: str) -> None:
        if self._run_if_current(stamp, lambda _: True):
            log.info("using %s again", self._name)
            self._is_usable = True

    def _run_if_current(self, stamp: str, work: Callable[[Connection], T]) -> T | None:
        try:
            with self._engine.begin() as db:
                if run(db, "replicas.prepare_search").scalar() == stamp:
                    return work(db)
            self.mark_unusable("it lags behind the map or the traffic, or is no copy of this database")
        except (SQLAlchemyError, UserError) as error:
            self.mark_unusable(cause_of(error))
        return None

    def _start(self, work: Callable[[], T]) -> Future[T]:
        self._task = future = in_background(work, "replica")
        return future


def replicas_at(conninfos: Sequence[str]) -> list[Replica]:
    """Logs name the replicas by number, since a URL may hold a password."""
    for conninfo in conninfos:
        parse(conninfo, "--search-database")
    return [Replica(conninfo, f"search database {number}") for number, conninfo in enumerate(conninfos, 1)]


class SearchDatabases:
    """Spreads one cycle's searches. The list `replicas` outlives the cycle, and is rotated to share the load."""

    def __init__(self, db: Connection, replicas: list[Replica]) -> None:
        self._db = db
        self._replicas = replicas
        self._stamp = ""

    def count(self) -> int:
        """How many searches can run at once."""
        return max(1, len(self._ready()))

    def run(self, query: str, calls: Sequence[Mapping[str, object]]) -> Iterator[Rows]:
        """Run the query once for each set of parameters, on all databases at once. Yields the rows of each run."""
        at_once = self.count()
        for first in range(0, len(calls), at_once):
            yield from self._run_at_once(query, calls[first : first + at_once])

    def _run_at_once(self, query: str, calls: Sequence[Mapping[str, object]]) -> list[Rows]:
        started = time.monotonic()
        running = [
            (each, each.search(self._stamp, query, call)) for each, call in zip(self._ready(), calls, strict=False)
        ]
        self._replicas[:] = self._replicas[len(running) :] + self._replicas[: len(running)]
        results = [_result_by(replica, future, started + replica.timeout_s) for replica, future in running]
        results += [None] * (len(calls) - len(results))
        pairs = zip(results, calls, strict=True)
        return [run(self._db, query, **call).all() if rows is None else rows for rows, call in pairs]

    def _ready(self) -> list[Replica]:
        if self._replicas and not self._stamp:
            self._stamp = run(self._db, "replicas.prepare_search").scalar_one()
        return [replica for replica in self._replicas if replica.is_ready(self._stamp)]


def _result_by(replica: Replica, future: Future[Rows | None], deadline: float) -> Rows | None:
    if wait([future], timeout=max(0, deadline - time.monotonic())).done:
        return future.result()
    replica.mark_unusable("it does not answer")
    return None
