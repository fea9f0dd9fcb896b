"""Old fixes and events go, and nothing that is known of a ride goes with them."""

from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from dispatcher.daemon.pruning import Pruner
from dispatcher.postgres.connections import connect
from dispatcher.postgres.sqlfiles import run
from dispatcher.reporting import figures
from dispatcher.reporting.audit import audit
from dispatcher.store.settings import change_settings, read_settings
from tests.support.live import book, decided, serving, wait_until
from tests.support.world import after, at

pytestmark = pytest.mark.slow

DAY = 86_400


def ms(seconds):
    return round(after(seconds).timestamp() * 1000)


def prune(world, now, batch_rows=2):
    """Prune as in a live database. Setting the test's clock afterwards makes the database a simulation again."""
    world.rows("DELETE FROM taxi_internal.simulation")
    pruner = Pruner(world.engine, batch_rows)
    while pruner.prune_batch(ms(now)):
        pass
    world.set_clock(world.now)


def send(world, *moments):
    for moment in moments:
        world.insert("taxi.positions", taxi_id=1, geom=world.point(at(0)), recorded_at=moment)


def fixes(world):
    return world.column("SELECT recorded_at FROM taxi.positions ORDER BY 1")


def everything_known(world):
    with world.engine.begin() as db:
        read = [sorted(run(db, f"qgis.{name}"), key=str) for name in ("live_requests", "replayed_requests")]
        read.append(sorted(run(db, "report.riders", start=after(0), end=after(DAY)), key=str))
        read.append(figures.summary(db))
    tables = [world.rows(f"SELECT * FROM taxi.{name} ORDER BY id") for name in ("requests", "rides", "fleet")]
    tables.append(world.rows("SELECT id, departs_at, arrives_at, length_m FROM taxi.legs ORDER BY id"))
    return read, tables, sorted(map(str, audit(world.engine)))


@pytest.fixture
def street(plain_street):
    plain_street.set(stop_duration_s=0, keep_positions_days=1, keep_events_days=1)
    plain_street.taxi(at(0))
    return plain_street


def test_fixes_go_by_their_own_time_whatever_the_order_that_they_came_in(street):
    send(street, after(900 * DAY), after(5), after(DAY), after(0), after(0), after(0), after(DAY - 1))
    prune(street, 2 * DAY)
    assert fixes(street) == [after(DAY), after(900 * DAY)]


def test_a_batch_is_bounded_and_a_late_fix_goes_within_an_hour(street):
    send(street, after(10), after(20), after(30))
    pruner = Pruner(street.engine, batch_rows=2)
    assert pruner.prune_batch(ms(2 * DAY))
    assert fixes(street) == [after(30)]
    assert not pruner.prune_batch(ms(2 * DAY))
    send(street, after(0))
    pruner.prune_batch(ms(2 * DAY + 3600))
    assert fixes(street) == []


def test_pruning_waits_for_no_row_that_another_daemon_holds(street):
    send(street, after(0), after(1))
    with connect(street.url) as other:
        other.execute("DELETE FROM taxi.positions WHERE id = 1")
        prune(street, 2 * DAY)
        assert fixes(street) == [after(0)]


@pytest.mark.parametrize("is_simulation", [True, False])
def test_nothing_goes_from_a_simulation_or_where_the_settings_are_null(street, is_simulation):
    ride = street.book(at(0), at(1000))
    street.run(1000)
    send(street, after(0))
    if not is_simulation:
        street.set(keep_positions_days=None, keep_events_days=None)
        street.rows("DELETE FROM taxi_internal.simulation")
    Pruner(street.engine).prune_batch(ms(999 * DAY))
    assert (fixes(street), street.events(ride.id)) == ([after(0)], ["assigned", "picked_up", "dropped_off"])


