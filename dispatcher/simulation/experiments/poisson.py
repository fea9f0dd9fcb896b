"""The paper's second experiment sends a busy fleet more requests than it could serve one at a time."""

from bisect import insort
from collections.abc import Iterator
from itertools import islice
from random import Random
from statistics import fmean
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import DEFAULT_SEATS, FleetTaxi
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.simulation.demand import TRIPS_PER_SEARCH, arrivals, random_trips, with_direct_times
from dispatcher.simulation.experiments.trials import READY_BEFORE_S, Trial

VARIED = ("sharing",)
MEAN_DIRECT_S = 600
MEAN_TOLERANCE_S = 3
RADII_M = [2000 * 1.25**step for step in range(10)]
TRIPS_PER_PROBE = 50
SPARES_PER_TRIP = 3


class Scenario(NamedTuple):
    opens_at: float
    taxis: list[FleetTaxi]
    on_board: list[Trip]  # a party for each taxi that does not start empty
    requests: list[Trip]
    mean_direct_s: float  # of the requests

    @property
    def is_map_too_small(self) -> bool:
        return self.mean_direct_s < 0.95 * MEAN_DIRECT_S


def draw(db: Connection, taxis: int, per_minute: float, minutes: float, opens_at: float, random: Random) -> Scenario:
    times = arrivals(per_minute, minutes, opens_at, random)
    radius_m = _radius_m(db, opens_at, random)
    asked = _trips_of_ten_minutes(db, len(times), opens_at, radius_m, random)
    first_trips = [trip for _, trip in _trips_of_ten_minutes(db, taxis, opens_at, radius_m, random)]
    parties = [
        trip._replace(at=opens_at - READY_BEFORE_S, passengers=random.randint(0, DEFAULT_SEATS)) for trip in first_trips
    ]
    return Scenario(
        opens_at,
        taxis=[FleetTaxi(f"taxi-{n}", DEFAULT_SEATS, party.pickup) for n, party in enumerate(parties, 1)],
        on_board=[party for party in parties if party.passengers],
        requests=[trip._replace(at=at) for at, (_, trip) in zip(times, asked, strict=True)],
        mean_direct_s=fmean(direct_s for direct_s, _ in asked),
    )


def trials(scenario: Scenario) -> list[Trial]:
    opens_at, taxis, on_board, requests, _ = scenario
    return [
        Trial({"sharing": sharing}, on_board + requests, taxis, opens_at, "experiments.board", {"opens_at": opens_at})
        for sharing in (False, True)
    ]


def _radius_m(db: Connection, at: float, random: Random) -> float | None:
    """Return the radius of the smallest central circle whose trips are long enough, or None for the whole map."""
    for radius_m in RADII_M:
        probe = with_direct_times(db, random_trips(db, [at] * TRIPS_PER_PROBE, random, radius_m))
        if probe and fmean(direct_s for direct_s, _ in probe) >= MEAN_DIRECT_S:
            return radius_m
    return None


def _trips_of_ten_minutes(
    db: Connection, count: int, at: float, radius_m: float | None, random: Random
) -> list[tuple[float, Trip]]:
    """Draw trips, then swap the longest or shortest for spares until the mean is right or the spares run out."""

    def candidates() -> Iterator[tuple[float, Trip]]:
        for _ in range(0, (1 + SPARES_PER_TRIP) * count, TRIPS_PER_SEARCH):
            yield from with_direct_times(db, random_trips(db, [at] * TRIPS_PER_SEARCH, random, radius_m))

    drawn = candidates()
    kept = sorted(islice(drawn, count))
    if len(kept) < count:
        raise UserError("too few trips on this map have a route: lift the closures in taxi.traffic")
    excess_s = sum(direct_s - MEAN_DIRECT_S for direct_s, _ in kept)
    while abs(excess_s) > MEAN_TOLERANCE_S * count and (spare := next(drawn, None)):
        extreme = -1 if excess_s > 0 else 0
        if abs(after_s := excess_s - kept[extreme][0] + spare[0]) < abs(excess_s):
            del kept[extreme]
            insort(kept, spare)
            excess_s = after_s
    random.shuffle(kept)
    return kept
