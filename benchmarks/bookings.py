"""`scripts/bench bookings`: today's decisions, with and without bookings for tomorrow."""

from random import Random
from typing import Annotated

import typer
from sqlalchemy import Engine

from benchmarks.roads import MapFile, server_with_roads
from benchmarks.stopwatch import seconds_to_drain
from benchmarks.workload import RADIUS_M, START, Workload, WorkloadOptions, moment
from dispatcher.cli.common import print_rows
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation import demand

HOUR = 3600
BOOK = """INSERT INTO taxi.requests (pickup, dropoff, requested_at, earliest_pickup)
    VALUES (ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326), %s, %s)"""


def bookings(
    map_file: MapFile,
    count: Annotated[int, typer.Option(min=1, help="Bookings, spread over 16 hours of tomorrow.")] = 1000,
    taxis: Annotated[int, typer.Option(min=1)] = 200,
) -> None:
    """Time 20 minutes of lone requests, with no bookings and with many: in turn, and the best of three."""
    with server_with_roads(map_file) as (_, url):
        engine, today = open_database(url), WorkloadOptions(taxis=taxis, rate=15, minutes=20).generate(url)
        runs = [_run(engine, url, today, booked) for _ in range(3) for booked in (0, count)]
    (without, _), (with_bookings, to_book) = min(runs[::2]), min(runs[1::2])
    print_rows(
        [
            ("No bookings", f"{without:.1f} ms a request"),
            (f"{count:,} bookings", f"{with_bookings:.1f} ms a request: {with_bookings / without:.2f} times as long"),
            ("Taking them", f"{to_book:.1f} ms a booking"),
        ]
    )


def _run(engine: Engine, url: str, today: Workload, count: int) -> tuple[float, float]:
    """Returns the milliseconds for each of today's requests, and for each booking."""
    today.load(url)
    if count:
        with engine.begin() as db:
            random = Random(1)
            times = [START + random.uniform(22 * HOUR, 38 * HOUR) for _ in range(count)]
            trips = demand.random_trips(db, times, random, RADIUS_M)
            db.exec_driver_sql(BOOK, [(*t.pickup, *t.dropoff, moment(START - 60), moment(t.at)) for t in trips])
            run(db, "simulation.mark_rows")
    dispatcher = Dispatcher(engine, simulated=True)
    booking_s = seconds_to_drain(dispatcher, START - 60)
    with engine.begin() as db:
        db.exec_driver_sql("ANALYZE")  # Autovacuum would have done this by now.
    today_s = seconds_to_drain(dispatcher, *sorted({trip.at for trip in today.trips}))
    return 1000 * today_s / len(today.trips), 1000 * booking_s / max(1, count)
