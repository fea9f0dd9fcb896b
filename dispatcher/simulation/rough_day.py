"""The world outside the dispatcher, when stops are confirmed: drivers, their GPS, and riders."""

from collections.abc import Iterator

from sqlalchemy import Connection

from dispatcher.cycle import optimiser
from dispatcher.optimise.rebalancing import LOOK_BACK
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.drivers import Driver, NextStop, moves_towards_demand, next_stops
from dispatcher.simulation.gps import Gps
from dispatcher.simulation.riders import Riders
from dispatcher.simulation.roughness import Roughness
from dispatcher.store.settings import read_settings

# While taxis are under way there is always work: a fix, a stop that is overdue, a late rider to try elsewhere.
POLL = 1000
# For a stop this late the clock skips to the arrival, so that neither a crawl nor a dithering plan goes on for ever.
HOPELESS = 3_600_000


class RoughDay:
    def __init__(self, db: Connection, roughness: Roughness) -> None:
        self._db = db
        self._now: int = run(db, "simulation.clock").scalar_one()
        self._riders = Riders(db, roughness)
        settings = read_settings(db)
        stop_duration = round(1000 * settings["stop_duration_s"])
        paces, spread = roughness.random("paces"), roughness.pace_spread
        self._drivers = {
            taxi_id: Driver(db, self._riders, (lon, lat), 1 + spread * paces.uniform(-1, 1), stop_duration)
            for taxi_id, lon, lat in run(db, "rough_day.taxis")
        }
        self._gps = Gps(db, self._drivers, roughness, self._now)
        self._stops: dict[int, NextStop] = {}
        self._rebalances: bool = settings["rebalance"]
        self._has_moves = False

    def cycles(self, tick: int) -> Iterator[int]:
        """Yields each moment at which the dispatcher is to work, once all has happened that comes before it."""
        has_news = False
        while (due := self._now + 1 if has_news else self._next_work()) is not None:
            cycle_at = -(-due // tick) * tick
            while (moment := self._next_act()) is not None and moment <= cycle_at:
                self._move_on(moment)
                self._riders.act(moment)
                self._let_drivers_act()
            self._move_on(cycle_at)
            yield cycle_at
            has_news = self._let_drivers_act()
            if self._rebalances:
                self._pass_on_moves()

    def _next_work(self) -> int | None:
        is_busy = any(self._now < stop.latest + HOPELESS for stop in self._stops.values())
        change = run(self._db, "rough_day.next_change", now=self._now).scalar_one()
        return _earliest(change, self._next_act(), self._now + POLL if is_busy else self._next_round())

    def _next_round(self) -> int | None:
        """Of rebalancing, which goes on in a lull for as long as there is recent demand to go by."""
        if not self._rebalances:
            return None
        is_due = self._has_moves or run(self._db, "rough_day.is_in_a_lull", since=self._now - LOOK_BACK).scalar_one()
        return (self._now // optimiser.ROUND_EVERY + 1) * optimiser.ROUND_EVERY if is_due else None

    def _next_act(self) -> int | None:
        return _earliest(self._riders.acts_at, *(driver.acts_at(self._now) for driver in self._drivers.values()))

    def _move_on(self, moment: int) -> None:
        self._now = moment
        run(self._db, "cycle.set_clock", now=moment)
        self._gps.send(moment)

    def _let_drivers_act(self) -> bool:
        """Returns whether any is done with a stop. The one after it may be at the same place, so they look again."""
        has_news = False
        while True:
            self._stops = next_stops(self._db)
            done = [driver.act(self._stops.get(taxi_id), self._now) for taxi_id, driver in self._drivers.items()]
            if not any(done):
                return has_news
            has_news = True

    def _pass_on_moves(self) -> None:
        """Only a cycle makes them, so once after each is enough."""
        moves = moves_towards_demand(self._db, [taxi_id for taxi_id in self._drivers if taxi_id not in self._stops])
        for taxi_id, point in moves.items():
            self._drivers[taxi_id].rebalance(point, self._now)
        self._has_moves = bool(moves)


def _earliest(*moments: int | None) -> int | None:
    return min((moment for moment in moments if moment is not None), default=None)
