"""`scripts/bench replicas`: what `--search-database` takes off the primary, and what it saves a request."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from psycopg.conninfo import make_conninfo

from benchmarks.results import answers, print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import fresh_database, query_value
from benchmarks.standby import Standby
from benchmarks.usage import cpu_s
from benchmarks.workload import WorkloadOptions, with_workload_options
from dispatcher.cli.common import Tick, note
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.errors import UserError
from dispatcher.insertion.candidates import KERNEL as SCAN
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.replicas import replicas_at

TITLES = "no replica", "one", "two"
APPLICATION = "measured-dispatcher"
BACKENDS = """SELECT coalesce(array_agg(pid), '{}') FROM pg_stat_activity
    WHERE application_name = %s AND datname = current_database()"""


@with_workload_options
def replicas(options: WorkloadOptions, roads: Roads, tick: Tick = 30) -> None:
    """Dispatch the same requests with no replica, with one and with two, and fail if the answers differ.

    The three dispatchers take turns at each cycle. Every server runs on this machine, so no time is spent on a network.
    While the replicas search, the dispatcher and the primary wait, so one core for each replica is enough.
    """
    with server_with_roads(roads) as (primary, url), ExitStack() as cleanup:
        workload = options.generate(url)
        workload.load(url)
        names = [f"with_{count}" for count in range(len(TITLES))]
        urls = [cleanup.enter_context(fresh_database(primary, name)) for name in names]
        standbys = [Standby(primary, primary.home / f"replica{number}") for number in range(1, len(TITLES))]
        for standby in standbys:
            cleanup.callback(standby.stop, "immediate")
            standby.start()
        runs = [
            cleanup.enter_context(closing(_Run(urls[count], [standby.url(name) for standby in standbys[:count]])))
            for count, name in enumerate(names)
        ]
        SCAN.wait()
        note("Running...")
        for now in workload.cycles(tick):
            for run in runs:
                run.drain(now)
                for standby in standbys:
                    standby.catch_up()  # One dispatcher does not pay for replaying what another wrote.
        figures = {title: run.figures(runs[0]) for title, run in zip(TITLES, runs, strict=True)}
        require_no_violation(urls[-1])
        if any(answers(each) != answers(urls[0]) for each in urls[1:]):
            raise UserError("the replicas changed an answer")
    print_columns(figures)


class _Run:
    def __init__(self, url: str, replica_urls: Sequence[str]) -> None:
        self._urls = [url, *replica_urls]
        primary, *others = (make_conninfo(each, application_name=APPLICATION) for each in self._urls)
        self._engine = open_database(primary)
        self._dispatcher = Dispatcher(self._engine, simulated=True, replicas=replicas_at(others))
        self._wall_s = self._python_s = 0.0
        self._decided = 0

    def drain(self, now: int) -> None:
        started, python_before_s = time.perf_counter(), time.process_time()
        self._decided += len(self._dispatcher.drain(now))
        self._wall_s += time.perf_counter() - started
        self._python_s += time.process_time() - python_before_s

    def close(self) -> None:
        self._engine.dispose()

    def figures(self, without_replicas: "_Run") -> dict[str, str]:
        primary_s, *replicas_s = (sum(map(cpu_s, query_value(url, BACKENDS, APPLICATION))) for url in self._urls)
        times_s = {
            "ms a request": self._wall_s,
            "  CPU of the dispatcher": self._python_s,
            "  CPU of its backend on the primary": primary_s,
            **{f"  CPU of its backend on replica {number}": each for number, each in enumerate(replicas_s, 1)},
        }
        figures = {label: f"{1000 * seconds / self._decided:.2f}" for label, seconds in times_s.items()}
        return {"Times as fast as with none": f"{without_replicas._wall_s / self._wall_s:.2f}"} | figures
