"""How long trips take with no detour."""

from collections.abc import Sequence

from sqlalchemy import Connection

from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.sqlfiles import run

# Each call loads the graph, but holds all of its paths in memory.
TRIPS_A_CALL = 250


def with_direct_times(db: Connection, trips: Sequence[Trip]) -> list[tuple[float, Trip]]:
    """Those that have a route, each after its seconds, in the traffic of the first trip's time."""
    routed = []
    for first in range(0, len(trips), TRIPS_A_CALL):
        batch = trips[first : first + TRIPS_A_CALL]
        ends = [[*trip.pickup, *trip.dropoff] for trip in batch]
        rows = run(db, "experiments.direct_times", ends=ends, at=trips[0].at)
        routed += [(direct_s, batch[number - 1]) for number, direct_s in rows]
    return routed
