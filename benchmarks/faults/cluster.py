"""A primary, a replica and some daemons, and the faults that can be injected into them."""

import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from random import Random

from psycopg.conninfo import make_conninfo

from benchmarks.daemon import wait_for_heartbeats
from benchmarks.roads import PGTAXI
from benchmarks.standby import Standby
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer

FROZEN_S = 1, 10
REPLICA_LOST_S = 1, 5
MAX_WAIT_FOR_LOCK_S = 1.0
LOCK_HOLDERS = """SELECT application_name FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE relation = 'taxi_internal.dispatch_lock'::regclass AND mode = 'ExclusiveLock' AND granted"""
BACKENDS = "SELECT pid FROM pg_stat_activity WHERE application_name LIKE 'daemon %' ORDER BY pid"


class Cluster:
    def __init__(self, primary: PrivateServer, replica: Standby, random: Random) -> None:
        self._primary, self._replica, self._random = primary, replica, random
        self.log = primary.home / "daemons.log"
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}
        self._recoveries: dict[str, tuple[float, Callable[[], object]]] = {}
        self.faults: dict[str, Callable[[], None]] = {
            "kill -9": self._kill,
            "SIGSTOP": self._freeze,
            "terminated backends": self._terminate_backends,
            "immediate restart": self._restart,
            "lost replica": self._lose_replica,
        }

    def start_daemon(self, name: str) -> None:
        url = make_conninfo(self._primary.url(), application_name=name)
        with self.log.open("a") as log:
            command = [*PGTAXI, "run", "--database", url, "--search-database", self._replica.url()]
            self.daemons[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def require_running(self) -> None:
        if any(process.poll() is not None for process in self.daemons.values()):
            raise UserError(f"a daemon ended: {self.log.read_text()[-500:].strip()}")

    def run_for(self, seconds: float) -> None:
        """Wait, ending each fault when its time is up. A daemon that exits by itself fails the run."""
        until = time.monotonic() + seconds
        while True:
            for name in [name for name, (at, _) in self._recoveries.items() if at <= time.monotonic()]:
                self._recoveries.pop(name)[1]()
            self.require_running()
            if time.monotonic() >= until:
                return
            time.sleep(0.05)

    def recover(self) -> None:
        while self._recoveries:
            self._recoveries.popitem()[1][1]()

    def kill_daemons(self) -> None:
        for process in self.daemons.values():
            process.kill()
            process.wait()

    def _kill(self) -> None:
        name = self._suspend_lock_holder()
        self.daemons[name].kill()
        self.daemons[name].wait()
        self.start_daemon(name)

    def _freeze(self) -> None:
        frozen = [name for name in self._recoveries if name in self.daemons]
        if len(frozen) >= len(self.daemons) - 1 and frozen:  # At least one daemon must be left to work.
            self._recoveries.pop(frozen[0])[1]()
        name = self._suspend_lock_holder()
        self._recover_later(name, FROZEN_S, lambda: self.daemons[name].send_signal(signal.SIGCONT))

    def _suspend_lock_holder(self) -> str:
        """Suspend the daemon that holds the dispatch lock, which is the worst case. If none takes it, suspend any."""
        awake = [name for name in self.daemons if name not in self._recoveries]
        deadline = time.monotonic() + MAX_WAIT_FOR_LOCK_S
        with connect(self._primary.url(), autocommit=True) as db:
            holders: list[str] = []
            while not holders and time.monotonic() < deadline:
                time.sleep(0.005)
                holders = [name for (name,) in db.execute(LOCK_HOLDERS) if name in awake]
        name = self._random.choice(holders or awake or list(self.daemons))
        self.daemons[name].send_signal(signal.SIGSTOP)
        return name

    def _terminate_backends(self) -> None:
        with connect(self._primary.url(), autocommit=True) as db:
            pids = [pid for (pid,) in db.execute(BACKENDS)]
            chosen = self._random.sample(pids, min(len(pids), self._random.randint(1, 9)))
            db.execute("SELECT pg_terminate_backend(pid) FROM unnest(%s::integer[]) AS pid", [chosen])

    def _restart(self) -> None:
        self._primary.stop("immediate")
        self._primary.start()

    def _lose_replica(self) -> None:
        self._replica.stop("immediate")
        self._recover_later("replica", REPLICA_LOST_S, self._replica.start)

    def _recover_later(self, name: str, seconds: tuple[float, float], recover: Callable[[], object]) -> None:
        self._recoveries[name] = time.monotonic() + self._random.uniform(*seconds), recover


@contextmanager
def running_cluster(primary: PrivateServer, daemons: int, random: Random) -> Iterator[Cluster]:
    replica = Standby(primary, primary.home / "replica")
    cluster = Cluster(primary, replica, random)
    with ExitStack() as cleanup:
        cleanup.callback(replica.stop, "immediate")
        cleanup.callback(cluster.kill_daemons)
        replica.start()
        for number in range(1, daemons + 1):
            cluster.start_daemon(f"daemon {number}")
        wait_for_heartbeats(primary.url(), daemons, cluster.require_running)
        yield cluster
