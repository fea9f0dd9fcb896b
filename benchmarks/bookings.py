"""`scripts/bench bookings`: today's decisions, with and without bookings for tomorrow."""

from random import Random
from typing import Annotated

import typer
from sqlalchemy import Engine

from benchmarks.city import RADIUS_M, START, MapFile, city, execute, moment, seconds_to_dispatch, start_day
from dispatcher.cli.common import print_rows
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.postgres.sqlfiles import text_of
from dispatcher.simulation import demand

HOUR = 3600
BOOK = """INSERT INTO taxi.requests (pickup, dropoff, requested_at, earliest_pickup)
    VALUES (ST_Point(:x1, :y1, 4326), ST_Point(:x2, :y2, 4326), :asked, :booked)"""


def bookings(
    map_file: MapFile,
    count: Annotated[int, typer.Option(min=1, help="Bookings, spread over 16 hours of tomorrow.")] = 1000,
    taxis: Annotated[int, typer.Option(min=1)] = 200,
) -> None:
    """Time 20 minutes of lone requests, with no bookings and with many: in turn, and the best of three."""
    with city(map_file) as engine:
        days = [_day(engine, taxis, booked) for _ in range(3) for booked in (0, count)]
    (without, _), (with_bookings, to_book) = min(days[::2]), min(days[1::2])
    print_rows(
        [
            ("No bookings", f"{without:.1f} ms a request"),
            (f"{count:,} bookings", f"{with_bookings:.1f} ms a request: {with_bookings / without:.2f} times as long"),
            ("Taking them", f"{to_book:.1f} ms a booking"),
        ]
    )


def _day(engine: Engine, taxis: int, count: int) -> tuple[float, float]:
    """The milliseconds for each of today's requests, and for each booking."""
    trips, random = start_day(engine, taxis, per_minute=15, minutes=20), Random(1)
    with engine.begin() as db:
        times = [START + random.uniform(22 * HOUR, 38 * HOUR) for _ in range(count)]
        booked = demand.random_trips(db, times, random, RADIUS_M)
    rows: list[dict[str, object]] = [
        {"x1": x1, "y1": y1, "x2": x2, "y2": y2, "asked": moment(START - 60), "booked": moment(at)}
        for at, (x1, y1), (x2, y2), *_ in booked
    ]
    if rows:
        execute(engine, BOOK, rows)
        execute(engine, text_of("simulation.mark_rows"))
    dispatcher = Dispatcher(engine, simulated=True)
    to_book = seconds_to_dispatch(dispatcher, [START - 60])
    execute(engine, "ANALYZE")  # as autovacuum would have done by now
    today = seconds_to_dispatch(dispatcher, sorted({trip.at for trip in trips}))
    return 1000 * today / len(trips), 1000 * to_book / max(1, count)
