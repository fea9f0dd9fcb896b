"""Measures from outside where a dispatcher's time goes, using SQLAlchemy's events and the names of the queries.

A query that goes straight to the driver raises no event, and so counts as Python. Requests are claimed and decisions
recorded in that way, while Python works.
"""

import os
import re
import time
from collections import defaultdict
from typing import Any

from sqlalchemy import event

from benchmarks.usage import cpu_s, memory_mb
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.cycle.kernels import wait_for_kernels
from dispatcher.insertion.candidates import KERNEL as SCAN
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.sqlfiles import SQL, text_of
from dispatcher.routing.router import RouterName

# A query's stage is looked up by its full name, or else by its topic. The stages are printed in this order.
STAGES = {
    "cycle": "catching up",
    "changes": "catching up",
    "tracking": "catching up",
    "search": "search",
    "search.paths": "paths",
    "python": "Python, claiming and recording",
    "queue": "Python, claiming and recording",
    "fleet": "reading and writing plans",
    "plans": "reading and writing plans",
    "database": "begin and commit",
    "commit": "begin and commit",
    "other": "other SQL",
}


class TimedDispatcher:
    """A new dispatcher on new connections. All that it does is timed, but not the loading of compiled code."""

    def __init__(self, url: str, router: RouterName) -> None:
        SCAN.wait()
        wait_for_kernels(router)
        self._engine, self._router = open_database(url), router
        self._dispatcher: Dispatcher | None = None
        self._backends: list[int] = []
        self._names = _query_names()
        self._current, self._since = "python", 0.0
        self.reset()
        event.listen(self._engine, "connect", self._connected)
        event.listen(self._engine, "before_cursor_execute", self._executing)
        event.listen(self._engine, "after_cursor_execute", lambda *_: self._switch_to("python"))
        # No event follows a commit, but the connection goes straight back to the pool.
        event.listen(self._engine, "commit", lambda *_: self._switch_to("commit"))
        event.listen(self._engine, "checkin", lambda *_: self._switch_to("python"))

    def reset(self) -> None:
        """Set the counters back to zero. The dispatcher keeps its caches."""
        self.by_query: dict[str, float] = defaultdict(float)
        self.cpu_s = 0.0
        self.decided = 0

    def restart(self) -> None:
        """Use a new dispatcher for the next cycle, on the same connections."""
        self._dispatcher = None

    def drain(self, now: int) -> None:
        cpu_before_s = self._cpu_s()
        self._current, self._since = "python", time.perf_counter()
        self._dispatcher = self._dispatcher or Dispatcher(self._engine, simulated=True, router=self._router)
        self.decided += len(self._dispatcher.drain(now))
        self._switch_to("python")
        self.cpu_s += self._cpu_s() - cpu_before_s

    def close(self) -> None:
        self._engine.dispose()

    @property
    def ms_per_request(self) -> float:
        return 1000 * sum(self.by_query.values()) / self.decided

    @property
    def cpu_ms_per_request(self) -> float:
        """The CPU time counts both Python and its PostgreSQL backends."""
        return 1000 * self.cpu_s / self.decided

    def ms_by_stage(self) -> dict[str, float]:
        stages = dict.fromkeys(STAGES.values(), 0.0)
        for name, seconds in self.by_query.items():
            stage = STAGES.get(name) or STAGES.get(name.partition(".")[0]) or STAGES["other"]
            stages[stage] += 1000 * seconds / self.decided
        return stages

    def peaks_mb(self) -> tuple[float, float]:
        """The peak memory of this whole process, and that of its backends with the shared buffers that they touched."""
        return memory_mb(os.getpid(), "VmHWM"), sum(memory_mb(pid, "VmHWM") for pid in self._backends)

    def _cpu_s(self) -> float:
        return time.process_time() + sum(map(cpu_s, self._backends))

    def _connected(self, connection: Any, _: Any) -> None:
        self._backends.append(connection.info.backend_pid)

    def _executing(self, _db: Any, _cursor: Any, statement: str, *_: Any) -> None:
        self._switch_to(self._names.get(statement, "other"))

    def _switch_to(self, name: str) -> None:
        now = time.perf_counter()
        self.by_query[self._current] += now - self._since
        self._current, self._since = name, now


def seconds_to_drain(dispatcher: Dispatcher, *moments_s: float) -> float:
    started = time.perf_counter()
    for moment_s in moments_s:
        dispatcher.drain(round(moment_s * 1000))
    return time.perf_counter() - started


def _query_names() -> dict[str, str]:
    names = [
        f"{path.stem}.{name}"
        for path in (SQL / "queries").glob("*.sql")
        for name in re.findall(r"^-- name: (\w+)$", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    return {text_of(name): name for name in names}
