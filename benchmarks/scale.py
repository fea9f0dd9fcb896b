"""`scripts/bench scale`: how the time for a request grows with the fleet, map, plans and past, or the versions."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

from benchmarks.grid_map import write_grid
from benchmarks.history import write_history
from benchmarks.results import answers, print_columns, require_no_violation, share_served
from benchmarks.roads import Roads, adopt_copies, count_edges, load_roads, server_with_roads
from benchmarks.server import fresh_database, private_server, query_value
from benchmarks.stopwatch import TimedDispatcher
from benchmarks.workload import Workload, WorkloadOptions, with_workload_options
from dispatcher.cli.common import RouterFlag, Tick, note
from dispatcher.errors import UserError
from dispatcher.importers.osm.osm_file import Box
from dispatcher.postgres.connections import connect
from dispatcher.routing.router import RouterName

app = typer.Typer(
    rich_markup_mode=None,
    help="Two runs that take turns, and the ratio of their times. The first third of each only fills the fleet.",
)

Growth = Annotated[int, typer.Option(min=1, help="How many times larger the second is.")]
Programs = Annotated[Path, typer.Option(metavar="FOLDER", exists=True, help="The folder of the other `pg_ctl`.")]

VERSIONS = "SELECT 'PostgreSQL ' || split_part(version(), ' ', 2) || ' and pgRouting ' || pgr_version()"
# These limits are so loose that a bus can take nearly anybody, and its plan grows long.
BUS_SETTINGS = {"max_wait_s": 7200, "detour_factor": 6}
STOPS_PLANNED = """SELECT avg(stops)::float8, max(stops)
    FROM (
        SELECT count(stops.id) AS stops FROM taxi.taxis LEFT JOIN taxi.stops ON taxi_id = taxis.id GROUP BY taxis.id
    ) AS plan"""
# This finds the square around the middle of the map that holds a given share of the edges.
MIDDLE = """WITH middle AS (
        SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x1) AS x,
            percentile_cont(0.5) WITHIN GROUP (ORDER BY y1) AS y
        FROM roads.ways
    ), square AS (
        SELECT percentile_cont(%s::float8) WITHIN GROUP (ORDER BY greatest(abs(x1 - x) * cosd(y), abs(y1 - y))) AS half
        FROM roads.ways, middle
    )
    SELECT x - half / cosd(y), y - half, x + half / cosd(y), y + half FROM middle, square"""


@app.command()
@with_workload_options
def fleet(
    options: WorkloadOptions,
    roads: Roads,
    growth: Growth = 10,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """The given taxis and requests, against every tenth of each."""
    with _two_databases(roads, options) as (first, second, workload):
        few = replace(workload, trips=workload.trips[::growth], taxis=workload.taxis[::growth])
        _compare({"few": _Run(first, few, tick, router), "many": _Run(second, workload, tick, router)})


@app.command("map")
@with_workload_options
def larger_map(
    options: WorkloadOptions,
    map_file: Annotated[
        Path | None, typer.Argument(metavar="[MAP]", exists=True, dir_okay=False, help="An OSM file; else a grid.")
    ] = None,
    edges: Annotated[int, typer.Option(min=100, help="Of the whole grid.")] = 80_000,
    growth: Growth = 10,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """The same trips on a whole map, and on the tenth in its middle. Trips and taxis outside that are left out."""
    with private_server() as server, fresh_database(server, "part") as part, fresh_database(server, "whole") as whole:
        if map_file is None:
            write_grid(map_file := server.home / "grid.osm.pbf", edges)
        load_roads(whole, map_file)
        with connect(whole) as db:
            (box,) = map(Box._make, db.execute(MIDDLE, [1 / growth]))
        load_roads(part, map_file, box)
        workload = _inside(box, options.generate(part))
        _compare({"part": _Run(part, workload, tick, router), "whole": _Run(whole, workload, tick, router)})


@app.command()
@with_workload_options
def copies(
    options: WorkloadOptions,
    roads: Roads,
    growth: Growth = 10,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """The same trips on a map, and in the middle of a row of its copies that roads join."""
    with _two_databases(roads, options) as (first, second, workload):
        for url, count in ((first, 1), (second, growth)):
            adopt_copies(url, count)
        _compare({"one": _Run(first, workload, tick, router), "many": _Run(second, workload, tick, router)})


@app.command()
@with_workload_options
def buses(
    options: WorkloadOptions,
    roads: Roads,
    stops: Annotated[int, typer.Option(min=2, help="The mean number of stops in a bus's plan.")] = 60,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """The same requests for the given taxis, and for a few 50-seat buses with loose limits."""
    with _two_databases(roads, options) as (first, second, workload):
        # Half-way through the timed part, two thirds of the requests have brought two stops each.
        count = max(1, round(2 * 2 / 3 * len(workload.trips) / stops))
        vehicles = [taxi._replace(seats=50) for taxi in workload.taxis[:count]]
        by_bus = Workload(workload.trips, vehicles, {**workload.settings, **BUS_SETTINGS})
        _compare({"taxis": _Run(first, workload, tick, router), "buses": _Run(second, by_bus, tick, router)})


@app.command()
@with_workload_options
def past(
    options: WorkloadOptions,
    roads: Roads,
    rides: Annotated[
        int, typer.Option(min=0, max=10_000_000, help="Each with a promise, legs and events.")
    ] = 1_000_000,
    fixes: Annotated[int, typer.Option(min=0, max=100_000_000)] = 10_000_000,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
) -> None:
    """The same day in a new database, and in one with a long past."""
    with _two_databases(roads, options) as (first, second, workload):
        # The made-up history would not pass an audit, so the check is that both databases give the same answers.
        runs = {
            "new": _Run(first, workload, tick, router),
            "old": _Run(second, workload, tick, router, is_audited=False),
        }
        note("Writing the past...")
        write_history(second, workload.trips[0].at, rides, fixes)
        _compare(runs)
        if answers(first) != answers(second):
            raise UserError("the past changed the answers, so the run is void")


@app.command()
@with_workload_options
def versions(options: WorkloadOptions, roads: Roads, programs: Programs, tick: Tick = 30) -> None:
    """The usual PostgreSQL and pgRouting against those in another folder, importing and then dispatching."""
    with private_server() as usual, _using_programs(programs), private_server() as other:
        urls, seconds = {"usual": usual.url(), "other": other.url()}, []
        for name, url in urls.items():
            started = time.perf_counter()
            load_roads(url, roads)
            seconds.append(time.perf_counter() - started)
            print(f"The {name} server, with {query_value(url, VERSIONS)}, imports in {seconds[-1]:.1f} s.")
        print(f"The other import takes {seconds[1] / seconds[0]:.2f} times as long.")
        workload = options.generate(usual.url())
        _compare({name: _Run(url, workload, tick, RouterName.PGROUTING) for name, url in urls.items()})


@contextmanager
def _using_programs(folder: Path) -> Iterator[None]:
    before, os.environ["PGTAXI_PG_BIN"] = os.environ.get("PGTAXI_PG_BIN", ""), str(folder)
    try:
        yield
    finally:
        os.environ["PGTAXI_PG_BIN"] = before


@contextmanager
def _two_databases(roads: Path, options: WorkloadOptions) -> Iterator[tuple[str, str, Workload]]:
    with server_with_roads(roads) as (server, url):
        workload = options.generate(url)
        with fresh_database(server, "first") as first, fresh_database(server, "second") as second:
            yield first, second, workload


def _inside(box: Box, workload: Workload) -> Workload:
    def has(lon: float, lat: float) -> bool:
        return box.west <= lon <= box.east and box.south <= lat <= box.north

    trips = [trip for trip in workload.trips if has(*trip.pickup) and has(*trip.dropoff)]
    taxis = [taxi for taxi in workload.taxis if has(*taxi.start)]
    if not (trips and taxis):
        raise UserError("no trip, or no taxi, lies in the middle of the map: leave out --trips and --fleet")
    return replace(workload, trips=trips, taxis=taxis)


def _compare(runs: Mapping[str, "_Run"]) -> None:
    moments = sorted({now for run in runs.values() for now in run.cycles})
    warm_up, timed = moments[: len(moments) // 3], moments[len(moments) // 3 :]
    with ExitStack() as stack:
        for run in runs.values():
            stack.callback(run.close)
            run.warm_up(warm_up)
        for now in timed:
            for run in runs.values():
                run.step(now)
    columns = {name: run.figures() for name, run in runs.items()}

    (first, second), last = runs.values(), columns[list(columns)[-1]]
    last["Times as long"] = f"{second.ours.ms_per_request / first.ours.ms_per_request:.2f}"
    last["  by CPU time"] = f"{second.ours.cpu_ms_per_request / first.ours.cpu_ms_per_request:.2f}"
    if first.workload == second.workload:
        both = list(zip(answers(first.url), answers(second.url), strict=True))
        last["The same direct time"] = f"{fmean(a.direct_s == b.direct_s for a, b in both):.1%}"
        last["The same taxi"] = f"{fmean(a.taxi_id == b.taxi_id for a, b in both):.1%}"
    print_columns(columns)


class _Run:
    def __init__(
        self, url: str, workload: Workload, tick_s: float, router: RouterName, *, is_audited: bool = True
    ) -> None:
        workload.load(url)
        self.url, self.workload, self._is_audited = url, workload, is_audited
        self.cycles, self.ours = workload.cycles(tick_s), TimedDispatcher(url, router)
        self._db = connect(url, autocommit=True)
        self._stops: list[tuple[float, int]] = []

    def warm_up(self, moments: list[int]) -> None:
        for now in moments:
            if now in self.cycles:
                self.ours.drain(now)
        self._db.execute("ANALYZE")  # Autovacuum would have done this by now.
        self.ours.reset()

    def step(self, now: int) -> None:
        if now in self.cycles:
            self.ours.drain(now)
            self._stops += self._db.execute(STOPS_PLANNED)

    def close(self) -> None:
        self.ours.close()
        self._db.close()

    def figures(self) -> dict[str, str]:
        if not self.ours.decided:
            raise UserError("no request fell in the timed part: raise --rate or --minutes")
        if self._is_audited:
            require_no_violation(self.url)
        return {
            "Edges": f"{count_edges(self.url):,}",
            "Vehicles": f"{len(self.workload.taxis):,}",
            "  mean stops planned": f"{fmean(mean for mean, _ in self._stops):.1f}",
            "  in the longest plan": f"{max(longest for _, longest in self._stops)}",
            "Requests timed": f"{self.ours.decided:,}",
            "Served": share_served(answers(self.url)),
            "ms a request": f"{self.ours.ms_per_request:.2f}",
            **{f"  {stage}": f"{ms:.2f}" for stage, ms in self.ours.ms_by_stage().items()},
        }
