"""`pgtaxi run` as a real process on the real clock."""

import json
import signal
from datetime import timedelta
from threading import Event, Thread

import pytest

from dispatcher.daemon import loop
from tests.support.live import book, decided, running, serving, wait_until
from tests.support.world import at

pytestmark = pytest.mark.slow


@pytest.fixture
def street(plain_street):
    plain_street.taxi((0, 0))
    return plain_street


@pytest.mark.parametrize("stop_signal", [signal.SIGTERM, signal.SIGINT])
def test_the_daemon_serves_requests_shows_in_status_and_stops_cleanly(street, stop_signal):
    with running(street) as process:
        ride = decided(street, book(street, (0, 0), (1000, 0)))
        assert ride.taxi_id == 1
        wait_until(lambda: street.ride(ride.id).status == "onboard")
        assert len(json.loads(street.pgtaxi("status", "--json").stdout)["daemons"]) == 1
        process.send_signal(stop_signal)
        assert process.wait(timeout=30) == 0
    assert street.rows("SELECT * FROM taxi_internal.daemons") == []
    assert street.violations() == []


def test_a_notification_wakes_the_daemon_without_a_poll(street):
    stop = Event()
    thread = Thread(target=loop.serve, args=(street.url, stop), kwargs={"poll_s": 3600}, daemon=True)
    thread.start()
    try:
        wait_until(lambda: street.rows("SELECT * FROM taxi_internal.daemons"))
        assert decided(street, book(street, (1000, 0), (2000, 0))).status == "assigned"
    finally:
        stop.set()
        street.rows("NOTIFY taxi_internal_work")
        thread.join(30)


def test_a_poll_finds_what_no_notification_announced_and_settings_need_no_restart(street):
    street.rows("ALTER TABLE taxi.requests DISABLE TRIGGER wake_daemon")
    with running(street):
        assert decided(street, book(street, (1000, 200), (2000, 0))).status == "assigned"
        street.set(max_snap_m=100)
        assert decided(street, book(street, (1000, 200), (2000, 0))).reason == "off_network"


def test_run_once_decides_everything_that_is_waiting(street):
    for _ in range(60):
        book(street, (1000, 0), (9000, 0))
    assert street.pgtaxi("run", "--once").stdout == "4 assigned, 56 rejected\n"


def test_the_daemon_switches_to_a_new_map_as_it_runs(street):
    with serving(street.url):
        first = decided(street, book(street, (1000, 0), (3000, 0)))
        street.roads({1: (0, 0), 2: (1000, 0), 3: (3000, 0)}, [(1, 2, 100, 100), (2, 3, 50, 50)])
        times = "SELECT extract(epoch FROM max(eta) - min(eta)) FROM taxi.stops WHERE request_id = %s"
        wait_until(lambda: street.value(times, first.id) == 30 + 50)
        assert decided(street, book(street, (1000, 0), (3000, 0))).direct_s == 50
    assert street.violations() == []


def test_requests_are_served_in_the_order_in_which_they_arrive_or_fall_due(world):
    """One seat is free, and the second and the third request both claim to be older than the first."""
    world.street()
    world.taxi(at(0), seats=1)
    ago = [world.value("SELECT now()") - timedelta(seconds=seconds) for seconds in (0, 120, 60)]
    tomorrow = book(world, at(0), at(9000), requested_at=ago[0] + timedelta(days=1))
    first, second, third = (book(world, at(0), at(9000), requested_at=moment) for moment in ago)
    world.rows("UPDATE taxi.requests SET requested_at = now() WHERE id = %s", tomorrow)
    loop.run_once(world.url, Event())
    assert world.column("SELECT request_id FROM taxi.events ORDER BY id LIMIT 4") == [first, second, third, tomorrow]
    assert world.column("SELECT id FROM taxi.requests WHERE taxi_id IS NOT NULL") == [first]
