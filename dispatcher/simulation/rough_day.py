"""Simulates the world outside the dispatcher when stops must be confirmed: drivers, their GPS, and riders."""

from collections.abc import Iterator

from sqlalchemy import Connection

from dispatcher.cycle import optimiser
from dispatcher.optimise.rebalancing import LOOK_BACK
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.disturbances import Disturbances
from dispatcher.simulation.drivers import Driver, NextStop
from dispatcher.simulation.gps import Gps
from dispatcher.simulation.riders import Riders
from dispatcher.store.settings import read_settings

# While taxis are under way there is always work: a fix, a stop that is overdue, a late rider to try elsewhere.
POLL_MS = 1000
# Once a stop is later than this, the clock skips to the arrival, so a crawl or a wavering plan cannot last for ever.
MAX_POLLED_LATENESS_MS = 3_600_000


class RoughDay:
    def __init__(self, db: Connection, disturbances: Disturbances) -> None:
        self._db = db
        self._now: int = run(db, "simulation.current").one().clock
        self._riders = Riders(db, disturbances)
        settings = read_settings(db)
        stop_duration = round(1000 * settings["stop_duration_s"])
        paces, spread = disturbances.random("paces"), disturbances.pace_spread
        self._drivers = {
            taxi_id: Driver(db, self._riders, (lon, lat), 1 + spread * paces.uniform(-1, 1), stop_duration)
            for taxi_id, lon, lat in run(db, "rough_day.taxis")
        }
        self._gps = Gps(db, self._drivers, disturbances, self._now)
        self._stops: dict[int, NextStop] = {}
        self._rebalances: bool = settings["rebalance"]
        self._has_moves = False
        self._has_bookings: bool = run(db, "simulation.has_bookings").scalar_one()
        self._departures: list[int] = []  # when the drivers who are waiting will set off for their bookings

    def cycles(self, tick: int) -> Iterator[int]:
        """Yield the time of each dispatch cycle, after playing out everything that happens before it."""
        has_finished_stop = False
        while (due := self._now + 1 if has_finished_stop else self._next_work()) is not None:
            cycle_at = -(-due // tick) * tick
            while (moment := self._next_action()) is not None and moment <= cycle_at:
                self._advance_to(moment)
                self._riders.act(moment)
                self._let_drivers_act()
            self._advance_to(cycle_at)
            yield cycle_at
            has_finished_stop = self._let_drivers_act()
            if self._rebalances:
                self._send_moves_to_drivers()

    def _next_work(self) -> int | None:
        is_busy = any(self._now < stop.latest + MAX_POLLED_LATENESS_MS for stop in self._stops.values())
        change = run(self._db, "rough_day.next_change", now=self._now).scalar_one()
        return _earliest(change, self._next_action(), self._now + POLL_MS if is_busy else self._next_rebalancing())

    def _next_rebalancing(self) -> int | None:
        """Return the time of the next rebalancing round. Rounds go on in a lull while there is recent demand."""
        if not self._rebalances:
            return None
        is_due = self._has_moves or run(self._db, "rough_day.is_in_a_lull", since=self._now - LOOK_BACK).scalar_one()
        return (self._now // optimiser.ROUND_EVERY + 1) * optimiser.ROUND_EVERY if is_due else None

    def _next_action(self) -> int | None:
        drivers = (driver.acts_at(self._now) for driver in self._drivers.values())
        return _earliest(self._riders.acts_at, *drivers, *self._departures)

    def _advance_to(self, moment: int) -> None:
        self._now = moment
        run(self._db, "cycle.set_clock", now=moment)
        self._gps.send(moment)

    def _let_drivers_act(self) -> bool:
        """Return whether any driver finished a stop. The next stop may be at the same place, so they act again."""
        has_finished_stop = False
        while True:
            self._read_next_stops()
            done = [driver.act(self._stops.get(taxi_id), self._now) for taxi_id, driver in self._drivers.items()]
            if not any(done):
                return has_finished_stop
            has_finished_stop = True

    def _read_next_stops(self) -> None:
        """A driver hears of a booking only when it is time to set off for it, so the wait costs no cycles."""
        rows = run(self._db, "rough_day.next_stops")
        stops = {r.taxi_id: NextStop(r.request_id, r.kind, (r.lon, r.lat), r.latest) for r in rows}
        known = {(taxi_id, stop.request_id) for taxi_id, stop in self._stops.items()}
        self._departures = []
        for taxi_id, earliest, sets_off_at in (
            run(self._db, "simulation.awaited_bookings") if self._has_bookings else ()
        ):
            if stop := stops.pop(taxi_id, None):
                if sets_off_at <= self._now or (taxi_id, stop.request_id) in known:
                    stops[taxi_id] = stop._replace(earliest=earliest)
                else:
                    self._departures.append(sets_off_at)
        self._stops = stops

    def _send_moves_to_drivers(self) -> None:
        """Only a cycle makes rebalancing moves, so it is enough to call this once after each cycle."""
        idle = [taxi_id for taxi_id in self._drivers if taxi_id not in self._stops]
        moves = run(self._db, "rough_day.rebalancing_moves", taxi_ids=idle).all()
        for taxi_id, lon, lat in moves:
            self._drivers[taxi_id].rebalance((lon, lat), self._now)
        self._has_moves = bool(moves)


def _earliest(*moments: int | None) -> int | None:
    return min((moment for moment in moments if moment is not None), default=None)
