"""`scripts/bench quotes`: quotes over HTTP beside a fleet's own demand, and what they cost the real requests."""

import json
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from random import Random
from statistics import fmean
from typing import Annotated, NamedTuple

import typer

from benchmarks.busy_service import percentile, serving, simulate_until_now, time_requests
from benchmarks.daemon import running_daemon
from benchmarks.results import print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import transaction
from benchmarks.usage import cpu_s
from benchmarks.workload import WorkloadOptions, with_workload_options
from dispatcher.cli.common import RouterFlag, note
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres import keys
from dispatcher.routing.router import RouterName

# The shared tier has the limits of the settings.
TIERS = """INSERT INTO taxi.tiers (name, detour_factor, exclusive, base_fare, fare_per_km, fare_per_min)
    VALUES ('shared', NULL, false, 2, 0.8, 0.1), ('express', 1, true, 3, 1.5, 0.3)"""
TARGET_S = 0.5
MAX_CALLERS = 256  # at one time


class Reply(NamedTuple):
    waited_s: float  # infinite if the quote was not answered
    offers: int


@with_workload_options
def quotes(
    roads: Roads,
    options: WorkloadOptions,
    per_second: Annotated[float, typer.Option(min=0.1, max=1000, help="Quotes, at random moments.")] = 20,
    seconds: Annotated[int, typer.Option(min=1, max=3600, help="How long the quotes go on.")] = 120,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """Ask `pgtaxi serve` for quotes with two tiers, while `pgtaxi run` dispatches real requests.

    The workload is simulated first, so that the fleet is busy. Its trips then come again on the real clock, at the same
    rate: with the quotes, and for half as long without them both before and after.
    """
    with server_with_roads(roads) as (server, url):
        workload = options.generate(url)
        simulate_until_now(url, workload)
        with transaction(url) as db:
            db.exec_driver_sql(TIERS)
            key = keys.create(db, "bench", keys.Role.BOOKER, None)
        trips, random = workload.trips, Random(options.seed)
        riders = partial(time_requests, url, trips, len(trips) / (60 * options.minutes), random)
        with (
            serving(url, per_second) as api,
            running_daemon(server, url, router) as daemon,
            ThreadPoolExecutor() as pool,
        ):
            note("Running...")
            without = riders(seconds / 2)
            before, api_before_s = daemon.reading(), cpu_s(api.pid)
            beside = pool.submit(riders, seconds)
            replies = _ask(partial(_post, api.port, key), trips, per_second, seconds, Random(options.seed))
            api_share = (cpu_s(api.pid) - api_before_s) / (time.monotonic() - before.wall)
            costs = daemon.cpu_since(before) | {"  the HTTP server": f"{api_share:.1%}"}
            with_quotes = beside.result()
            without += riders(seconds / 2)
        require_no_violation(url)
    print_columns({f"{per_second:g} a second": _quote_figures(replies) | _ride_figures(without, with_quotes) | costs})


def _ask(
    post: Callable[[Trip, float], Reply], trips: Sequence[Trip], per_second: float, seconds: int, random: Random
) -> list[Reply]:
    """Callers keep to their own schedule, and a wait runs from when its quote was due."""
    started = time.monotonic()
    moments = sorted(started + random.uniform(0, seconds) for _ in range(math.ceil(per_second * seconds)))
    with ThreadPoolExecutor(MAX_CALLERS) as callers:
        calls = []
        for due in moments:
            time.sleep(max(0, due - time.monotonic()))
            calls.append(callers.submit(post, random.choice(trips), due))
        return [call.result() for call in calls]


def _post(port: int, key: str, trip: Trip, due: float) -> Reply:
    ends = {
        name: {"lon": lon, "lat": lat} for name, (lon, lat) in {"pickup": trip.pickup, "dropoff": trip.dropoff}.items()
    }
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", "/v1/quotes", json.dumps(ends | {"passengers": trip.passengers}), headers)
        response = connection.getresponse()
        quote = json.load(response)
    if response.status != 201:
        return Reply(math.inf, 0)
    if quote["reason"] == "error":
        raise UserError(f"quote {quote['id']} failed, so the run is void")
    return Reply(time.monotonic() - due, len(quote["offers"]))


def _quote_figures(replies: Sequence[Reply]) -> dict[str, str]:
    waits_s = [reply.waited_s for reply in replies]
    return {
        "Quotes": f"{len(replies):,}",
        f"  answered within {TARGET_S} s": f"{fmean(wait_s <= TARGET_S for wait_s in waits_s):.2%}",
        "  not answered": f"{waits_s.count(math.inf):,}",
        "  median ms": f"{1000 * percentile(waits_s, 0.5):,.0f}",
        "  99th percentile": f"{1000 * percentile(waits_s, 0.99):,.0f}",
        "  offers for each": f"{fmean(reply.offers for reply in replies):.2f}",
    }


def _ride_figures(without: Sequence[float], with_quotes: Sequence[float]) -> dict[str, str]:
    figures = {"Requests, without quotes and with them": f"{len(without):,} and {len(with_quotes):,}"}
    for name, share in {"median": 0.5, "95th percentile": 0.95}.items():
        alone, beside = percentile(without, share), percentile(with_quotes, share)
        figures[f"  ms to a decision, {name}"] = f"{1000 * alone:,.0f} and {1000 * beside:,.0f}"
        figures[f"  ratio at the {name}"] = f"{beside / alone:.2f}"
    return figures
