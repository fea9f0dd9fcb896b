"""Tells each taxi's simulated driver what its plan asks for next."""

from collections.abc import Collection

from sqlalchemy import Connection

from dispatcher.importers.tables.values import Point
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.disturbances import Disturbances
from dispatcher.simulation.drivers import Driver, NextStop
from dispatcher.simulation.gps import Gps
from dispatcher.simulation.riders import Riders
from dispatcher.store.settings import read_settings


class Crew:
    def __init__(self, db: Connection, riders: Riders, disturbances: Disturbances, *, has_bookings: bool) -> None:
        self._db, self._riders, self._has_bookings = db, riders, has_bookings
        self._paces, self._pace_spread = disturbances.random("paces"), disturbances.pace_spread
        self._stop_duration = round(1000 * read_settings(db)["stop_duration_s"])
        self.drivers: dict[int, Driver] = {}
        self.gps = Gps(db, self.drivers, disturbances)
        self.stops: dict[int, NextStop] = {}
        self.departures: list[int] = []  # when the drivers who are waiting will set off for their bookings

    def hire(self, taxi_id: int, start: Point, now: int) -> None:
        pace = 1 + self._pace_spread * self._paces.uniform(-1, 1)
        self.drivers[taxi_id] = Driver(self._db, self._riders, start, pace, self._stop_duration)
        self.gps.switch_on(taxi_id, now)

    def act(self, now: int, resting: Collection[int] = ()) -> bool:
        """Return whether any driver finished a stop. The next stop may be at the same place, so they act again."""
        has_finished_stop = False
        while True:
            self._read_next_stops(now, resting)
            done = [driver.act(self.stops.get(taxi_id), now) for taxi_id, driver in self.drivers.items()]
            if not any(done):
                return has_finished_stop
            has_finished_stop = True

    def start_rebalancing_moves(self, now: int) -> bool:
        """Return whether any plan has a move."""
        idle = [taxi_id for taxi_id in self.drivers if taxi_id not in self.stops]
        moves = run(self._db, "rough_day.rebalancing_moves", taxi_ids=idle).all()
        for taxi_id, lon, lat in moves:
            self.drivers[taxi_id].rebalance((lon, lat), now)
        return bool(moves)

    def _read_next_stops(self, now: int, resting: Collection[int]) -> None:
        """A driver hears of a booking only when it is time to set off for it, so the wait costs no cycles."""
        rows = [row for row in run(self._db, "rough_day.next_stops") if row.taxi_id not in resting]
        stops = {r.taxi_id: NextStop(r.request_id, r.kind, (r.lon, r.lat), r.latest) for r in rows}
        known = {(taxi_id, stop.request_id) for taxi_id, stop in self.stops.items()}
        self.departures = []
        for taxi_id, earliest, sets_off_at in (
            run(self._db, "simulation.awaited_bookings") if self._has_bookings else ()
        ):
            if stop := stops.pop(taxi_id, None):
                if sets_off_at <= now or (taxi_id, stop.request_id) in known:
                    stops[taxi_id] = stop._replace(earliest=earliest)
                else:
                    self.departures.append(sets_off_at)
        self.stops = stops
