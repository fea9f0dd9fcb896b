"""`scripts/bench burst`: far more requests than a daemon can hold, and how it gets over them."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Annotated

import typer

from benchmarks.clients import Riders
from benchmarks.daemon import Daemon, running_daemon
from benchmarks.day import DayOptions, Taxis
from benchmarks.live import SAMPLE_EVERY_S, hire
from benchmarks.results import by_quarter, print_columns, require_no_violation
from benchmarks.roads import Roads, load_roads
from benchmarks.server import fresh_database, private_server
from dispatcher.cli.common import Seed, note
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip

AT_ONCE = 1e9  # requests a second
GRACE_S = 60
MOST_GROWTH_MB = 200
PENDING = "SELECT count(*) FROM taxi.requests WHERE status = 'pending'"
OUTCOMES = "SELECT coalesce(reason, 'given a taxi'), count(*) FROM taxi.requests GROUP BY 1 ORDER BY 2 DESC"
# The daemon counts in whole milliseconds, and looks at the places before the clock.
MISJUDGED = """SELECT count(*) FROM taxi.requests, extract(epoch FROM decided_at - requested_at) AS waited_s
    WHERE CASE WHEN reason = 'expired' THEN waited_s < max_wait_s - 0.002
        ELSE waited_s > max_wait_s + 0.002 AND coalesce(reason, '') NOT IN ('off_network', 'same_place') END"""


def burst(
    roads: Roads,
    factor: Annotated[float, typer.Option(min=1, max=100, help="Times the rate that the daemon holds.")] = 10,
    seconds: Annotated[float, typer.Option(min=0.1, max=300, help="The length of the burst.")] = 30,
    max_wait: Annotated[float, typer.Option(min=1, max=600, metavar="S", help="The setting max_wait_s.")] = 60,
    sample: Annotated[int, typer.Option(min=10, max=10_000, help="So many requests at once tell its rate.")] = 1000,
    taxis: Taxis = 3000,
    seed: Seed = 0,
) -> None:
    """Fail unless the burst is worked off in bounded memory, and just what waited too long is rejected as expired."""
    with private_server() as server:
        load_roads(server.url(), roads)
        settings = [f"max_wait_s={max_wait}", "max_pending=100000000"]
        day = DayOptions(taxis=taxis, rate=10 * sample, minutes=1, settings=settings, seed=seed).day_on(server.url())
        hire(server.url(), day)
        with fresh_database(server) as url, running_daemon(server, url) as daemon:
            holds = sample / _work_off(daemon, url, day.trips, sample, AT_ONCE, max_wait)[0]
        count = round(factor * holds * seconds)
        note(f"It holds {holds:,.0f} a second. Sending {count:,} in {seconds:g} s...")
        with fresh_database(server) as url:
            with running_daemon(server, url) as daemon:
                took_s, queue, megabytes = _work_off(daemon, url, day.trips, count, factor * holds, max_wait)
                outcomes, peak_mb = daemon.db.execute(OUTCOMES).fetchall(), daemon.memory_mb("VmHWM")
                ((misjudged,),) = daemon.db.execute(MISJUDGED)
            require_no_violation(url)
    figures = {
        "It holds, a second": f"{holds:,.0f}",
        "Requests": f"{count:,}",
        **{f"  {outcome}": f"{number:,}" for outcome, number in outcomes},
        "The longest queue": f"{max(queue):,}",
        "Empty again, s after the burst": f"{took_s - seconds:.1f}",
        "The daemon's peak MB": f"{peak_mb:.0f}",
        "  at the start and each quarter": by_quarter(megabytes),
    }
    print_columns({f"{factor:g} times for {seconds:g} s": figures})
    if misjudged:
        raise UserError(f"{misjudged:,} requests expired too soon, or were decided too late")
    if peak_mb > megabytes[0] + MOST_GROWTH_MB:
        raise UserError(f"the daemon grew by more than {MOST_GROWTH_MB} MB")


def _work_off(
    daemon: Daemon, url: str, trips: Sequence[Trip], count: int, per_second: float, max_wait_s: float
) -> tuple[float, list[int], list[float]]:
    """The seconds until all are decided, and samples of the queue's length and of the daemon's memory."""
    riders, stop, started = Riders(url), Event(), time.monotonic()
    queue, megabytes = [0], [daemon.memory_mb()]
    with ThreadPoolExecutor() as pool:
        listening, asking = pool.submit(riders.listen, stop), pool.submit(riders.ask, trips, per_second, count, stop)
        try:
            while riders.answered() < count and not (asking.done() and asking.exception()):
                if time.monotonic() > started + count / per_second + max_wait_s + GRACE_S:
                    raise UserError(f"{count - riders.answered():,} requests were never decided")
                time.sleep(SAMPLE_EVERY_S)
                daemon.require_running()
                queue += [pending for (pending,) in daemon.db.execute(PENDING)]
                megabytes.append(daemon.memory_mb())
            took_s = time.monotonic() - started
        finally:
            stop.set()
        listening.result()
        asking.result()
    return took_s, queue, megabytes
