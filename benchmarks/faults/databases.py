"""A primary, its standby and a PgBouncer, and the ways in which they fail."""

import os
import shutil
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from benchmarks.pgbouncer import PgBouncer
from benchmarks.standby import Standby, multi_host_conninfo
from benchmarks.usage import server_processes
from dispatcher.postgres.connections import connect, primary_of
from dispatcher.postgres.private_server import PrivateServer

SETTINGS = {
    "wal_keep_size": "1GB",  # The primary keeps what a standby has missed.
    "wal_retrieve_retry_interval": "200ms",  # Every commit waits until the standby has connected again.
    "fsync": "off",  # Only processes die here, so nothing needs to reach the disk.
}
WAL_SENDERS = "SELECT pid FROM pg_stat_replication"
CUT_OFF_S = 0.7


class Databases:
    """The two servers swap roles at each failover, and keep their addresses."""

    def __init__(self, primary: PrivateServer) -> None:
        self._primary, self._standby = primary, Standby(primary, primary.home / "standby")
        self._pooler = PgBouncer(primary.home / "pooler", server_login_retry=1)
        self.each_url = primary.url(), self._standby.url()
        self.url = primary_of(multi_host_conninfo(*self.each_url))
        self.pooled_url = self._pooler.url(primary.url())

    def start(self, *, is_synchronous: bool) -> None:
        with connect(self.url, autocommit=True) as db:
            for name, value in (SETTINGS | {"synchronous_standby_names": "*" if is_synchronous else ""}).items():
                db.execute(f"ALTER SYSTEM SET {name} = '{value}'")
            db.execute("SELECT pg_reload_conf()")
        self._standby.start()
        self._pooler.start(self._primary.url())

    def stop(self) -> None:
        self._pooler.kill()
        for server in (self._primary, self._standby):
            server.stop("immediate")

    def crash_primary(self) -> None:
        self._primary.stop("immediate")
        self._primary.start()

    def freeze_primary(self, seconds: float) -> None:
        with _frozen(server_processes(self._primary)):
            time.sleep(seconds)

    def crash_standby(self) -> None:
        self._standby.stop("immediate")
        self._standby.start()

    def kill_pooler(self) -> None:
        self._pooler.kill()
        self._pooler.start(self._primary.url())

    def fail_over(self) -> None:
        """The primary dies with commits that it has not sent. Its data is thrown away, and it becomes the standby."""
        old, new = self._primary, self._standby
        with connect(self.url, autocommit=True) as db:
            senders = [pid for (pid,) in db.execute(WAL_SENDERS)]
        with _frozen(senders):
            time.sleep(CUT_OFF_S)
            _signal(server_processes(old)[:1], signal.SIGQUIT)  # This is an immediate stop.
            _signal(senders, signal.SIGKILL)
        while (old.home / "data" / "postmaster.pid").exists():
            time.sleep(0.01)
        shutil.rmtree(old.home / "data")
        new.promote()
        self._primary, self._standby = new, Standby(new, old.home)
        self.kill_pooler()
        self._standby.start()


@contextmanager
def _frozen(pids: list[int]) -> Iterator[None]:
    try:
        _signal(pids, signal.SIGSTOP)
        yield
    finally:
        _signal(pids, signal.SIGCONT)


def _signal(pids: Iterable[int], number: signal.Signals) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)
