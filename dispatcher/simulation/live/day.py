"""Keeps the made-up callers calling and the made-up drivers driving, beside whatever a visitor does."""

import logging
import math
import time
from datetime import UTC, datetime
from random import Random
from threading import Event

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.crew import Crew
from dispatcher.simulation.disturbances import Disturbances
from dispatcher.simulation.live.service import Service
from dispatcher.simulation.riders import Riders

log = logging.getLogger(__name__)

TICK_S = 1
DISTURBANCES = Disturbances(gps_period=5, gps_noise=3, pace_spread=0.1, cancellations=0.03, no_shows=0.02)
BOOKED_SHARE = 0.15
EXTEND_ROSTER_EVERY_MS = 3_600_000
SAME_STOP_DEG = 5e-4  # about 50 m


class LiveDay:
    def __init__(self, db: Connection, service: Service, random: Random) -> None:
        self._db, self._service, self._random = db, service, random
        self._riders = Riders(db, DISTURBANCES)
        self._crew = Crew(db, self._riders, DISTURBANCES, has_bookings=True)
        self._next_call = self._next_roster = 0.0
        self._last_event, self._traffic = run(db, "live_demo.last_event").scalar_one(), None

    def play(self, stop: Event) -> None:
        while not stop.is_set():
            for step in (self._take_calls, self._drive, self._extend_roster):
                try:
                    step(round(time.time() * 1000))
                    self._db.commit()
                except DBAPIError as error:  # A visitor may have just cancelled the ride, or deleted the taxi.
                    if error.connection_invalidated:
                        raise
                    self._db.rollback()
                    log.warning("a made-up caller or driver was refused: %s", cause_of(error))
            stop.wait(TICK_S)

    def _take_calls(self, now: int) -> None:
        self._riders.act(now)
        if now >= self._next_call:
            self._next_call = now + 1000 * self._random.expovariate(self._service.requests_per_s)
            in_minutes = self._random.uniform(20, 180) if self._random.random() < BOOKED_SHARE else None
            ride = self._service.callers.ride(datetime.now(UTC), in_minutes)
            request = run(self._db, "live_demo.request", **ride).one()
            self._riders.add(request.id, now, request.max_wait_s)

    def _drive(self, now: int) -> None:
        resting = self._follow_fleet(now)
        self._crew.gps.send(now)
        self._follow_taps(now)
        self._follow_traffic()
        self._crew.act(now, resting)
        self._crew.start_rebalancing_moves(now)

    def _follow_fleet(self, now: int) -> set[int]:
        """Give each new taxi a driver, and dismiss those whose taxis are gone. Return the taxis that must stand."""
        fleet = {taxi.id: taxi for taxi in run(self._db, "live_demo.fleet")}
        for taxi_id in self._crew.drivers.keys() - fleet:
            del self._crew.drivers[taxi_id]
        for taxi_id in fleet.keys() - self._crew.drivers:
            self._crew.hire(taxi_id, (fleet[taxi_id].lon, fleet[taxi_id].lat), now)
        return {taxi.id for taxi in fleet.values() if taxi.is_resting}

    def _follow_taps(self, now: int) -> None:
        """A visitor who confirms a stop says that the taxi is there, so its driver goes on from there."""
        for event_id, taxi_id, lon, lat in run(self._db, "live_demo.stops_made", after=self._last_event):
            self._last_event, driver = event_id, self._crew.drivers.get(taxi_id)
            if driver and math.dist(driver.trajectory.at(now).point, (lon, lat)) > SAME_STOP_DEG:
                driver.jump_to((lon, lat), now)

    def _follow_traffic(self) -> None:
        traffic = run(self._db, "live_demo.traffic").scalar_one()
        if traffic != self._traffic:
            self._traffic = traffic
            for driver in self._crew.drivers.values():
                driver.reconsider_route()

    def _extend_roster(self, now: int) -> None:
        if now >= self._next_roster:
            self._next_roster = now + EXTEND_ROSTER_EVERY_MS
            run(self._db, "live_demo.extend_roster", taxi_ids=self._service.taxi_ids)
