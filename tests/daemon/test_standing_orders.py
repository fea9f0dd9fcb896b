"""Standing orders. The tests on the simulated clock start on Monday 6 May 2030, at 08:00 UTC."""

from datetime import UTC, datetime
from threading import Event

import psycopg
import pytest

from dispatcher.daemon.loop import run_once
from dispatcher.postgres.connections import connect
from tests.cycle.test_services import service, zone
from tests.support.live import book, decided, serving, wait_until
from tests.support.logins import login
from tests.support.world import at, seconds

pytestmark = pytest.mark.slow

DAY = 86_400
DAILY = [1, 2, 3, 4, 5, 6, 7]
LIVE = "SELECT id FROM taxi.requests WHERE status = 'assigned' AND standing_order_id IS NOT NULL ORDER BY id"


def order(world, **columns):
    usual = {"pickup": world.point(at(1000)), "dropoff": world.point(at(2000)), "weekdays": DAILY}
    return world.insert("taxi.standing_orders", **usual | {"pickup_at": "09:00"} | columns)


def live_order(world, **columns):
    """An order whose seven rides are all far from now, and from the end of the week that is booked."""
    return order(world, pickup_at=world.value("SELECT (now() AT TIME ZONE 'UTC' + '12 hours')::time"), **columns)


def run(world, at=None):
    """Book and dispatch. Returns the failures."""
    world.set_clock(world.now if at is None else at)
    failures = world.rows("SELECT * FROM taxi_internal.book_standing_orders() WHERE failure IS NOT NULL")
    world.run()
    return failures


def edit(world, change):
    world.rows(f"UPDATE taxi.standing_orders SET {change}")
    assert run(world) == []


def times(world, status="assigned"):
    """The day of the month and the time in UTC of each ride."""
    return world.column(
        "SELECT to_char(coalesce(arrive_by, earliest_pickup) AT TIME ZONE 'UTC', 'DD HH24:MI') FROM taxi.requests"
        " WHERE status = %s ORDER BY earliest_pickup",
        status,
    )


@pytest.fixture
def fleet(street):
    street.taxi(at(0))
    return street


def test_each_ride_is_booked_once_as_it_comes_within_the_booking_days(fleet):
    fleet.set(booking_days=3)
    service(fleet, zone(fleet, 0, 3000), max_notice_s=DAY)
    order(fleet, weekdays=[1, 2, 3, 4, 7], pickup_at=None, arrive_at="07:00", skip_dates="{2030-05-08}")
    run(fleet)
    assert times(fleet) == ["07 07:00", "09 07:00"]
    run(fleet, 3 * DAY - 3601)
    assert times(fleet) == []
    run(fleet, 3 * DAY - 3600)
    run(fleet)
    assert times(fleet) == ["12 07:00"]


@pytest.mark.parametrize(
    ("month", "day", "pickup_at", "expected"),
    [
        (3, 30, "07:30", ["30 06:30", "31 05:30", "01 05:30"]),
        (10, 26, "07:30", ["26 05:30", "27 06:30", "28 06:30"]),
        (3, 30, "02:30", ["30 01:30", "31 01:30", "01 00:30"]),
        (10, 26, "02:30", ["26 00:30", "27 01:30", "28 01:30"]),
    ],
)
def test_an_order_keeps_its_local_time_when_the_clocks_change(fleet, month, day, pickup_at, expected):
    fleet.set(time_zone="Europe/Berlin", booking_days=3)
    order(fleet, pickup_at=pickup_at)
    run(fleet, seconds(datetime(2030, month, day, tzinfo=UTC)))
    assert times(fleet) == expected


def test_edits_change_the_future_rides_but_none_that_was_cancelled_or_has_begun(fleet):
    fleet.set(booking_days=4)
    order(fleet)
    run(fleet)
    _, cancelled, deleted, _ = fleet.column(LIVE)
    fleet.rows("SELECT taxi.cancel(%s), taxi.cancel(%s) AS other", cancelled, deleted)
    run(fleet, 3650)
    fleet.rows("DELETE FROM taxi.requests WHERE id = %s", deleted)
    edit(fleet, "pickup_at = '10:00'")
    assert (times(fleet, "onboard"), times(fleet)) == (["06 09:00"], ["09 10:00"])
    edit(fleet, "until_date = '2030-05-06'")
    assert times(fleet) == []
    edit(fleet, "until_date = NULL")
    fleet.set(time_zone="Europe/Berlin")
    run(fleet)
    assert times(fleet) == ["09 08:00", "10 08:00"]
    fleet.rows("DELETE FROM taxi.standing_orders")
    run(fleet)
    assert (times(fleet, "onboard"), times(fleet)) == (["06 09:00"], [])
    assert fleet.rows("SELECT 1 FROM taxi_internal.due_orders UNION SELECT 1 FROM taxi_internal.booked_days") == []


