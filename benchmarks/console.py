"""`scripts/bench console`: how soon a change shows on the console, and what open consoles cost the dispatcher."""

import gzip
import json
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from random import Random
from shutil import which
from statistics import fmean
from threading import Event
from typing import Annotated
from urllib.parse import urlencode

import typer

from benchmarks.busy_service import percentile, serving, simulate_until_now, time_requests
from benchmarks.clients import Gps, send_fixes
from benchmarks.daemon import running_daemon
from benchmarks.results import print_columns
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import query_value, transaction
from benchmarks.usage import cpu_s, server_cpu_s
from benchmarks.workload import WorkloadOptions, with_workload_options
from dispatcher.cli.common import note
from dispatcher.errors import UserError
from dispatcher.postgres import keys

FIX_PERIOD_S = 10
SETTLING_S = 10
# These two are as in static/console/map/service.js.
MAX_ROUTES = 40
ROUTES_STALE_S = 3
MOVING = "SELECT count(*) FROM taxi.fleet WHERE state IN ('driving', 'rebalancing')"
RENAME = "UPDATE taxi.taxis SET name = %s WHERE id = %s RETURNING id"
MIDMOST = "SELECT id FROM taxi.fleet ORDER BY geom <-> (SELECT ST_Centroid(ST_Collect(geom)) FROM taxi.taxis) LIMIT 1"
IS_SHOWN = "(name) => document.querySelector(`.markers [data-name='${name}']`) && Date.now()"


@with_workload_options
def console(
    roads: Roads,
    options: WorkloadOptions,
    consoles: Annotated[int, typer.Option(min=1, max=100, help="How many are open.")] = 10,
    rounds: Annotated[int, typer.Option(min=1, max=100, help="How many with consoles, and as many without.")] = 12,
    round_s: Annotated[float, typer.Option(min=0.1, max=60, help="The length of each.")] = 5,
    changes: Annotated[int, typer.Option(min=0, max=1000, help="How many are timed in Chromium.")] = 40,
) -> None:
    """Time the decisions of `pgtaxi run` with consoles open and without, and then time changes in a real browser.

    The workload is simulated first, so that the fleet is busy. Its trips then come again on the real clock, and the
    taxis send fixes. The open consoles make the page's calls, but draw nothing, as their browsers would be elsewhere.
    """
    with server_with_roads(roads) as (server, url):
        workload = options.generate(url)
        simulate_until_now(url, workload)
        with transaction(url) as db:
            key = keys.create(db, "bench", keys.Role.OPERATOR, None)
        random = Random(options.seed)
        requests = partial(time_requests, url, workload.trips, len(workload.trips) / (60 * options.minutes), random)
        with (
            serving(url, 5 * consoles) as api,
            running_daemon(server, url),
            _meanwhile([partial(send_fixes, url, Gps(FIX_PERIOD_S, 0))]),
        ):
            note("Running...")
            requests(round_s)  # The daemon's caches are still cold.
            watchers = [partial(_watch, api.port, key)] * consoles
            waits_s, spent_s = {False: list[float](), True: list[float]()}, {False: 0.0, True: 0.0}
            # The order is without, with, with, without, so that a drift of the fleet or the machine favours neither.
            for is_watched in (n % 4 in (1, 2) for n in range(2 * rounds)):
                before_s = cpu_s(api.pid) + server_cpu_s(server)
                with _meanwhile(watchers if is_watched else []):
                    waits_s[is_watched] += requests(round_s)
                spent_s[is_watched] += cpu_s(api.pid) + server_cpu_s(server) - before_s
            figures = {"Taxis moving": f"{query_value(url, MOVING):,}"} | _slowdown(waits_s[False], waits_s[True])
            figures["Share of a core for the consoles"] = f"{(spent_s[True] - spent_s[False]) / (rounds * round_s):.1%}"
            if changes:
                with _meanwhile([*watchers[1:], partial(_repeat, partial(requests, round_s))]):
                    figures |= _time_changes(url, f"http://127.0.0.1:{api.port}/console#key={key}", changes, random)
    print_columns({f"{consoles} consoles": figures})


@contextmanager
def _meanwhile(tasks: Sequence[Callable[[Event], object]]) -> Iterator[None]:
    """Run each task on a thread, until the end of the block sets its event."""
    stop = Event()
    with ThreadPoolExecutor(len(tasks) or 1) as pool:
        running = [pool.submit(task, stop) for task in tasks]
        try:
            yield
        finally:
            stop.set()
    for task in running:
        task.result()


def _repeat(task: Callable[[], object], stop: Event) -> None:
    while not stop.is_set():
        task()


def _watch(port: int, key: str, stop: Event) -> None:
    """Make the calls of a console that is zoomed in just far enough to draw routes, which is the dearest case."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:

        def get(path: str) -> bytes:
            connection.request("GET", path, headers={"Authorization": f"Bearer {key}", "Accept-Encoding": "gzip"})
            response = connection.getresponse()
            if response.status != 200:
                raise UserError(f"a console got the status {response.status}, so the run is void")
            return response.read()

        taxis = json.loads(gzip.decompress(get("/console/live")))["taxis"]
        in_view = Random().sample(taxis, min(MAX_ROUTES, len(taxis)))
        routes_due_at = time.monotonic() + Random().uniform(0, ROUTES_STALE_S)
        while not stop.is_set():
            get("/console/live")
            if time.monotonic() >= routes_due_at:
                get(f"/console/routes?{urlencode([('taxi_id', taxi['id']) for taxi in in_view])}")
                routes_due_at += ROUTES_STALE_S


def _slowdown(alone_s: list[float], watched_s: list[float]) -> dict[str, str]:
    figures = {"Requests, without consoles and with them": f"{len(alone_s):,} and {len(watched_s):,}"}
    measures: dict[str, Callable[[list[float]], float]] = {"median": partial(percentile, share=0.5), "mean": fmean}
    for name, measure in measures.items():
        alone, watched = measure(alone_s), measure(watched_s)
        figures[f"  ms to a decision, {name}"] = f"{1000 * alone:,.1f} and {1000 * watched:,.1f}"
        figures[f"  ratio of the {name}s"] = f"{watched / alone:.2f}"
    return figures


def _time_changes(url: str, link: str, count: int, random: Random) -> dict[str, str]:
    """Rename a taxi at random moments, and wait for the first frame in which the map has the new name."""
    from playwright.sync_api import sync_playwright  # Only this benchmark needs it.

    if not (chromium := which("chromium")):
        raise UserError("chromium is not on PATH: install it, or give --changes 0")
    delays_s, taxi_id = [], query_value(url, MIDMOST)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page()
        page.goto(link)
        page.wait_for_selector(".markers .taxi")
        time.sleep(SETTLING_S)  # The tiles are still being drawn.
        for name in (f"Change {n}." for n in range(count)):
            time.sleep(random.random())
            query_value(url, RENAME, name, taxi_id)
            committed_at = time.time()
            delays_s.append(page.wait_for_function(IS_SHOWN, arg=name).json_value() / 1000 - committed_at)
    return {
        "Changes": f"{count:,}",
        "  shown within a second": f"{fmean(delay_s <= 1 for delay_s in delays_s):.1%}",
        "  median ms": f"{1000 * percentile(delays_s, 0.5):,.0f}",
        "  longest": f"{1000 * max(delays_s):,.0f}",
    }
