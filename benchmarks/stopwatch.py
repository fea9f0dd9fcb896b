"""Where a dispatcher's time goes, seen from outside it: by SQLAlchemy's events and the names of the queries.

A query that goes straight to the driver raises no event, and so counts as Python.
"""

import os
import re
import time
from collections import defaultdict
from typing import Any

from sqlalchemy import event

from benchmarks.usage import cpu_s, memory_mb
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.sqlfiles import SQL, text_of

# By a query's name, or else by its topic. They are printed in this order.
STAGES = {
    "cycle": "catching up",
    "tracking": "catching up",
    "queue.claim": "claim",
    "search": "search",
    "search.paths": "paths",
    "python": "insertion and other Python",
    "plans": "reading and writing plans",
    "queue": "writing decisions",
    "database": "begin and commit",
    "commit": "begin and commit",
    "other": "other SQL",
}


class TimedDispatcher:
    """A new dispatcher on new connections. All that it does counts, from its construction on."""

    def __init__(self, url: str) -> None:
        self._engine = open_database(url)
        self._dispatcher: Dispatcher | None = None
        self._backends: list[int] = []
        self._names = _query_names()
        self._doing, self._since = "python", 0.0
        self.reset()
        event.listen(self._engine, "connect", self._connected)
        event.listen(self._engine, "before_cursor_execute", self._executing)
        event.listen(self._engine, "after_cursor_execute", lambda *_: self._turn_to("python"))
        # No event follows a commit, but the connection goes straight back to the pool.
        event.listen(self._engine, "commit", lambda *_: self._turn_to("commit"))
        event.listen(self._engine, "checkin", lambda *_: self._turn_to("python"))

    def reset(self) -> None:
        """Count from nothing again. The dispatcher keeps its caches."""
        self.by_query: dict[str, float] = defaultdict(float)
        self.cpu_s = 0.0
        self.decided = 0

    def restart(self) -> None:
        """The next cycle meets a new dispatcher, on the same connections."""
        self._dispatcher = None

    def drain(self, now: int) -> None:
        cpu_before_s = self._cpu_s()
        self._doing, self._since = "python", time.perf_counter()
        self._dispatcher = self._dispatcher or Dispatcher(self._engine, simulated=True)
        self.decided += len(self._dispatcher.drain(now))
        self._turn_to("python")
        self.cpu_s += self._cpu_s() - cpu_before_s

    def close(self) -> None:
        self._engine.dispose()

    @property
    def ms(self) -> float:
        """For a request, as are the next two."""
        return 1000 * sum(self.by_query.values()) / self.decided

    @property
    def cpu_ms(self) -> float:
        """Python's and its backends'."""
        return 1000 * self.cpu_s / self.decided

    def ms_by_stage(self) -> dict[str, float]:
        stages = dict.fromkeys(STAGES.values(), 0.0)
        for name, seconds in self.by_query.items():
            stage = STAGES.get(name) or STAGES.get(name.partition(".")[0]) or STAGES["other"]
            stages[stage] += 1000 * seconds / self.decided
        return stages

    def peaks_mb(self) -> tuple[float, float]:
        """Of this whole process, and of the backends with the shared buffers that they touched."""
        return memory_mb(os.getpid(), "VmHWM"), sum(memory_mb(pid, "VmHWM") for pid in self._backends)

    def _cpu_s(self) -> float:
        return time.process_time() + sum(map(cpu_s, self._backends))

    def _connected(self, connection: Any, _: Any) -> None:
        self._backends.append(connection.info.backend_pid)

    def _executing(self, _db: Any, _cursor: Any, statement: str, *_: Any) -> None:
        self._turn_to(self._names.get(statement, "other"))

    def _turn_to(self, name: str) -> None:
        now = time.perf_counter()
        self.by_query[self._doing] += now - self._since
        self._doing, self._since = name, now


def _query_names() -> dict[str, str]:
    names = [
        f"{path.stem}.{name}"
        for path in (SQL / "queries").glob("*.sql")
        for name in re.findall(r"^-- name: (\w+)$", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    return {text_of(name): name for name in names}
