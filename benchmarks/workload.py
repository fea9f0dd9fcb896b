"""The fleet and the demand of a benchmark, from files or made up, and the flags that describe them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import typer

from benchmarks.server import transaction
from dispatcher.cli.common import Seed, Settings, parse_pairs
from dispatcher.cli.files import load_fleet, load_trips
from dispatcher.cli.flags import with_flags_of
from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import FleetTaxi
from dispatcher.importers.trips.trip_files import FileOptions, Trip
from dispatcher.simulation import demand, replay
from dispatcher.store.settings import change_settings

START = demand.opening_time(ZoneInfo("UTC"))
RADIUS_M = 4000  # Made-up trips lie within this distance of the map's centre.

TripFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A log of trips; else they are made up.")]
FleetFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Taxis: name, seats, lon, lat.")]
Taxis = Annotated[int, typer.Option(min=1, max=100_000, help="Without --fleet: how many. They start where trips do.")]


@dataclass(frozen=True)
class Workload:
    trips: list[Trip]
    taxis: list[FleetTaxi]
    settings: Mapping[str, object]

    def load(self, url: str) -> None:
        """Replace the database's simulation by this one. The requests' ids count from 1, in the order of the trips."""
        with transaction(url) as db:
            replay.start(db, self.settings)
            replay.load(db, self.trips, self.taxis)

    def add_fleet(self, url: str) -> None:
        """Store the settings and the taxis for live service, with no simulation and no requests."""
        with transaction(url) as db:
            change_settings(db, self.settings)
            rows = [(taxi.name, taxi.seats, *taxi.start) for taxi in self.taxis]
            db.exec_driver_sql(
                "INSERT INTO taxi.taxis (name, seats, geom) VALUES (%s, %s, ST_Point(%s, %s, 4326))", rows
            )
            db.exec_driver_sql("ANALYZE taxi.taxis")

    def cycles(self, tick_s: float) -> dict[int, list[int]]:
        """The milliseconds at which there is work, each with the ids of its requests."""
        tick, due = round(tick_s * 1000), defaultdict(list)
        for request_id, trip in enumerate(self.trips, 1):
            due[-(-round(trip.at * 1000) // tick) * tick].append(request_id)
        return dict(due)

    def one_at_a_time(self) -> Self:
        """Delay requests just enough that no two fall in the same millisecond."""
        trips = self.trips[:1]
        for trip in self.trips[1:]:
            trips.append(trip._replace(at=max(trip.at, round(trips[-1].at + 0.001, 3))))
        return replace(self, trips=trips)


@dataclass(frozen=True)
class WorkloadOptions:
    trips: TripFile = None
    fleet: FleetFile = None
    taxis: Taxis = 500
    rate: Annotated[float, typer.Option(min=0.1, max=100_000, help="Without --trips: requests a minute.")] = 60
    minutes: Annotated[float, typer.Option(min=0.1, max=1440, help="Minutes of demand, from the start.")] = 15
    settings: Settings = None
    seed: Seed = 0

    def generate(self, url: str, radius_m: float = RADIUS_M) -> Workload:
        random = Random(self.seed)
        with transaction(url) as db:
            if self.trips:
                trips = load_trips(db, self.trips, FileOptions()).trips
                trips = [trip for trip in trips if trip.at < trips[0].at + 60 * self.minutes]
            else:
                times = demand.arrivals(self.rate, self.minutes, START, random)
                trips = demand.random_trips(db, times, random, radius_m)
            if not trips:
                raise UserError("no request fell in that time: raise --rate or --minutes")
            if self.fleet:
                taxis = load_fleet(db, self.fleet, FileOptions())
            else:
                taxis = demand.fleet_near_demand(db, trips, self.taxis, random)
        return Workload(trips, taxis, parse_pairs("--set", "KEY=VALUE", self.settings))


with_workload_options = with_flags_of(WorkloadOptions, "options")


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
