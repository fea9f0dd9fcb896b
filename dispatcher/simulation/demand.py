"""Made-up trips and fleets, and checks of real ones against the map."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import DEFAULT_SEATS, Taxi
from dispatcher.importers.trips.trip_files import Point, Trip
from dispatcher.postgres.sqlfiles import run


def opening_time(zone: ZoneInfo) -> float:
    """A fixed Monday morning, so that a seed gives the same rows on any day."""
    return datetime(2025, 1, 6, 8, tzinfo=zone).timestamp()


def arrivals(per_minute: float, minutes: float, start: float, random: Random) -> list[float]:
    """A Poisson process, in whole seconds."""
    times, elapsed = [], 0.0
    while (elapsed := elapsed + random.expovariate(per_minute / 60)) < minutes * 60:
        times.append(start + int(elapsed))
    return times


def random_points(db: Connection, count: int, random: Random, radius_m: float | None = None) -> list[Point]:
    """On the roads, more of them where junctions are dense; with `radius_m`, only around the centre."""
    edges = run(db, "simulation.stoppable_edges", radius_m=radius_m).scalars().all()
    fractions = [random.random() for _ in range(count)]
    rows = run(db, "simulation.points_on_edges", edges=random.choices(edges, k=count), fractions=fractions)
    return [(lon, lat) for lon, lat in rows]


def random_trips(db: Connection, times: Sequence[float], random: Random, radius_m: float | None = None) -> list[Trip]:
    points = random_points(db, 2 * len(times), random, radius_m)
    return list(map(Trip, times, points[::2], points[1::2]))


def fleet_near_demand(
    db: Connection, trips: Sequence[Trip], size: int, random: Random, seats: int = DEFAULT_SEATS
) -> list[Taxi]:
    """Each taxi starts where some trip does."""
    drawn = [trip.pickup for trip in random.choices(trips, k=2 * size + 100)]
    starts = on_network(db, drawn) or random_points(db, size, random)
    return [Taxi(f"taxi-{n + 1}", seats, starts[n % len(starts)]) for n in range(size)]


def on_network(db: Connection, points: Sequence[Point]) -> list[Point]:
    lons, lats = map(list, zip(*points, strict=True))
    return [points[number - 1] for number in run(db, "simulation.on_network", lons=lons, lats=lats).scalars()]


def warn_if_off_the_map(db: Connection, path: Path, points: Sequence[Point]) -> list[str]:
    """A file none of whose points is near a road has its columns swapped, or is for another map."""
    sample = points[:: len(points) // 200 + 1]
    if on_network(db, sample):
        return []
    swapped = [(lat, lon) for lon, lat in sample if abs(lon) <= 90]
    if swapped and on_network(db, swapped):
        raise UserError(f"{path} has longitude and latitude swapped: give --swap-lon-lat, or leave it out")
    return [f"{path} seems to be for another map: its points, such as {sample[0]}, are not near its roads"]
