"""`scripts/bench burst`: far more requests than a daemon can hold, and how it recovers."""

import time
from collections.abc import Sequence
from typing import Annotated

import typer

from benchmarks.clients import Riders
from benchmarks.daemon import Daemon, running_daemon
from benchmarks.live import SAMPLE_EVERY_S
from benchmarks.results import by_quarter, print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import fresh_database
from benchmarks.workload import Taxis, WorkloadOptions
from dispatcher.cli.common import Seed, note
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip

AT_ONCE = 1e9  # At this many requests a second, all are due at once.
MAX_DRAIN_S = 60
MAX_GROWTH_MB = 200
PENDING = "SELECT count(*) FROM taxi.requests WHERE status = 'pending'"
OUTCOMES = "SELECT coalesce(reason, 'given a taxi'), count(*) FROM taxi.requests GROUP BY 1 ORDER BY 2 DESC"
# The daemon counts in whole milliseconds, and checks a request's places before it checks whether it has expired.
WRONGLY_EXPIRED = """SELECT count(*) FROM taxi.requests, extract(epoch FROM decided_at - requested_at) AS waited_s
    WHERE CASE WHEN reason = 'expired' THEN waited_s < max_wait_s - 0.002
        ELSE waited_s > max_wait_s + 0.002 AND coalesce(reason, '') NOT IN ('off_network', 'same_place') END"""


def burst(
    roads: Roads,
    factor: Annotated[float, typer.Option(min=1, max=100, help="Times the rate that the daemon holds.")] = 10,
    seconds: Annotated[float, typer.Option(min=0.1, max=300, help="The length of the burst.")] = 30,
    max_wait: Annotated[float, typer.Option(min=1, max=600, metavar="S", help="The setting max_wait_s.")] = 60,
    sample: Annotated[int, typer.Option(min=10, max=10_000, help="Requests sent at once to find its rate.")] = 1000,
    taxis: Taxis = 3000,
    seed: Seed = 0,
) -> None:
    """Fail unless the burst is worked off in bounded memory, and just what waited too long is rejected as expired."""
    with server_with_roads(roads) as (server, template):
        settings = [f"max_wait_s={max_wait}", "max_pending=100000000"]
        options = WorkloadOptions(taxis=taxis, rate=10 * sample, minutes=1, settings=settings, seed=seed)
        workload = options.generate(template)
        workload.add_fleet(template)
        with fresh_database(server) as url, running_daemon(server, url) as daemon:
            holds = sample / _work_off(daemon, url, workload.trips, sample, AT_ONCE, max_wait)[0]
        count = round(factor * holds * seconds)
        note(f"It holds {holds:,.0f} a second. Sending {count:,} in {seconds:g} s...")
        with fresh_database(server) as url:
            with running_daemon(server, url) as daemon:
                took_s, queue, megabytes = _work_off(daemon, url, workload.trips, count, factor * holds, max_wait)
                outcomes, peak_mb = daemon.db.execute(OUTCOMES).fetchall(), daemon.memory_mb("VmHWM")
                ((wrongly_expired,),) = daemon.db.execute(WRONGLY_EXPIRED)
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
    if wrongly_expired:
        raise UserError(f"{wrongly_expired:,} requests expired too soon, or were decided too late")
    if peak_mb > megabytes[0] + MAX_GROWTH_MB:
        raise UserError(f"the daemon grew by more than {MAX_GROWTH_MB} MB")


def _work_off(
    daemon: Daemon, url: str, trips: Sequence[Trip], count: int, per_second: float, max_wait_s: float
) -> tuple[float, list[int], list[float]]:
    """Returns the seconds until every request is decided, and samples of the queue's length and the daemon's memory."""
    riders, started = Riders(url), time.monotonic()
    queue, megabytes = [0], [daemon.memory_mb()]
    with riders.asking(trips, per_second, count):
        while riders.answered() < count and not riders.has_failed():
            if time.monotonic() > started + count / per_second + max_wait_s + MAX_DRAIN_S:
                raise UserError(f"{count - riders.answered():,} requests were never decided")
            time.sleep(SAMPLE_EVERY_S)
            daemon.require_running()
            queue += [pending for (pending,) in daemon.db.execute(PENDING)]
            megabytes.append(daemon.memory_mb())
        return time.monotonic() - started, queue, megabytes
