"""A seeded fleet and demand on a map, for benchmarks of the dispatcher itself."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import Annotated
from zoneinfo import ZoneInfo

import typer
from sqlalchemy import Engine, text

from benchmarks.server import private_server
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import open_database
from dispatcher.simulation import demand, replay

MapFile = Annotated[Path, typer.Argument(metavar="MAP", help="An OpenStreetMap file.")]

START = demand.opening_time(ZoneInfo("UTC"))
RADIUS_M = 4000  # around the centre


@contextmanager
def city(map_file: Path) -> Iterator[Engine]:
    with private_server() as server:
        engine = open_database(server.url())
        import_osm(engine, map_file, read_profile())
        yield engine


def start_day(engine: Engine, taxis: int, per_minute: float, minutes: float) -> list[Trip]:
    """The same taxis and requests each time. None is decided yet."""
    random = Random(0)
    with engine.begin() as db:
        replay.start(db, {})
        trips = demand.random_trips(db, demand.arrivals(per_minute, minutes, START, random), random, RADIUS_M)
        replay.load(db, trips, demand.fleet_near_demand(db, trips, taxis, random))
    return trips


def seconds_to_dispatch(dispatcher: Dispatcher, moments: Sequence[float]) -> float:
    started = time.perf_counter()
    for moment in moments:
        dispatcher.drain(round(moment * 1000))
    return time.perf_counter() - started


def execute(engine: Engine, statement: str, rows: Sequence[dict[str, object]] | None = None) -> None:
    with engine.begin() as db:
        db.execute(text(statement), rows)


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
