"""`scripts/bench optimise`: what planning a day's bookings again saves, and how long requests wait meanwhile."""

import subprocess
import time
from datetime import timedelta
from random import Random
from typing import Annotated

import typer

from benchmarks.bookings import BOOK, BREAKS, HOUR, ROSTER
from benchmarks.daemon import Daemon, running_daemon
from benchmarks.results import require_no_violation
from benchmarks.roads import PGTAXI, MapFile, server_with_roads
from benchmarks.server import query_value, transaction
from benchmarks.workload import RADIUS_M, Workload, moment
from dispatcher.cli.common import Seed, print_rows
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.simulation import demand

SETTINGS = {"max_wait_s": 900, "detour_factor": 1.5}
TOMORROW = "SELECT date_trunc('day', now(), 'UTC') + interval '24 hours'"
WAITS = """
    SELECT count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY waited), max(waited)
    FROM taxi.requests, CAST(extract(epoch FROM decided_at - received_at) AS float8) AS waited WHERE id > %s
"""


def optimise(
    map_file: MapFile,
    count: Annotated[int, typer.Option(min=1, help="Bookings, spread over 12 hours of tomorrow.")] = 200,
    taxis: Annotated[int, typer.Option(min=1)] = 10,
    rosters: Annotated[bool, typer.Option(help="Give each taxi a shift with a break.")] = True,
    seconds: Annotated[float, typer.Option(min=0.1, help="How long to search.")] = 20,
    pause: Annotated[float, typer.Option(min=0.01, help="Seconds between the bookings that are made meanwhile.")] = 1,
    seed: Seed = 0,
) -> None:
    """Run `pgtaxi optimise` beside a daemon that goes on taking bookings for the same day."""
    with server_with_roads(map_file) as (server, url):
        random, opens = Random(seed), query_value(url, TOMORROW) + timedelta(hours=7)
        with transaction(url) as db:
            times = [opens.timestamp() + random.uniform(0, 12 * HOUR) for _ in range(2 * count)]
            trips = demand.random_trips(db, times, random, RADIUS_M)
            Workload([], demand.fleet_near_demand(db, trips, taxis, random), SETTINGS).add_fleet(url)
            if rosters:
                db.exec_driver_sql(ROSTER, {"days": 0, "opens": opens - timedelta(hours=1)})
                db.exec_driver_sql(BREAKS)
        with running_daemon(server, url) as daemon:
            _book(daemon, trips[:count])
            _wait_for_decisions(daemon)
            with subprocess.Popen([*PGTAXI, "optimise", f"--seconds={seconds}", "--database", url]) as command:
                began, later = time.monotonic(), trips[count:]
                while command.poll() is None:
                    _book(daemon, [later.pop()] if later else [])
                    time.sleep(pause)
            took_s = time.monotonic() - began
            _wait_for_decisions(daemon)
            ((made, median_s, longest_s),) = daemon.db.execute(WAITS, [count])
        require_no_violation(url)
    waits = f"{made:,} bookings waited {median_s:.2f} s at the median, and {longest_s:.2f} s at most"
    print_rows([("Took", f"{took_s:.0f} s"), ("Meanwhile", waits)])


def _book(daemon: Daemon, trips: list[Trip]) -> None:
    rows = [(*trip.pickup, *trip.dropoff, moment(time.time()), moment(trip.at)) for trip in trips]
    daemon.db.cursor().executemany(BOOK, rows)


def _wait_for_decisions(daemon: Daemon) -> None:
    while daemon.db.execute("SELECT FROM taxi.requests WHERE status = 'pending'").fetchall():
        daemon.require_running()
        time.sleep(0.2)
