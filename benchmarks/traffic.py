"""`scripts/bench traffic`: a feed that replaces all its rows, under a busy fleet."""

import time
from typing import Annotated

import typer

from benchmarks.city import START, MapFile, city, execute, seconds_to_dispatch, start_day
from dispatcher.cycle.dispatcher import Dispatcher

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
    with city(map_file) as engine:
        start_day(engine, taxis, per_minute=taxis, minutes=1)
        dispatcher = Dispatcher(engine, simulated=True)
        seconds_to_dispatch(dispatcher, [START + 60])
        print(f"{'rows as':<8}{'writing s':>11}{'re-routing s':>14}")
        for number, (name, (column, value)) in enumerate(FORMS.items(), 1):
            started = time.perf_counter()
            execute(engine, FEED.format(seed=number / 10, column=column, value=value, rows=rows))
            writing = time.perf_counter() - started
            print(f"{name:<8}{writing:>11.2f}{seconds_to_dispatch(dispatcher, [START + 60 + 10 * number]):>14.2f}")
