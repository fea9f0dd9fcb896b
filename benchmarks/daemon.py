"""A real `pgtaxi run` for the length of a benchmark, and what it costs."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from psycopg.conninfo import make_conninfo

from benchmarks.roads import PGTAXI
from benchmarks.server import query_value
from benchmarks.usage import cpu_s, memory_mb, server_cpu_s
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.routing.router import RouterName

APPLICATION = "measured-daemon"
TIMEOUT_S = 120  # A daemon has this long to start, and to stop.


class Reading(NamedTuple):
    """The wall clock, and the CPU time that each party has used, in seconds."""

    wall: float
    daemon: float
    backends: float
    server: float
    client: float


class Daemon:
    def __init__(self, server: PrivateServer, url: str, process: subprocess.Popen[bytes], log: IO[str]) -> None:
        self._server, self._process, self._log = server, process, log
        self.db = connect(url, autocommit=True)

    def require_running(self) -> None:
        if self._process.poll() is not None:
            self._log.seek(0)
            raise UserError(f"the daemon ended: {self._log.read()[-300:].strip()}")

    def memory_mb(self, name: str = "VmRSS") -> float:
        return memory_mb(self._process.pid, name)

    def reading(self) -> Reading:
        self.require_running()
        backends = self.db.execute("SELECT pid FROM pg_stat_activity WHERE application_name = %s", [APPLICATION])
        backends_s = sum(cpu_s(pid) for (pid,) in backends)
        return Reading(
            time.monotonic(), cpu_s(self._process.pid), backends_s, server_cpu_s(self._server), time.process_time()
        )

    def cpu_since(self, before: Reading) -> dict[str, str]:
        spent = Reading(*(now - then for now, then in zip(self.reading(), before, strict=True)))
        return {
            "Share of a core: daemon and its backends": f"{(spent.daemon + spent.backends) / spent.wall:.1%}",
            "  the daemon": f"{spent.daemon / spent.wall:.1%}",
            "  its backends": f"{spent.backends / spent.wall:.1%}",
            "  the whole server": f"{spent.server / spent.wall:.1%}",
            "  the client": f"{spent.client / spent.wall:.1%}",
        }


def wait_for_heartbeats(url: str, daemons: int, require_running: Callable[[], None]) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while query_value(url, "SELECT count(*) FROM taxi_internal.daemons") < daemons:
        require_running()
        if time.monotonic() > deadline:
            raise UserError(f"a daemon gave no heartbeat in {TIMEOUT_S} s")
        time.sleep(0.1)


@contextmanager
def running_daemon(server: PrivateServer, url: str, router: RouterName = RouterName.PGROUTING) -> Iterator[Daemon]:
    command = [*PGTAXI, "run", "--router", router, "--database", make_conninfo(url, application_name=APPLICATION)]
    with TemporaryFile("w+") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            daemon = Daemon(server, url, process, log)
            with daemon.db:
                wait_for_heartbeats(url, 1, daemon.require_running)
                yield daemon
        finally:
            process.terminate()
            try:
                process.wait(TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
