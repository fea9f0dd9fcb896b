"""Sets up a made-up service that suits the map, with a zone, fares, vans, a roster, bookings and a recent past."""

import time
from datetime import UTC, datetime
from random import Random
from statistics import fmean
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation import demand, replay
from dispatcher.simulation.live.callers import Callers, geometry_of

RADIUS_M = 4000  # On a large map, the service keeps to the centre.
ROAD_KM_PER_VAN, MIN_VANS, MAX_VANS = 8, 8, 24
LOAD = 0.45  # The share of the fleet's time that the direct rides would fill. The rest is room for a visitor's ride.
STOPS_S = 60
PAST_MINUTES, MAX_PAST_RIDES = 60, 60
BOOKED_IN_MINUTES = (20, 30, 40, 60, 90, 120, 180, 240, 24 * 60, 25 * 60)
STANDING_ORDERS_AT = ("08:30", "16:15")


class Service(NamedTuple):
    callers: Callers
    taxi_ids: list[int]
    requests_per_s: float


def set_up(engine: Engine, random: Random) -> Service:
    """The service starts as a simulation of the past hour, so that it has finished rides and riders on board."""
    with engine.begin() as db:
        replay.start(db, {})
        run(db, "cycle.set_clock", now=round(1000 * (time.time() - 60 * PAST_MINUTES)))
        service = _found(db, random)
    _play_the_past(engine, service, random)
    with engine.begin() as db:
        run(db, "live_demo.go_live")
        for minutes in BOOKED_IN_MINUTES:
            run(db, "live_demo.request", **service.callers.ride(datetime.now(UTC), in_minutes=minutes))
        for pickup_at in STANDING_ORDERS_AT:
            run(db, "live_demo.add_standing_order", pickup_at=pickup_at, **service.callers.ride(datetime.now(UTC)))
    return service


def _found(db: Connection, random: Random) -> Service:
    run(db, "live_demo.set_terms")
    edges = run(db, "simulation.stoppable_edges", radius_m=RADIUS_M).scalars().all()
    road_km = run(db, "live_demo.add_zone", edges=edges).scalar_one()
    callers = Callers(db, RADIUS_M, random)
    starts = random.choices(callers.places, k=min(max(round(road_km / ROAD_KM_PER_VAN), MIN_VANS), MAX_VANS))
    taxi_ids = list(run(db, "live_demo.add_vans", starts=[geometry_of(start) for start in starts]).scalars())
    run(db, "live_demo.extend_roster", taxi_ids=taxi_ids)
    trips = [Trip(time.time(), start.point, end.point) for start, end in (callers.ends() for _ in range(30))]
    mean_direct_s = fmean([direct_s for direct_s, _ in demand.with_direct_times(db, trips)] or [0])
    return Service(callers, taxi_ids, LOAD * len(taxi_ids) / (mean_direct_s + STOPS_S))


def _play_the_past(engine: Engine, service: Service, random: Random) -> None:
    per_minute = 60 * service.requests_per_s
    minutes = min(PAST_MINUTES, MAX_PAST_RIDES / per_minute)
    times = demand.arrivals(per_minute, minutes, int(time.time() - 60 * minutes), random)
    with engine.begin() as db:
        for at in times:
            run(db, "live_demo.request", **service.callers.ride(datetime.fromtimestamp(at, UTC)))
    dispatcher = Dispatcher(engine, simulated=True)
    for at in times:
        dispatcher.drain(round(1000 * at))
    dispatcher.drain(int(1000 * time.time()))
