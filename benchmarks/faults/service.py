"""The whole service, and the faults that can be injected into it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from random import Random
from typing import TypeVar

from psycopg.conninfo import make_conninfo

from benchmarks.faults.databases import Databases
from benchmarks.faults.programs import HttpServer, Program
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer

P = TypeVar("P", bound=Program)

MAX_WAIT_FOR_LOCK_S = 1.0
TIMEOUT_S = 120
LOCK_HOLDER = """SELECT application_name FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE relation = 'taxi_internal.dispatch_lock'::regclass AND mode = 'ExclusiveLock' AND granted"""
BACKENDS = "SELECT pid FROM pg_stat_activity WHERE application_name ~ '^(daemon|server) ' ORDER BY pid"


class Service:
    def __init__(
        self,
        databases: Databases,
        daemons: list[Program],
        servers: list[HttpServer],
        random: Random,
        max_frozen_s: float,
    ) -> None:
        self._databases, self._daemons, self._servers, self._random = databases, daemons, servers, random
        self.url, self._max_frozen_s = databases.url, max_frozen_s
        self.faults: dict[str, Callable[[], object]] = {
            "killed daemon": lambda: self._freeze_lock_holder().kill_and_restart(),
            "frozen daemon": self._freeze_lock_holder,
            "killed HTTP server": lambda: self._any_server().kill_and_restart(),
            "frozen HTTP server": lambda: self._any_server().freeze(self._frozen_s()),
            "terminated backends": self._terminate_backends,
            "killed PgBouncer": databases.kill_pooler,
            "crashed primary": databases.crash_primary,
            "frozen primary": lambda: databases.freeze_primary(self._frozen_s()),
            "crashed standby": databases.crash_standby,
            "failover": databases.fail_over,
        }

    def ports(self) -> list[int]:
        return [port for server in self._servers if (port := server.port())]

    def is_whole(self) -> bool:
        return all(program.is_working() for program in (*self._daemons, *self._servers))

    def kill_daemons(self) -> None:
        for daemon in self._daemons:
            daemon.kill()

    def run_until(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline:
                raise UserError(f"{failure} within {TIMEOUT_S} s")
            time.sleep(0.05)
            for program in (*self._daemons, *self._servers):
                program.tend()

    def _frozen_s(self) -> float:
        return self._random.triangular(0, self._max_frozen_s, mode=0)

    def _working(self, programs: Sequence[Program]) -> list[Program]:
        self.run_until(lambda: any(each.is_working() for each in programs), "no program was back at work")
        return [each for each in programs if each.is_working()]

    def _any_server(self) -> Program:
        return self._random.choice(self._working(self._servers))

    def _freeze_lock_holder(self) -> Program:
        """Catch a daemon with the dispatch lock, which is the worst case. If none takes the lock, any will do."""
        working = {daemon.name: daemon for daemon in self._working(self._daemons)}
        deadline, seconds = time.monotonic() + MAX_WAIT_FOR_LOCK_S, self._frozen_s()
        with connect(self.url, autocommit=True) as db:
            while time.monotonic() < deadline:
                time.sleep(0.005)
                if (holder := db.execute(LOCK_HOLDER).fetchone()) and (daemon := working.get(holder[0])):
                    daemon.freeze(seconds)
                    if db.execute(LOCK_HOLDER).fetchone() == holder:
                        return daemon
                    daemon.thaw()
        (daemon := self._random.choice(list(working.values()))).freeze(seconds)
        return daemon

    def _terminate_backends(self) -> None:
        with connect(self.url, autocommit=True) as db:
            pids = [pid for (pid,) in db.execute(BACKENDS)]
            chosen = self._random.sample(pids, min(len(pids), self._random.randint(1, 9)))
            db.execute("SELECT pg_terminate_backend(pid) FROM unnest(%s::integer[]) AS pid", [chosen])


@contextmanager
def running_service(
    primary: PrivateServer, random: Random, max_frozen_s: float, *, is_synchronous: bool
) -> Iterator[Service]:
    """Start three daemons and two HTTP servers. The second of each connects through PgBouncer."""
    databases = Databases(primary)
    direct, pooled = databases.url, databases.pooled_url
    search_databases = [f"--search-database={url}" for url in databases.each_url]
    with ExitStack() as cleanup:

        def start(kind: type[P], name: str, url: str, *arguments: str) -> P:
            database = make_conninfo(url, application_name=name)
            program = kind(name, [*arguments, "--database", database], primary.home)
            cleanup.callback(program.kill)
            return program

        cleanup.callback(databases.stop)
        databases.start(is_synchronous=is_synchronous)
        daemons = [
            start(Program, "daemon 1", direct, "run", *search_databases),
            start(Program, "daemon 2", pooled, "run"),
            start(Program, "daemon 3", direct, "run", "--router=memory"),
        ]
        serve = "serve", "--port=0", "--key-rate=1000"
        servers = [start(HttpServer, "server 1", direct, *serve), start(HttpServer, "server 2", pooled, *serve)]
        service = Service(databases, daemons, servers, random, max_frozen_s)
        service.run_until(service.is_whole, "the service did not start")
        yield service
