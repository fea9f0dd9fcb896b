"""Finding the direct routes on which fares are worked out. The sums are done in SQL, where money is exact."""

import json
from collections.abc import Collection

from dispatcher.cycle.context import Cycle
from dispatcher.model.rides import Ride
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.traffic import direct_paths


def direct_routes(cycle: Cycle, rides: Collection[Ride]) -> dict[int, object]:
    """Each ride's direct route, in the form that `taxi_internal.fare` reads. Walking changes no fare."""
    rides = [ride.door_to_door for ride in rides]
    return {
        ride.id: {
            "direct": ride.direct,
            "arcs": path.arcs,
            "elapsed": path.usual,
            "start_along": path.start_along,
            "end_along": path.end_along,
        }
        for ride, path in zip(rides, direct_paths(cycle.router, rides), strict=True)
    }


def record_fares(cycle: Cycle, rides: Collection[Ride]) -> None:
    if rides:
        run(cycle.db, "queue.record_fares", routes=json.dumps(direct_routes(cycle, rides)))
