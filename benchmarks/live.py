"""`scripts/bench live` and `scripts/bench idle`: a real daemon on the real clock, with this process as its client."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from statistics import fmean, median
from threading import Event
from typing import Annotated

import typer

from benchmarks.clients import Gps, Riders, send_fixes
from benchmarks.daemon import Daemon, running_daemon
from benchmarks.results import answers, by_quarter, print_columns, require_no_violation, share_served
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import fresh_database
from benchmarks.workload import FleetFile, Taxis, TripFile, Workload, WorkloadOptions
from dispatcher.cli.common import RouterFlag, Seed, Settings, note
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.routing.router import RouterName

Seconds = Annotated[int, typer.Option(min=1, max=3600, help="The length of each run.")]
FixPeriod = Annotated[float, typer.Option(min=0, max=300, help="Seconds between a taxi's fixes; 0 for none.")]

RATES = 50.0, 150.0
MAX_PER_SECOND = 1000
MAX_DRAIN_S = 10  # The last decisions are awaited for this long.
SAMPLE_EVERY_S = 0.25
FIX_LAG = """SELECT coalesce(extract(epoch FROM statement_timestamp() - min(recorded_at)), 0)::float8
    FROM taxi_internal.new_fixes"""


def live(
    roads: Roads,
    per_second: Annotated[
        list[float] | None,
        typer.Option(min=0.1, max=MAX_PER_SECOND, help="Requests. May be repeated; else 50 and 150."),
    ] = None,
    seconds: Seconds = 120,
    trips: TripFile = None,
    fleet: FleetFile = None,
    taxis: Taxis = 3000,
    fix_period: FixPeriod = 10,
    slow_drivers: Annotated[
        float, typer.Option(min=0, max=1, metavar="SHARE", help="Their fixes are 30% behind the prediction.")
    ] = 0,
    settings: Settings = None,
    seed: Seed = 0,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """Insert requests at a fixed rate while `pgtaxi run` works, and time each until its decision is announced.

    Each rate has a new database and daemon. Of a trip file only the places count, and it starts again if it runs out.
    """
    rates = per_second or RATES
    minutes = 24 * 60 if trips else (seconds + 60) / 60
    options = WorkloadOptions(trips, fleet, taxis, 60 * max(rates), minutes, settings, seed)
    with server_with_roads(roads) as (server, url):
        workload = options.generate(url)
        workload.add_fleet(url)
        gps = Gps(fix_period, slow_drivers)
        print_columns({f"{rate:g} a second": _run(server, router, workload, gps, rate, seconds) for rate in rates})


def idle(
    roads: Roads, seconds: Seconds = 20, fleet: FleetFile = None, taxis: Taxis = 3000, fix_period: FixPeriod = 10
) -> None:
    """Measure what `pgtaxi run` costs with no request: while the taxis are silent, and while they send fixes."""
    with server_with_roads(roads) as (server, url):
        WorkloadOptions(fleet=fleet, taxis=taxis, rate=taxis, minutes=1).generate(url).add_fleet(url)
        columns = {}
        with running_daemon(server, url) as daemon:
            for name, period_s in {"silent": 0, **({"with fixes": fix_period} if fix_period else {})}.items():
                with _drivers(url, Gps(period_s, 0)) as sent:
                    before = daemon.reading()
                    time.sleep(seconds)
                    costs = daemon.cpu_since(before) | {"The daemon's MB": f"{daemon.memory_mb():.0f}"}
                columns[name] = costs | sent
        print_columns(columns)


@contextmanager
def _drivers(url: str, gps: Gps) -> Iterator[dict[str, str]]:
    """Send fixes during the block, which starts once each taxi has sent one. Their rate is then put in the result."""
    stop, sent = Event(), dict[str, str]()
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send_fixes, url, gps, stop) if gps.period_s else None
        try:
            time.sleep(gps.period_s)
            yield sent
        finally:
            stop.set()
        sent["Fixes a second"] = f"{sending.result() if sending else 0:.0f}"


def _run(
    server: PrivateServer, router: RouterName, workload: Workload, gps: Gps, per_second: float, seconds: int
) -> dict[str, str]:
    note(f"Running {per_second:g} a second...")
    count = math.ceil(per_second * seconds)
    with fresh_database(server) as url:
        with running_daemon(server, url, router) as daemon, _drivers(url, gps) as sent:
            riders = Riders(url)
            with riders.asking(workload.trips, per_second, count):
                costs = _watch(daemon, seconds)
                deadline = time.monotonic() + MAX_DRAIN_S
                while riders.answered() < count and time.monotonic() < deadline:
                    time.sleep(SAMPLE_EVERY_S)
        views = _time_views(url)
        require_no_violation(url)
        decided = [answer for answer in answers(url) if answer.taxi_id or answer.reason]
    if not decided:
        raise UserError("the daemon decided no request")
    return _waits(riders.waits_s()) | {"Served, of those decided": share_served(decided)} | sent | costs | views


def _watch(daemon: Daemon, seconds: int) -> dict[str, str]:
    before, lags_s, megabytes = daemon.reading(), list[float](), [daemon.memory_mb()]
    while time.monotonic() < before.wall + seconds:
        time.sleep(SAMPLE_EVERY_S)
        daemon.require_running()
        lags_s += [lag_s for (lag_s,) in daemon.db.execute(FIX_LAG)]
        megabytes.append(daemon.memory_mb())
    return {
        "  the oldest unread, median s": f"{median(lags_s):.2f}",
        "  at worst": f"{max(lags_s):.2f}",
        **daemon.cpu_since(before),
        "The daemon's peak MB": f"{daemon.memory_mb('VmHWM'):.0f}",
        "  at the start and each quarter": by_quarter(megabytes),
    }


def _waits(waits_s: list[float]) -> dict[str, str]:
    def percentile(share: float) -> str:
        wait_s = waits_s[math.ceil(share * len(waits_s)) - 1]
        return "undecided" if wait_s == math.inf else f"{1000 * wait_s:,.0f}"

    return {
        "Requests": f"{len(waits_s):,}",
        "  decided within a second": f"{fmean(wait_s <= 1 for wait_s in waits_s):.2%}",
        f"  undecided {MAX_DRAIN_S} s after the last": f"{waits_s.count(math.inf):,}",
        "  median ms": percentile(0.5),
        "  99th percentile": percentile(0.99),
        "  longest": percentile(1),
    }


def _time_views(url: str) -> dict[str, str]:
    """Time the views that a map reads, just after the daemon has stopped. Each figure is the median of five reads."""
    figures = {}
    with connect(url, autocommit=True) as db:
        for view in ("taxi.fleet", "taxi.routes"):
            times_ms = []
            for _ in range(5):
                started = time.perf_counter()
                rows = db.execute(f"SELECT * FROM {view}").fetchall()
                times_ms.append(1000 * (time.perf_counter() - started))
            figures[f"Reading {view}"] = f"{len(rows):,} rows, {median(times_ms):,.0f} ms"
    return figures
