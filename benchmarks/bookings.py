"""`scripts/bench bookings`: today's decisions, with and without bookings for the days ahead."""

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
ROSTER = """
    INSERT INTO taxi.shifts (taxi_id, starts_at, ends_at)
    SELECT id, opens, opens + interval '17 hours'
    FROM taxi.taxis, generate_series(0, %(days)s) AS day,
        LATERAL (SELECT %(opens)s + day * interval '24 hours' AS opens) AS shift
"""
BREAKS = """
    INSERT INTO taxi.breaks (shift_id, earliest_start, latest_start, duration_s)
    SELECT id, starts_at + interval '6 hours', starts_at + interval '8 hours', 1800 FROM taxi.shifts
"""


def bookings(
    map_file: MapFile,
    count: Annotated[int, typer.Option(min=1, help="Bookings, spread over 16 hours of each day.")] = 1000,
    days: Annotated[int, typer.Option(min=1, max=28, help="How many days from tomorrow on have bookings.")] = 7,
    taxis: Annotated[int, typer.Option(min=1)] = 200,
    rosters: Annotated[bool, typer.Option(help="Give each taxi a shift with a break on each day.")] = True,
    repeats: Annotated[int, typer.Option(min=1, help="The best of this many runs counts.")] = 3,
) -> None:
    """Time 20 minutes of lone requests, with no bookings and with many, in turn."""
    with server_with_roads(map_file) as (_, url):
        engine, today = open_database(url), WorkloadOptions(taxis=taxis, rate=15, minutes=20).generate(url)
        # Taking the bookings is slow, so that comes first, and the two timings then meet the same load on the machine.
        runs = [_run(engine, url, today, booked, days, rosters) for _ in range(repeats) for booked in (count, 0)]
    (with_bookings, to_book), (without, _) = min(runs[::2]), min(runs[1::2])
    print_rows(
        [
            ("No bookings", f"{without:.1f} ms a request"),
            (f"{count:,} bookings", f"{with_bookings:.1f} ms a request: {with_bookings / without:.2f} times as long"),
            ("Taking them", f"{to_book:.1f} ms a booking"),
        ]
    )


def _run(engine: Engine, url: str, today: Workload, count: int, days: int, rosters: bool) -> tuple[float, float]:
    """Returns the milliseconds for each of today's requests, and for each booking."""
    today.load(url)
    with engine.begin() as db:
        if rosters:
            db.exec_driver_sql(ROSTER, {"days": days, "opens": moment(START - 2.5 * HOUR)})
            db.exec_driver_sql(BREAKS)
        if count:
            random = Random(1)
            times = [START + (24 * random.randint(1, days) + random.uniform(-2, 14)) * HOUR for _ in range(count)]
            trips = demand.random_trips(db, times, random, RADIUS_M)
            db.exec_driver_sql(BOOK, [(*t.pickup, *t.dropoff, moment(START - 60), moment(t.at)) for t in trips])
            run(db, "simulation.mark_rows")
    dispatcher = Dispatcher(engine, simulated=True)
    booking_s = seconds_to_drain(dispatcher, START - 60)
    with engine.begin() as db:
        db.exec_driver_sql("ANALYZE")  # Autovacuum would have done this by now.
    today_s = seconds_to_drain(dispatcher, *sorted({trip.at for trip in today.trips}))
    return 1000 * today_s / len(today.trips), 1000 * booking_s / max(1, count)
