"""`scripts/bench traffic`: a feed that replaces all its rows, under a busy fleet."""

import time
from typing import Annotated

import typer

from benchmarks.roads import MapFile, server_with_roads
from benchmarks.stopwatch import seconds_to_drain
from benchmarks.workload import START, WorkloadOptions
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.postgres.connections import open_database

FORMS = {
    "ways": ("osm_id", "osm_id"),
    "lines": ("geom", "the_geom"),
    "areas": ("geom", "ST_Expand(ST_Centroid(the_geom), 0.0005)"),
}
FEED = """DELETE FROM taxi.traffic;
    SELECT setseed({seed});
    INSERT INTO taxi.traffic ({column}, speed_factor)
    SELECT {value}, 0.5 + random() / 2
    FROM (SELECT * FROM roads.ways, generate_series(1, 2) ORDER BY random() LIMIT {rows}) AS drawn"""


def traffic(
    map_file: MapFile,
    rows: Annotated[int, typer.Option(min=1)] = 10_000,
    taxis: Annotated[int, typer.Option(min=1)] = 200,
) -> None:
    """Time the writing of a feed, and the cycle that then routes every plan afresh."""
    with server_with_roads(map_file) as (_, url):
        WorkloadOptions(taxis=taxis, rate=taxis, minutes=1).generate(url).load(url)
        dispatcher = Dispatcher(engine := open_database(url), simulated=True)
        seconds_to_drain(dispatcher, START + 60)
        print(f"{'rows as':<8}{'writing s':>11}{'re-routing s':>14}")
        for number, (name, (column, value)) in enumerate(FORMS.items(), 1):
            started = time.perf_counter()
            with engine.begin() as db:
                db.exec_driver_sql(FEED.format(seed=number / 10, column=column, value=value, rows=rows))
            writing = time.perf_counter() - started
            print(f"{name:<8}{writing:>11.2f}{seconds_to_drain(dispatcher, START + 60 + 10 * number):>14.2f}")
