"""`scripts/bench faults`: the whole service takes bookings while each of its parts is made to fail."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice
from random import Random
from statistics import median
from threading import Event
from typing import Annotated

import typer

from benchmarks.faults.http_clients import HttpClients
from benchmarks.faults.ledger import RIDES_PER_ORDER, Ledger, discrepancies, event_discrepancies
from benchmarks.faults.service import Service, running_service
from benchmarks.faults.sql_clients import SqlClients
from benchmarks.live import FixPeriod
from benchmarks.quotes import TIERS
from benchmarks.results import print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import transaction
from benchmarks.workload import Taxis, WorkloadOptions
from dispatcher.cli.common import Seed, Settings, note
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres import keys
from dispatcher.postgres.connections import connect

# The wait limit bounds the searches, and an offer must outlast any outage.
SETTINGS = "max_wait_s=300", "offer_s=3600", "reoptimise=true", "rebalance=true"
TRIPS = 2000
APPS, APP_PAUSE_S = 6, 0.5
MAX_STALL_S = 60


def faults(
    roads: Roads,
    count: Annotated[int, typer.Option("--faults", min=0, max=1000, help="Of ten kinds, in equal numbers.")] = 200,
    minutes: Annotated[float, typer.Option(min=0.1, max=600, help="No further fault strikes after this long.")] = 30,
    per_second: Annotated[float, typer.Option(min=1, max=1000, help="Requests in SQL, beside those over HTTP.")] = 8,
    synchronous: Annotated[bool, typer.Option(help="Without this, a failover loses commits and the run fails.")] = True,
    longest_freeze: Annotated[float, typer.Option(min=0, max=60, help="In seconds. Most are much shorter.")] = 10,
    taxis: Taxis = 500,
    fix_period: FixPeriod = 20,
    settings: Settings = None,
    seed: Seed = 0,
) -> None:
    """Fail if a request, an answer, a quote, an accepted offer, a standing order's ride or an event is lost or doubled.

    Each fault strikes as soon as the service has decided a request that was made after the last fault. The seed fixes
    the trips and the order of the faults, but not the instant at which each strikes.
    """
    with server_with_roads(roads) as (server, url):
        options = WorkloadOptions(
            taxis=taxis, rate=TRIPS, minutes=1, settings=[*SETTINGS, *(settings or ())], seed=seed
        )
        workload = options.generate(url)
        workload.add_fleet(url)
        with transaction(url) as db:
            db.exec_driver_sql(TIERS)
            key = keys.create(db, "bench", keys.Role.OPERATOR, None)
        # The service stops first, since a client may be waiting for a part of it that is frozen.
        with (
            ThreadPoolExecutor(16) as pool,
            running_service(server, Random(seed), longest_freeze, is_synchronous=synchronous) as service,
        ):
            kinds = list(islice(cycle(service.faults), count))
            Random(seed).shuffle(kinds)
            trial = _Trial(service, key, workload.trips, Random(seed))
            try:
                trial.start_clients(pool, per_second, fix_period)
                recoveries_s = trial.inject(kinds, time.monotonic() + 60 * minutes)
                trial.require_nothing_lost()
            finally:
                trial.stop_clients()
            require_no_violation(service.url)
    print_columns({f"seed {seed}": trial.figures()})
    print_columns(_recovery_figures(recoveries_s))


class _Trial:
    def __init__(self, service: Service, key: str, trips: Sequence[Trip], random: Random) -> None:
        self._service, self._trips, self._ledger = service, trips, Ledger()
        self._closing, self._stop = Event(), Event()
        self._sql = SqlClients(service.url, self._ledger, trips, self._closing, self._stop)
        self._http = HttpClients(service.ports, key, self._ledger, random, self._stop)

    def start_clients(self, pool: ThreadPoolExecutor, per_second: float, fix_period_s: float) -> None:
        sql, http = self._sql, self._http
        self._writers = [
            pool.submit(sql.retry, sql.ask, per_second),
            pool.submit(sql.retry, sql.place_orders),
            *([pool.submit(sql.retry, sql.drive, fix_period_s)] if fix_period_s else []),
            *(pool.submit(http.book, f"app {n}", self._trips, APP_PAUSE_S, self._closing) for n in range(APPS)),
        ]
        self._readers = [pool.submit(sql.retry, sql.read_answers), pool.submit(http.follow_events)]

    def stop_clients(self) -> None:
        self._closing.set()
        self._stop.set()

    def inject(self, kinds: Sequence[str], deadline: float) -> dict[str, list[float]]:
        """Returns, for each kind of fault, the seconds from each one until the service had decided a new request."""
        recoveries_s = defaultdict(list)
        self._await_decision()
        for number, kind in enumerate(kinds, 1):
            if time.monotonic() > deadline:
                note(f"The time is up after {number - 1} faults.")
                break
            note(f"Fault {number} of {len(kinds)}: {kind}")
            struck_at = time.monotonic()
            self._service.faults[kind]()
            self._await_decision()
            recoveries_s[kind].append(time.monotonic() - struck_at)
        return recoveries_s

    def require_nothing_lost(self) -> None:
        self._run_until(self._service.is_whole, "the service did not recover")
        self._closing.set()
        self._run_until(lambda: all(task.done() for task in self._writers), "a client's last call was not answered")
        with connect(self._service.url, autocommit=True) as db:
            self._require_none(partial(discrepancies, db, self._ledger))
            self._service.kill_daemons()  # Otherwise taxis would go on making stops, and the stream would always lag.
            self._require_none(partial(event_discrepancies, db, self._ledger))

    def figures(self) -> dict[str, str]:
        ledger = self._ledger
        counts = {
            "Requests, each decided once": len(ledger.requests),
            "  given a taxi, which none lost": sum(answer.taxi_id is not None for answer in ledger.answers.values()),
            "  cancelled": len(ledger.cancelled),
            "  accepted offers": len(ledger.accepted),
            "Quotes": len(ledger.quotes),
            "HTTP calls that had to be repeated": len(self._http.repeated),
            "Rides of standing orders": RIDES_PER_ORDER * len(ledger.orders),
            "Events, each streamed once": len(ledger.events),
            "  riders moved to another taxi": sum(kind == "reassigned" for _, kind, _ in ledger.events),
        }
        return {label: f"{count:,}" for label, count in counts.items()}

    def _require_none(self, check: Callable[[], list[str]]) -> None:
        """What is merely late is not lost, so this waits for as long as the check's findings get fewer."""
        fewest, deadline = math.inf, math.inf
        while found := check():
            if len(found) < fewest:
                fewest, deadline = len(found), time.monotonic() + MAX_STALL_S
            if time.monotonic() > deadline:
                raise UserError(f"{len(found):,} checks failed. The first says: {found[0]}")
            time.sleep(0.5)
            self._raise_clients_errors()

    def _await_decision(self) -> None:
        since = time.monotonic()
        self._run_until(lambda: self._sql.answered_up_to > since, "no new request was decided")

    def _run_until(self, condition: Callable[[], bool], failure: str) -> None:
        def is_met() -> bool:
            self._raise_clients_errors()
            return condition()

        self._service.run_until(is_met, failure)

    def _raise_clients_errors(self) -> None:
        for task in (*self._writers, *self._readers):
            if task.done():
                task.result()


def _recovery_figures(recoveries_s: Mapping[str, list[float]]) -> dict[str, dict[str, str]]:
    rows = sorted(recoveries_s.items())
    return {
        "faults": {kind: str(len(times_s)) for kind, times_s in rows},
        "median s to the next decision": {kind: f"{median(times_s):.1f}" for kind, times_s in rows},
        "longest": {kind: f"{max(times_s):.1f}" for kind, times_s in rows},
    }
