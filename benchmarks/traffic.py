"""`scripts/bench traffic`: how long requests wait for a real daemon while a feed keeps replacing all its rows."""

import math
import time
from collections.abc import Sequence
from enum import StrEnum, auto
from statistics import median
from typing import Annotated

import typer

from benchmarks.clients import Riders
from benchmarks.daemon import Daemon, running_daemon
from benchmarks.results import answers, print_columns, require_no_violation, share_served
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import fresh_database
from benchmarks.workload import Taxis, Workload, WorkloadOptions
from dispatcher.cli.common import RouterFlag, Seed, Settings, note
from dispatcher.errors import UserError
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.routing.router import RouterName


class Form(StrEnum):
    WAYS = auto()
    LINES = auto()
    AREAS = auto()


COLUMNS = {
    Form.WAYS: ("osm_id", "osm_id"),
    Form.LINES: ("geom", "the_geom"),
    Form.AREAS: ("geom", "ST_Expand(ST_Centroid(the_geom), 0.0005)"),
}
FEED = """DELETE FROM taxi.traffic;
    SELECT setseed({seed});
    INSERT INTO taxi.traffic ({column}, speed_factor)
    SELECT {value}, 0.5 + random() / 2
    FROM (SELECT * FROM roads.ways, generate_series(1, 2) ORDER BY random() LIMIT {rows}) AS drawn"""
BUSY = "SELECT count(*) FROM taxi_internal.plans WHERE is_busy"
DECIDED = "SELECT count(decided_at) FROM taxi.requests"
PRESENT_TRAFFIC = "SELECT version FROM taxi_internal.traffic_periods(now()) LIMIT 1"
WAITING = BUSY + " AND graph_version IS DISTINCT FROM %s"
RIDES_PER_TAXI = 2  # This many rides are asked for at the start, which makes nearly every taxi busy.
WARM_UP_S = 3
TIMEOUT_S = 300
SAMPLE_EVERY_S = 0.25


def traffic(
    roads: Roads,
    rows: Annotated[int, typer.Option(min=1, help="The rows of the feed.")] = 10_000,
    form: Annotated[Form, typer.Option(help="How a row gives its roads.")] = Form.WAYS,
    taxis: Taxis = 500,
    per_second: Annotated[float, typer.Option(min=0.1, max=1000, help="Requests.")] = 1,
    changes: Annotated[int, typer.Option(min=1, max=60, help="How often the feed is replaced.")] = 2,
    period: Annotated[int, typer.Option(min=1, max=600, help="Seconds from one change to the next.")] = 60,
    router: RouterFlag = RouterName.PGROUTING,
    settings: Settings = None,
    seed: Seed = 0,
) -> None:
    """Time each request's decision under a busy fleet: in steady traffic, and then while the traffic changes."""
    trips = RIDES_PER_TAXI * taxis + per_second * period * (1 + changes)
    options = WorkloadOptions(taxis=taxis, rate=trips, minutes=1, settings=settings, seed=seed)
    column, value = COLUMNS[form]
    feeds = [FEED.format(seed=n / 100, column=column, value=value, rows=rows) for n in range(1 + changes)]
    with server_with_roads(roads) as (server, url):
        workload = options.generate(url)
        workload.add_fleet(url)
        print_columns(_compare(server, router, workload, feeds, per_second, period))


def _compare(
    server: PrivateServer, router: RouterName, workload: Workload, feeds: list[str], per_second: float, period: int
) -> dict[str, dict[str, str]]:
    with fresh_database(server) as url:
        note("Making the fleet busy...")
        with running_daemon(server, url, RouterName.MEMORY) as daemon:  # This router gets there soonest.
            daemon.db.execute(feeds[0])
            _Run(daemon, url, workload).ask(1000, RIDES_PER_TAXI * len(workload.taxis) / 1000)
        note("Measuring...")
        with running_daemon(server, url, router) as daemon:
            run = _Run(daemon, url, workload)
            run.ask(1, WARM_UP_S)
            steady = run.ask(per_second, period / 2)
            changing = run.ask(per_second, period * len(feeds[1:]), feeds[1:])
        require_no_violation(url)
    return {"steady": steady, "changing": changing}


class _Run:
    def __init__(self, daemon: Daemon, url: str, workload: Workload) -> None:
        self._daemon, self._url, self._trips = daemon, url, workload.trips

    def ask(self, per_second: float, seconds: float, feeds: Sequence[str] = ()) -> dict[str, str]:
        """Send requests for so long, with the feeds spread over that time, and wait for all the decisions."""
        riders, count, asked = Riders(self._url), math.ceil(per_second * seconds), self._count(DECIDED)
        first = asked % len(self._trips)
        began, busy, costs = time.monotonic(), self._count(BUSY), []
        with riders.asking(self._trips[first:] + self._trips[:first], per_second, count):
            for number, feed in enumerate(feeds):
                time.sleep(max(0, began + number * seconds / len(feeds) - time.monotonic()))
                costs.append(self._change(feed))
            while self._count(DECIDED) < asked + count:
                self._pause(began + seconds)
            time.sleep(SAMPLE_EVERY_S)  # The last notification is on its way.
        waits_s, decided = riders.waits_s(), answers(self._url)[asked:]
        figures = {
            "Busy taxis, at the start and the end": f"{busy}, {self._count(BUSY)}",
            "Requests": f"{count:,}",
            "  served": share_served(decided),
            "  median wait, s": f"{median(waits_s):.2f}",
            "  longest wait, s": f"{waits_s[-1]:.2f}",
        }
        if costs:
            writing_s, retiming_s = map(max, zip(*costs, strict=True))
            figures |= {"Writing a feed, s": f"{writing_s:.1f}", "Until every plan is re-timed, s": f"{retiming_s:.1f}"}
        return figures

    def _change(self, feed: str) -> tuple[float, float]:
        began = time.monotonic()
        self._daemon.db.execute(feed)
        written = time.monotonic()
        ((version,),) = self._daemon.db.execute(PRESENT_TRAFFIC)
        while self._count(WAITING, version):
            self._pause(written)
        return written - began, time.monotonic() - written

    def _count(self, query: str, *parameters: object) -> int:
        ((count,),) = self._daemon.db.execute(query, parameters)
        return int(count)

    def _pause(self, due: float) -> None:
        self._daemon.require_running()
        if time.monotonic() > due + TIMEOUT_S:
            raise UserError(f"the daemon is {TIMEOUT_S} s behind: lower --taxis or --per-second")
        time.sleep(SAMPLE_EVERY_S)
