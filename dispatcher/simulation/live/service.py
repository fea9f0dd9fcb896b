"""Sets up a made-up service that suits the map, with a zone, fares, vans, a roster and its first rides."""

import time
from random import Random
from statistics import fmean
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.demand import with_direct_times
from dispatcher.simulation.live.callers import Callers, geometry_of

RADIUS_M = 4000  # On a large map, the service keeps to the centre.
ROAD_KM_PER_VAN, MIN_VANS, MAX_VANS = 8, 8, 30
LOAD = 0.45  # The share of the fleet's time that the direct rides fill. The rest leaves room for a visitor's ride.
STOPS_S = 60
BOOKED_IN_MINUTES = (15, 25, 40, 60, 90, 120, 180, 240, 24 * 60, 25 * 60)
STANDING_ORDERS_AT = ("08:30", "16:15")


class Service(NamedTuple):
    callers: Callers
    taxi_ids: list[int]
    requests_per_s: float


def set_up(db: Connection, random: Random) -> Service:
    run(db, "live_demo.set_terms")
    edges = run(db, "simulation.stoppable_edges", radius_m=RADIUS_M).scalars().all()
    road_km = run(db, "live_demo.add_zone", edges=edges).scalar_one()
    callers = Callers(db, RADIUS_M, random)
    starts = random.choices(callers.places, k=min(max(round(road_km / ROAD_KM_PER_VAN), MIN_VANS), MAX_VANS))
    taxi_ids = list(run(db, "live_demo.add_vans", starts=[geometry_of(start) for start in starts]).scalars())
    run(db, "live_demo.extend_roster", taxi_ids=taxi_ids)
    # The first riders stand beside vans, so that there is something to watch at once.
    rides = [callers.ride(start) for start in starts[::2]] + [callers.ride() for _ in starts[::3]]
    for ride in rides + [callers.ride(in_minutes=minutes) for minutes in BOOKED_IN_MINUTES]:
        run(db, "live_demo.request", **ride)
    for pickup_at in STANDING_ORDERS_AT:
        run(db, "live_demo.add_standing_order", pickup_at=pickup_at, **callers.ride())
    return Service(callers, taxi_ids, LOAD * len(taxi_ids) / (_mean_direct_s(db, callers) + STOPS_S))


def _mean_direct_s(db: Connection, callers: Callers) -> float:
    trips = [Trip(time.time(), start.point, end.point) for start, end in (callers.ends() for _ in range(30))]
    return fmean([direct_s for direct_s, _ in with_direct_times(db, trips)] or [0])
