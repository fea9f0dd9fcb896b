"""A service that is busy on the real clock, with a real `pgtaxi serve`, for the benchmarks of the HTTP API."""

import math
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from random import Random
from typing import NamedTuple

from benchmarks.clients import Riders
from benchmarks.roads import PGTAXI
from benchmarks.workload import Workload
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import open_database

TICK_S = 30
MAX_DRAIN_S = 10  # The last decisions are awaited for this long.


class Api(NamedTuple):
    pid: int
    port: int


def simulate_until_now(url: str, workload: Workload) -> None:
    """Dispatch the trips as if the last had just come, and leave the database in live service."""
    delay = time.time() - TICK_S - workload.trips[-1].at
    workload = replace(workload, trips=[trip._replace(at=trip.at + delay) for trip in workload.trips])
    workload.load(url)
    engine = open_database(url)
    dispatcher = Dispatcher(engine, simulated=True)
    for now in workload.cycles(TICK_S):
        dispatcher.drain(now)
    with engine.begin() as db:
        db.exec_driver_sql("DELETE FROM taxi_internal.simulation; ANALYZE")
    engine.dispose()


@contextmanager
def serving(url: str, per_second: float) -> Iterator[Api]:
    """Run a real `pgtaxi serve` on the loopback interface."""
    command = [*PGTAXI, "serve", "--port", "0", "--key-rate", str(math.ceil(2 * per_second)), "--database", url]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process, ThreadPoolExecutor() as pool:
        assert process.stderr
        try:
            if not (found := next(filter(None, map(re.compile(r"serving on .*:(\d+)").search, process.stderr)), None)):
                raise UserError("`pgtaxi serve` did not start")
            pool.submit(process.stderr.read)  # A full pipe would block the server's log.
            yield Api(process.pid, int(found[1]))
        finally:
            process.kill()


def time_requests(url: str, trips: Sequence[Trip], per_second: float, random: Random, seconds: float) -> list[float]:
    """Make real requests for so long, and return their waits for a decision."""
    count, riders = math.ceil(per_second * seconds), Riders(url)
    with riders.asking(random.choices(trips, k=count), per_second, count):
        time.sleep(seconds)
        deadline = time.monotonic() + MAX_DRAIN_S
        while riders.waits_s()[count - 1 :] in ([], [math.inf]) and time.monotonic() < deadline:
            time.sleep(0.1)
    return riders.waits_s()


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[math.ceil(share * len(values)) - 1]
