"""Replays demand through the real dispatcher and the real tables, on a simulated clock."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from sqlalchemy import Connection, Engine

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.cycle.kernels import wait_for_kernels
from dispatcher.cycle.optimiser import ROUND_EVERY
from dispatcher.errors import UserError
from dispatcher.importers.rosters.install import write_shifts
from dispatcher.importers.trips.fleet_files import FleetTaxi
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.optimise.rebalancing import LOOK_BACK
from dispatcher.postgres.sqlfiles import driver, run, text_of
from dispatcher.progress import Progress, silent
from dispatcher.routing.router import RouterName
from dispatcher.simulation.demand import Period
from dispatcher.simulation.disturbances import PERFECT, Disturbances
from dispatcher.simulation.rough_day import RoughDay
from dispatcher.store.settings import change_settings, read_settings

# Rounds of reassignment start this long before a booking's pick-up, so that the nights of a week cost nothing.
BOOKING_LEAD_MS = 900_000


@contextmanager
def sole_simulator(engine: Engine) -> Iterator[None]:
    """Hold the simulation lock. Two simulations in one database would decide each other's requests."""
    with engine.connect() as db:  # The lock lasts as long as its transaction, so it holds behind a pooler.
        if not run(db, "simulation.try_lock").scalar_one():
            raise UserError("another simulation is running in this database: wait for it, or give --database")
        yield


def start(db: Connection, settings: Mapping[str, object]) -> None:
    """Replace the last simulation by an empty one. Nothing is lost if the transaction then fails."""
    clear(db)
    refuse_live_use(db)
    if not run(db, "simulation.state").one().has_roads:
        raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
    before = read_settings(db)
    change_settings(db, settings)
    run(db, "simulation.start", settings_before=json.dumps({name: before[name] for name in settings}))


def refuse_live_use(db: Connection) -> None:
    state = run(db, "simulation.state").one()
    if state.has_live_data or state.has_daemon:
        cause = "holds live taxis, requests or events" if state.has_live_data else "has a daemon running"
        raise UserError(f"the database {state.name} {cause}: simulate in another, with --database")


def load(db: Connection, trips: Sequence[Trip], taxis: Sequence[FleetTaxi], period: Period | None = None) -> None:
    """Insert the taxis and all the requests at once. The dispatcher sees no request before its `requested_at`.

    With a `period`, the rides that the standing orders have in it are requested too.
    """
    lons, lats = ([taxi.start[axis] for taxi in taxis] for axis in (0, 1))
    places = {"seats": [taxi.seats for taxi in taxis], "wheelchairs": [taxi.wheelchairs for taxi in taxis]}
    run(db, "simulation.insert_taxis", names=[taxi.name for taxi in taxis], lons=lons, lats=lats, **places)
    with driver(db).cursor().copy(text_of("simulation.copy_requests")) as copy:
        for trip in trips:
            ends = (f"SRID=4326;POINT({lon!r} {lat!r})" for lon, lat in (trip.pickup, trip.dropoff))
            times = map(_moment, (trip.at, trip.earliest_pickup, trip.arrive_by))
            copy.write_row((*times, *ends, trip.passengers, trip.wheelchairs))
    if period and run(db, "simulation.has_standing_orders").scalar_one():
        _book_standing_orders(db, period)
    if not run(db, "simulation.count_pending").scalar_one():
        raise UserError("no standing order has a ride in that period: give other dates, or --trips FILE")
    run(db, "simulation.mark_rows")
    if shifts := [shift for taxi in taxis for shift in taxi.shifts]:
        write_shifts(db, shifts)


def _book_standing_orders(db: Connection, period: Period) -> None:
    """The clock is set back first, so that even the period's first rides are booked as far ahead as a daemon does."""
    since, until = map(_moment, period)
    run(db, "simulation.forget_booked_days")
    run(db, "simulation.set_clock_for_booking", since=since)
    if failed := run(db, "simulation.book_standing_orders", until=until).first():
        raise UserError(f"standing order {failed.standing_order_id} cannot be booked ({failed.failure}): correct it")
    run(db, "simulation.drop_earlier_rides", since=since)


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(round(seconds, 3), UTC)


def replay(
    engine: Engine,
    tick_s: float = 1,
    progress: Progress = silent,
    disturbances: Disturbances = PERFECT,
    router: RouterName = RouterName.PGROUTING,
) -> float:
    """Run until every rider has arrived, and return the seconds that the dispatcher worked.

    With `confirm_stops`, drivers are simulated too, to confirm the stops. Only then does `disturbances` have an effect.
    """
    wait_for_kernels(router)
    dispatcher = Dispatcher(engine, simulated=True, router=router)
    tick, worked, decided = round(tick_s * 1000), 0.0, 0
    with engine.connect() as db:
        total = run(db, "simulation.count_pending").scalar_one()
        has_drivers = read_settings(db)["confirm_stops"]
        for now in RoughDay(db, disturbances).cycles(tick) if has_drivers else _cycles_without_drivers(db, tick):
            db.commit()
            started = time.perf_counter()
            decided += len(dispatcher.drain(now))
            worked += time.perf_counter() - started
            progress("Dispatching", decided, total)
        run(db, "simulation.draw_tracks")
        db.commit()
    return worked


def _cycles_without_drivers(db: Connection, tick: int) -> Iterator[int]:
    rounds = {"round_ms": ROUND_EVERY, "look_back_ms": LOOK_BACK, "lead_ms": BOOKING_LEAD_MS}
    while (due := run(db, "simulation.next_cycle", **rounds).scalar_one()) is not None:
        yield -(-due // tick) * tick


def clear(db: Connection) -> bool:
    """Remove the simulation's rows and restore the settings. Return whether there was a simulation."""
    run(db, "simulation.lock_tables")
    if not (simulation := run(db, "simulation.current").first()):
        return False
    run(db, "simulation.clear")
    run(db, "simulation.forget_booked_days")
    if not run(db, "simulation.state").one().has_live_data:
        run(db, "simulation.restart_ids")
    change_settings(db, simulation.settings_before)
    return True
