"""`scripts/bench faults`: several daemons serve requests while they, the primary and a replica are made to fail."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from random import Random
from statistics import median
from typing import Annotated

import typer

from benchmarks.faults.clients import Clients
from benchmarks.faults.cluster import Cluster, running_cluster
from benchmarks.live import FixPeriod
from benchmarks.results import print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import transaction
from benchmarks.workload import Taxis, WorkloadOptions
from dispatcher.cli.common import Seed, Settings, note
from dispatcher.errors import UserError

MAX_WAIT_S = 300  # This bounds the searches. A cycle that outlasted the time between faults would never finish.
MAX_DRAIN_S = 120  # The last decisions are awaited for this long.
OUTCOMES = """SELECT reference, id, status, reason, taxi_id, decided_at, latest_pickup, latest_dropoff,
        coalesce(decisions, 0) AS decisions, coalesce(moves, 0) AS moves,
        (SELECT count(*) FROM taxi_internal.stops WHERE request_id = id AND stops.taxi_id = requests.taxi_id) AS stops
    FROM taxi.requests LEFT JOIN (
        SELECT request_id AS id, count(*) FILTER (WHERE kind IN ('assigned', 'rejected')) AS decisions,
            count(*) FILTER (WHERE kind = 'reassigned') AS moves
        FROM taxi.events GROUP BY request_id
    ) AS log USING (id)"""
STOPS_LEFT = {"assigned": 2, "onboard": 1, "completed": 0}


def faults(
    roads: Roads,
    requests: Annotated[int, typer.Option(min=1, max=100_000)] = 5000,
    per_second: Annotated[float, typer.Option(min=1, max=1000, help="Requests.")] = 25,
    count: Annotated[int, typer.Option("--faults", min=0, max=1000, help="Spread evenly over the run.")] = 50,
    daemons: Annotated[int, typer.Option(min=1, max=10)] = 3,
    taxis: Taxis = 500,
    fix_period: FixPeriod = 20,
    settings: Settings = None,
    seed: Seed = 0,
) -> None:
    """Fail unless every acknowledged request is decided exactly once, no assignment is lost, and the audit is clean.

    The seed fixes the demand and the order of the faults, but not the instant at which each strikes.
    """
    with server_with_roads(roads) as (server, url):
        settings = [f"max_wait_s={MAX_WAIT_S}", *(settings or ())]
        options = WorkloadOptions(taxis=taxis, rate=max(requests, 100), minutes=1, settings=settings, seed=seed)
        workload = options.generate(url)
        workload.add_fleet(url)
        with running_cluster(server, daemons, Random(seed)) as cluster, ThreadPoolExecutor(4) as pool:
            kinds = list(islice(cycle(cluster.faults), count))
            Random(seed).shuffle(kinds)
            clients = Clients(url)
            tasks = [pool.submit(clients.retry, clients.ask, workload.trips, requests, per_second)]
            tasks += [pool.submit(clients.retry, client) for client in (clients.read_answers, clients.cancel)]
            tasks += [pool.submit(clients.retry, clients.drive, fix_period)] if fix_period else []
            try:
                _inject_faults(cluster, kinds, requests / per_second)
                deadline = time.monotonic() + MAX_DRAIN_S
                while len(clients.answers) < requests and time.monotonic() < deadline:
                    cluster.run_for(0.1)
            finally:
                clients.stop.set()
                cluster.kill_daemons()  # Otherwise a client could be left waiting for a frozen daemon.
            for task in tasks:
                task.result()
        served = _require_nothing_lost(url, clients, requests)
        require_no_violation(url)
    figures = {
        "Requests, each decided once": f"{requests:,}",
        "  given a taxi, which none lost": f"{served:,}",
        "  median wait, s": f"{median(clients.waits_s):.2f}",
        "  longest wait, s": f"{max(clients.waits_s):.2f}",
        "Cancellations": f"{len(clients.cancelled):,}",
        "  the slowest, s": f"{max(clients.cancel_waits_s):.2f}",
        "Faults": f"{len(kinds):,}",
    }
    print_columns({f"seed {seed}": figures | {f"  {kind}": str(n) for kind, n in sorted(Counter(kinds).items())}})


def _inject_faults(cluster: Cluster, kinds: list[str], seconds: float) -> None:
    started = time.monotonic()
    for number, kind in enumerate(kinds, 1):
        cluster.run_for(started + seconds * number / (len(kinds) + 1) - time.monotonic())
        note(f"Fault {number} of {len(kinds)}: {kind}")
        cluster.faults[kind]()
    cluster.run_for(started + seconds - time.monotonic())
    cluster.recover()


def _require_nothing_lost(url: str, clients: Clients, requests: int) -> int:
    """Returns how many requests were given a taxi."""
    with transaction(url) as db:
        rows = {row.reference: row for row in db.exec_driver_sql(OUTCOMES)}
    if not len(clients.acknowledged) == len(clients.answers) == len(rows) == requests:
        raise UserError(
            f"of {requests:,} requests, {len(clients.acknowledged):,} were acknowledged, "
            f"{len(rows):,} stored and {len(clients.answers):,} answered"
        )
    for reference, seen in clients.answers.items():
        row = rows[reference]
        if row.decisions != 1 or row.reason == "error":
            raise UserError(f"a request was not decided once, and soundly: {row}")
        is_cancelled = row.status == "cancelled" and row.id in clients.cancelled
        is_kept = seen.taxi_id is None or is_cancelled or STOPS_LEFT.get(row.status) == row.stops
        taxi_id = seen.taxi_id if row.moves else row.taxi_id
        if not is_kept or seen != (row.id, taxi_id, row.decided_at, row.latest_pickup, row.latest_dropoff):
            raise UserError(f"an answer was lost: a client saw {seen}, but the database has {row}")
    return sum(seen.taxi_id is not None for seen in clients.answers.values())
