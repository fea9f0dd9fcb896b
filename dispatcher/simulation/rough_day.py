"""Simulates the world outside the dispatcher when stops must be confirmed: drivers, their GPS, and riders."""

from collections.abc import Iterator

from sqlalchemy import Connection

from dispatcher.cycle import optimiser
from dispatcher.optimise.rebalancing import LOOK_BACK
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.crew import Crew
from dispatcher.simulation.disturbances import Disturbances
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
        for request in run(db, "rough_day.requests"):
            self._riders.add(*request)
        self._crew = Crew(db, self._riders, disturbances, has_bookings=run(db, "simulation.has_bookings").scalar_one())
        for taxi_id, lon, lat in run(db, "rough_day.taxis"):
            self._crew.hire(taxi_id, (lon, lat), self._now)
        self._rebalances: bool = read_settings(db)["rebalance"]
        self._has_moves = False

    def cycles(self, tick: int) -> Iterator[int]:
        """Yield the time of each dispatch cycle, after playing out everything that happens before it."""
        has_finished_stop = False
        while (due := self._now + 1 if has_finished_stop else self._next_work()) is not None:
            cycle_at = -(-due // tick) * tick
            while (moment := self._next_action()) is not None and moment <= cycle_at:
                self._advance_to(moment)
                self._riders.act(moment)
                self._crew.act(self._now)
            self._advance_to(cycle_at)
            yield cycle_at
            has_finished_stop = self._crew.act(self._now)
            if self._rebalances:  # Only a cycle makes rebalancing moves.
                self._has_moves = self._crew.start_rebalancing_moves(self._now)

    def _next_work(self) -> int | None:
        is_busy = any(self._now < stop.latest + MAX_POLLED_LATENESS_MS for stop in self._crew.stops.values())
        change = run(self._db, "rough_day.next_change", now=self._now).scalar_one()
        return _earliest(change, self._next_action(), self._now + POLL_MS if is_busy else self._next_rebalancing())

    def _next_rebalancing(self) -> int | None:
        """Return the time of the next rebalancing round. Rounds go on in a lull while there is recent demand."""
        if not self._rebalances:
            return None
        is_due = self._has_moves or run(self._db, "rough_day.is_in_a_lull", since=self._now - LOOK_BACK).scalar_one()
        return (self._now // optimiser.ROUND_EVERY + 1) * optimiser.ROUND_EVERY if is_due else None

    def _next_action(self) -> int | None:
        drivers = (driver.acts_at(self._now) for driver in self._crew.drivers.values())
        return _earliest(self._riders.acts_at, *drivers, *self._crew.departures)

    def _advance_to(self, moment: int) -> None:
        self._now = moment
        run(self._db, "cycle.set_clock", now=moment)
        self._crew.gps.send(moment)


def _earliest(*moments: int | None) -> int | None:
    return min((moment for moment in moments if moment is not None), default=None)
