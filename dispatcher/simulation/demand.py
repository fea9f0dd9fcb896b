"""Makes up trips and fleets, and checks real ones against the map."""

import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from pathlib import Path
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import DEFAULT_SEATS, UNPLACED, FleetTaxi
from dispatcher.importers.trips.trip_files import Point, Trip
from dispatcher.postgres.sqlfiles import run

TRIPS_PER_SEARCH = 250  # Each search loads the graph, but holds all its paths in memory.


class Period(NamedTuple):
    """The time that is simulated, in seconds since 1970. It includes its start, but not its end."""

    since: float
    until: float


def period_of(trips: Sequence[Trip], zone: ZoneInfo, since: float, until: float) -> Period:
    """An end that is not given is the start of the first trip's day, or the end of the last trip's."""

    def midnight(at: float, days_later: int) -> float:
        return datetime.combine(datetime.fromtimestamp(at, zone) + timedelta(days_later), time(), zone).timestamp()

    return Period(
        since if math.isfinite(since) else midnight(min(trip.wanted_at for trip in trips), 0),
        until if math.isfinite(until) else midnight(max(trip.wanted_at for trip in trips), 1),
    )


def opening_time(zone: ZoneInfo) -> float:
    """Return a fixed Monday morning, so that a seed gives the same rows on any day."""
    return datetime(2025, 1, 6, 8, tzinfo=zone).timestamp()


def check_volume(per_minute: float, minutes: float, max_requests: int) -> None:
    if not (per_minute > 0 and minutes > 0 and per_minute * minutes <= max_requests):
        raise UserError(f"--rate and --minutes must be above 0, and make at most {max_requests:,} requests")


def arrivals(per_minute: float, minutes: float, start: float, random: Random) -> list[float]:
    """Draw the times of a Poisson process, in whole seconds."""
    times, elapsed = [], 0.0
    while (elapsed := elapsed + random.expovariate(per_minute / 60)) < minutes * 60:
        times.append(start + int(elapsed))
    if not times:
        raise UserError("no request fell in that time: raise --rate or --minutes")
    return times


def random_points(db: Connection, count: int, random: Random, radius_m: float | None = None) -> list[Point]:
    """Draw points on random edges, so more where junctions are dense. `radius_m` keeps them near the centre."""
    edges = run(db, "simulation.stoppable_edges", radius_m=radius_m).scalars().all()
    fractions = [random.random() for _ in range(count)]
    rows = run(db, "simulation.points_on_edges", edges=random.choices(edges, k=count), fractions=fractions)
    return [(lon, lat) for lon, lat in rows]


def random_trips(db: Connection, times: Sequence[float], random: Random, radius_m: float | None = None) -> list[Trip]:
    points = random_points(db, 2 * len(times), random, radius_m)
    return list(map(Trip, times, points[::2], points[1::2]))


def fleet_near_demand(
    db: Connection, trips: Sequence[Trip], size: int, random: Random, seats: int = DEFAULT_SEATS
) -> list[FleetTaxi]:
    """Make a fleet in which each taxi starts at the pick-up of a random trip."""
    drawn = [trip.pickup for trip in random.choices(trips, k=2 * size + 100)] if trips else []
    starts = (drawn and _near_roads(db, drawn)) or random_points(db, size, random)
    return [FleetTaxi(f"taxi-{n + 1}", seats, starts[n % len(starts)]) for n in range(size)]


def with_starts(db: Connection, taxis: list[FleetTaxi], trips: Sequence[Trip], random: Random) -> list[FleetTaxi]:
    """Start each taxi that has no position where a trip does."""
    if all(taxi.start != UNPLACED for taxi in taxis):
        return taxis
    drawn = fleet_near_demand(db, trips, len(taxis), random)
    return [
        taxi._replace(start=other.start) if taxi.start == UNPLACED else taxi
        for taxi, other in zip(taxis, drawn, strict=True)
    ]


def with_direct_times(db: Connection, trips: Sequence[Trip]) -> list[tuple[float, Trip]]:
    """Return (direct seconds, trip) for each trip that has a route, in the traffic at the first trip's time."""
    routed = []
    for first in range(0, len(trips), TRIPS_PER_SEARCH):
        batch = trips[first : first + TRIPS_PER_SEARCH]
        ends = [[*trip.pickup, *trip.dropoff] for trip in batch]
        rows = run(db, "simulation.direct_times", ends=ends, at=trips[0].at)
        routed += [(direct_s, batch[number - 1]) for number, direct_s in rows]
    return routed


def _near_roads(db: Connection, points: Sequence[Point]) -> list[Point]:
    lons, lats = map(list, zip(*points, strict=True))
    return [points[number - 1] for number in run(db, "simulation.near_roads", lons=lons, lats=lats).scalars()]


def check_against_map(db: Connection, path: Path, points: Sequence[Point]) -> list[str]:
    """Return any warning. If none of a file's points is near a road, it has swapped columns or another map."""
    sample = points[:: len(points) // 200 + 1]
    if not sample or _near_roads(db, sample):
        return []
    swapped = [(lat, lon) for lon, lat in sample if abs(lon) <= 90]
    if swapped and _near_roads(db, swapped):
        raise UserError(f"{path} has longitude and latitude swapped: give --swap-lon-lat, or leave it out")
    return [f"{path} seems to be for another map: its points, such as {sample[0]}, are not near its roads"]