def test_an_edited_detail_reaches_the_rides_and_changes_nothing_else(fleet):
    order(fleet, note="Ring twice", rider_phone="1")
    run(fleet)
    fleet.rows("UPDATE taxi.requests SET rider_phone = '2' WHERE id = 1")
    before = fleet.rows("SELECT * FROM taxi.requests ORDER BY id")
    fleet.set(max_wait_s=100)
    edit(fleet, "note = 'Knock'")
    assert fleet.rows("SELECT * FROM taxi.requests ORDER BY id") == [ride._replace(note="Knock") for ride in before]


def test_a_rejected_ride_is_booked_again_only_on_other_terms(fleet):
    order(fleet, weekdays=[5], passengers=9)
    run(fleet)
    run(fleet, 2 * DAY)
    edit(fleet, "note = 'Please'")
    assert (times(fleet, "rejected"), times(fleet)) == (["10 09:00"], [])
    edit(fleet, "passengers = 2")
    assert (times(fleet, "rejected"), times(fleet)) == (["10 09:00"], ["10 09:00"])


def test_the_rides_that_a_full_queue_refuses_are_booked_later(fleet, caplog):
    fleet.set(max_pending=4)
    live_order(fleet)
    run_once(fleet.url, Event())
    assert "the queue is full" in caplog.text
    assert len(fleet.column(LIVE)) >= 4
    with serving(fleet.url):
        wait_until(lambda: len(fleet.column(LIVE)) == 7)


def test_a_locked_ride_puts_off_only_its_own_day(fleet):
    order(fleet)
    run(fleet)
    fleet.rows("UPDATE taxi.standing_orders SET note = 'Knock'")
    unchanged = "SELECT id FROM taxi.requests WHERE note IS NULL"
    with connect(fleet.url) as user:
        user.execute("SELECT FROM taxi.requests WHERE id = 3 FOR UPDATE")
        assert (len(run(fleet)), fleet.column(unchanged)) == (1, [3])
    assert (run(fleet, 2), fleet.column(unchanged)) == ([], [])


def test_two_daemons_book_each_ride_once_past_bad_and_locked_orders(fleet, caplog):
    fleet.rows("ALTER TABLE taxi.requests ADD CONSTRAINT house_rule CHECK (passengers <> 3)")
    bad, locked = live_order(fleet, passengers=3), live_order(fleet)
    url = login(fleet, "taxi_dispatcher").url
    with connect(fleet.url) as user, serving(url), serving(url):
        user.execute("UPDATE taxi.standing_orders SET note = 'Knock' WHERE id = %s", [locked])
        live_order(fleet)
        wait_until(lambda: len(fleet.column(LIVE)) == 14)
        fleet.set(booking_days=8)
        wait_until(lambda: len(fleet.column(LIVE)) == 16)
        user.execute("LOCK taxi.standing_orders")
        fleet.set(booking_days=7)
        assert decided(fleet, book(fleet, at(1000), at(2000))).status == "assigned"
        user.rollback()
    run_once(url, Event())
    assert fleet.value("SELECT count(standing_order_id) FROM taxi.requests") == 16
    assert f"standing order {bad} could not be booked" in caplog.text


def test_orders_and_their_rides_belong_to_their_booker(fleet):
    ann, bob, viewer = (login(fleet, f"taxi_{role}") for role in ("booker", "booker", "viewer"))
    live_order(ann, rider_name="Ann")
    assert bob.rows("DELETE FROM taxi.standing_orders RETURNING id") == []
    run_once(fleet.url, Event())
    assert (len(ann.column(LIVE)), bob.column(LIVE)) == (7, [])
    assert viewer.column("SELECT booked_by FROM taxi.standing_orders") == [ann.name]
    for user, statement in (
        (viewer, "SELECT rider_name FROM taxi.standing_orders"),
        (ann, "UPDATE taxi.standing_orders SET booked_by = 'bob'"),
        (ann, "UPDATE taxi.requests SET standing_order_id = 2"),
    ):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            user.rows(statement)


def test_the_details_of_an_order_that_has_ended_are_blanked(fleet):
    fleet.set(keep_rider_details_days=5)
    for days_ago in (4, 7):
        order(fleet, rider_name="Ann", until_date=fleet.value("SELECT current_date - %s::integer", days_ago))
    run_once(login(fleet, "taxi_dispatcher").url, Event())
    assert fleet.column("SELECT rider_name FROM taxi.standing_orders ORDER BY id") == ["Ann", None]
