"""The paper's first experiment (Tables 1 to 3) matches requests to drivers who have a trip of their own to make."""

from collections.abc import Sequence
from itertools import product
from random import Random
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import DEFAULT_SEATS, FleetTaxi
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.simulation.demand import with_direct_times
from dispatcher.simulation.experiments.trials import Trial

VARIED = "detour_factor", "max_wait_s", "sharing"
DETOUR_FACTORS = 1.8, 1.5, 1.2
MAX_WAITS_S = 1800, 1200, 600
TRIPS_PER_DRIVE = 3


class Split(NamedTuple):
    requests: list[Trip]
    drives: list[tuple[float, Trip]]  # (direct seconds, trip)
    drives_with_no_route: int


def busiest_period(trips: Sequence[Trip], size: int) -> Sequence[Trip]:
    """Return the `size` consecutive trips that span the least time. Trips from a whole log would seldom meet."""
    first = min(range(len(trips) - size + 1), key=lambda k: trips[k + size - 1].at - trips[k].at, default=0)
    return trips[first : first + size]


def split(db: Connection, trips: Sequence[Trip], random: Random) -> Split:
    """Draw a third of the trips at random to be the drivers' own drives. The rest become requests."""
    if len(trips) < TRIPS_PER_DRIVE:
        raise UserError(f"too few trips to split into requests and drives: give a log of at least {TRIPS_PER_DRIVE}")
    driven = set(random.sample(range(len(trips)), len(trips) // TRIPS_PER_DRIVE))
    drives = with_direct_times(db, [trips[k] for k in sorted(driven)])
    if not drives:
        raise UserError("none of the drives has a route: import the map that these trips were made on")
    return Split([trip for k, trip in enumerate(trips) if k not in driven], drives, len(driven) - len(drives))


def trials(log: Split) -> list[Trial]:
    taxis = [FleetTaxi(f"drive-{n}", DEFAULT_SEATS, drive.pickup) for n, (_, drive) in enumerate(log.drives, 1)]
    opens_at = min(log.requests[0].at, log.drives[0][1].at)
    shifts = {
        "names": [taxi.name for taxi in taxis],
        "departures": [drive.at for _, drive in log.drives],
        "direct_times": [direct_s for direct_s, _ in log.drives],
        "lons": [drive.dropoff[0] for _, drive in log.drives],
        "lats": [drive.dropoff[1] for _, drive in log.drives],
    }
    return [
        Trial(dict(zip(VARIED, values, strict=True)), log.requests, taxis, opens_at, "experiments.give_shifts", shifts)
        for values in product(DETOUR_FACTORS, MAX_WAITS_S, (False, True))
    ]
