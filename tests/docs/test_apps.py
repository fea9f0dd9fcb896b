"""The code in docs/how-to/write-apps.md works against a real daemon."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event
from types import SimpleNamespace

import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import make_conninfo

from dispatcher.daemon.loop import run_once
from tests.docs.manual import DOCS, code_blocks
from tests.postgres.pgbouncer import pgbouncer_for
from tests.support.live import PATIENCE_S, serving, wait_until
from tests.support.logins import login
from tests.support.world import lon_lat

TRIP = lon_lat((1000, 0)), lon_lat((3000, 0))


@pytest.fixture
def app(world):
    """The page's functions, on a street with one taxi. Each app has a login with only its own role."""
    world.street()
    world.set(confirm_stops=True)
    booker, driver = login(world, "taxi_booker"), login(world, "taxi_driver")
    names = {
        "taxi_id": world.taxi((0, 0), driver_role=driver.name),
        "conninfo": make_conninfo(booker.url, application_name="app"),
    }
    exec("\n".join(code_blocks(DOCS / "how-to/write-apps.md", "python")), names)

    def calling(conninfo):
        return lambda work, *args: names["retrying"](conninfo, lambda db: work(db, *args))

    as_driver = calling(make_conninfo(driver.url, application_name="app"))
    return SimpleNamespace(**names, call=calling(names["conninfo"]), drive=as_driver)


@contextmanager
def in_background(function, *arguments):
    pool = ThreadPoolExecutor()
    yield pool.submit(function, *arguments)
    pool.shutdown(wait=False)


def waiting_connection(world, having_read):
    """Waits until the app is idle after a query that contains `having_read`, and returns the id of its backend."""
    query = (
        "SELECT pid FROM pg_stat_activity"
        " WHERE datname = current_database() AND application_name = 'app' AND state = 'idle' AND query LIKE %s"
    )
    return wait_until(lambda: world.column(query, f"%{having_read}%"))[0]


def losing_the_answer(step):
    """Wraps a step so that its first attempt is committed, but the connection drops before the app learns of that."""
    attempts = []

    def work(db, *arguments):
        attempts.append(step(db, *arguments))
        if len(attempts) == 1:
            db.execute("SELECT pg_terminate_backend(pg_backend_pid())")
        return attempts

    return work


@pytest.mark.slow
def test_a_ride_is_booked_and_driven_though_every_write_loses_its_answer(world, app):
    with serving(world.url), in_background(app.drive, app.next_stop, app.taxi_id, None, 10 * PATIENCE_S) as called:
        waiting_connection(world, "FROM taxi.stops")
        request_id, again = app.call(losing_the_answer(app.book), "order 1", *TRIP)
        pickup = called.result(PATIENCE_S)
        assert (again, pickup.request_id, pickup.kind) == (request_id, request_id, "pickup")

        app.drive(losing_the_answer(app.send_fix), app.taxi_id, datetime.now(UTC), lon_lat((900, 0)), 90, 36)
        wait_until(lambda: world.value("SELECT fix_age_s IS NOT NULL FROM taxi.fleet"))
        assert world.metres("SELECT geom FROM taxi.fleet")[0][0] >= 900

        app.drive(losing_the_answer(app.confirm), pickup)
        dropoff = app.drive(app.next_stop, app.taxi_id, pickup)
        app.drive(losing_the_answer(app.confirm), dropoff)
        assert app.drive(app.next_stop, app.taxi_id, dropoff) is None
    assert world.column("SELECT status FROM taxi.requests") == ["completed"]
    assert world.events(request_id) == ["assigned", "picked_up", "dropped_off"]


@pytest.mark.slow
def test_a_booking_app_that_is_disconnected_while_it_waits_still_hears_the_decision(world, app):
    with in_background(app.order_taxi, app.conninfo, "order 1", *TRIP) as order:
        world.rows("SELECT pg_terminate_backend(%s, 5000)", waiting_connection(world, "SELECT * FROM taxi.requests"))
        waiting_connection(world, "SELECT * FROM taxi.requests")
        with serving(world.url):
            ride = order.result(PATIENCE_S)
    assert (ride.status, ride.taxi_id) == ("assigned", app.taxi_id)
    assert app.order_taxi(app.conninfo, "order 1", *TRIP) == ride
    assert world.value("SELECT count(*) FROM taxi.requests") == 1


def test_a_decision_between_the_read_and_the_wait_is_not_missed(world, app):
    def wait_with_bad_luck(db, request_id):
        def execute_then_dispatch(query, *parameters):
            cursor = db.execute(query, *parameters)
            if query.startswith("SELECT"):
                run_once(world.url, Event())
            return cursor

        return app.wait_while(
            SimpleNamespace(execute=execute_then_dispatch, notifies=db.notifies), request_id, "pending"
        )

    with in_background(app.call, wait_with_bad_luck, app.call(app.book, "order 1", *TRIP)) as ride:
        assert ride.result(PATIENCE_S).status == "assigned"


@pytest.mark.slow
def test_a_cancellation_and_a_no_show_take_effect_and_a_refusal_is_not_retried(world, app):
    with serving(world.url):
        cancelled = app.order_taxi(app.conninfo, "order 1", *TRIP)
        stop = app.drive(app.next_stop, app.taxi_id)
        app.cancel(app.conninfo, cancelled.id)
        attempts = []
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="it is cancelled"):
            app.drive(lambda db: attempts.append(db) or app.confirm(db, stop))
        assert len(attempts) == 1

        app.order_taxi(app.conninfo, "order 2", *TRIP)
        app.drive(losing_the_answer(app.no_show), app.drive(app.next_stop, app.taxi_id))
    assert world.column("SELECT status FROM taxi.requests ORDER BY id") == ["cancelled", "no_show"]


def test_customers_who_share_one_session_behind_a_pooler_see_only_their_own_rides(world, app):
    shop = world.login()
    world.rows(f"ALTER ROLE {shop.db.info.user} NOINHERIT")
    ana, ben = (login(world, "taxi_booker").name for _ in range(2))
    for customer in (ana, ben):
        world.rows(sql.SQL("GRANT {} TO {}").format(sql.Identifier(customer), sql.Identifier(shop.db.info.user)))

    def rides(db):
        return [ride.id for ride in db.execute("SELECT id FROM taxi.rides")]

    with pgbouncer_for(shop.url, default_pool_size=1) as folder:

        def call(work, *arguments):
            return app.retrying(make_conninfo(shop.url, host=folder), lambda db: work(db, *arguments))

        booked = [call(app.as_customer, customer, app.book, "order 1", *TRIP) for customer in (ana, ben)]
        assert [call(app.as_customer, customer, rides) for customer in (ana, ben)] == [[each] for each in booked]
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            call(rides)
        with pytest.raises(psycopg.errors.NoDataFound):
            call(app.as_customer, ben, lambda db: db.execute("SELECT taxi.cancel(%s)", [booked[0]]))