def test_events_stay_while_they_are_young_or_their_ride_is_not_over(street):
    done, rejected = street.book(at(0), at(1000)), street.book(at(0), at(0))
    booked = street.book(at(1000), at(2000), earliest_pickup=after(9 * DAY))
    street.run(1000)
    young = street.book(at(0), at(0), at=2 * DAY)
    street.book(at(0), at(0))
    prune(street, 2 * DAY)
    assert [street.events(ride.id) for ride in (done, rejected, booked, young)] == [[], [], ["assigned"], ["rejected"]]
    with pytest.raises(psycopg.Error, match="append-only"), street.engine.begin() as db:
        db.connection.execute("DELETE FROM taxi.events")


def test_a_day_of_mishaps_reads_the_same_afterwards(street):
    stranded = street.book(at(0), at(5000), max_wait_s=0, detour_factor=1)
    street.taxi(at(500))
    street.run(149)
    street.rows("UPDATE taxi.taxis SET in_service = false WHERE id = 1")
    street.run(150)
    street.run(1000)
    cancelled = street.book(at(9000), at(8000))
    street.run(1050)
    street.rows("SELECT taxi.cancel(%s)", cancelled.id)
    street.set(confirm_stops=True)
    # This rider is picked up early and dropped off late, which only the confirmations and the log can excuse.
    confirmed = street.book(at(6000), at(7000), at=1100, earliest_pickup=after(2000), passengers=4)
    for step, moment in (("pickup", 1200), ("dropoff", 4000)):
        street.run(moment)
        street.rows(f"SELECT taxi.confirm_{step}(%s)", confirmed.id)
        street.run()
    street.rows("UPDATE taxi.taxis SET seats = 1")
    street.book(at(0), at(0), at=5000)
    before, history = everything_known(street), street.events(stranded.id)

    prune(street, 9 * DAY)
    assert everything_known(street) == before
    assert street.violations() == []
    assert "stranded" in history
    assert street.events(stranded.id) == history
    assert (street.events(cancelled.id), set(street.events(confirmed.id))) == (["cancelled"], {"late"})
    assert street.row("SELECT pickup_confirmed, dropoff_confirmed FROM taxi.requests WHERE id = 3") == (True, True)


def test_a_ride_can_be_deleted_after_its_events(street):
    ride = street.book(at(0), at(1000))
    street.book(at(0), at(0), at=1000)
    prune(street, 9 * DAY)
    assert street.events(ride.id) == []
    street.rows("DELETE FROM taxi.requests")
    prune(street, 9 * DAY)
    assert street.violations() == []


def test_run_once_works_off_a_backlog(street):
    street.rows(
        "INSERT INTO taxi.positions (taxi_id, geom, recorded_at)"
        " SELECT 1, %s, now() - n * interval '1 day' + interval '1 hour' FROM generate_series(1, 4500) AS n",
        street.point((0, 900_000)),
    )
    street.pgtaxi("run", "--once")
    assert len(fixes(street)) == 1


def test_the_daemon_decides_while_pruning_waits_for_a_lock(street):
    street.set(max_fix_age_s=9 * DAY)
    send(street, datetime.now(UTC) - timedelta(days=2))
    with connect(street.url) as other:
        other.execute("LOCK taxi.positions IN SHARE MODE")
        with serving(street.url):
            wait_until(lambda: street.rows("SELECT 1 FROM pg_locks WHERE NOT granted"))
            assert decided(street, book(street, at(1000), at(2000))).status == "assigned"
            other.rollback()
            wait_until(lambda: fixes(street) == [])


@pytest.mark.parametrize("days", [0, -1, "NaN", "infinity"])
def test_a_senseless_number_of_days_is_refused(world, days):
    for name in ("keep_positions_days", "keep_events_days", "keep_legs_days"):
        with pytest.raises(psycopg.errors.CheckViolation, match=name):
            world.set(**{name: days})


def test_null_can_be_set_from_a_command_line_and_put_back(street):
    with street.engine.begin() as db:
        change_settings(db, {"keep_positions_days": "null", "keep_events_days": None})
        settings = read_settings(db)
    assert (settings["keep_positions_days"], settings["keep_events_days"]) == (None, None)
