"""What the daemon does when one request, plan or fix makes cycles fail, when every cycle fails, and in a backlog."""

from datetime import UTC, datetime, timedelta
from threading import Event

import psycopg
import pytest
from sqlalchemy.exc import DBAPIError

from dispatcher.cycle.dispatcher import MAX_BATCH
from dispatcher.daemon import cycle_runner, lock, loop
from dispatcher.insertion import trials
from dispatcher.store import queue
from tests.support.live import book, decided, serving, wait_until
from tests.support.world import at

pytestmark = pytest.mark.slow


@pytest.fixture
def street(plain_street):
    """Taxis 1, 2 and 3 stand at 0, 4000 and 8000."""
    for x in 0, 4000, 8000:
        plain_street.taxi(at(x))
    drain(plain_street)
    return plain_street


def drain(world):
    loop.run_once(world.url, Event())
    return world.column("SELECT coalesce(reason, taxi_id::text, status) FROM taxi.requests ORDER BY id")


def forbid(world, table, condition):
    world.rows(f"ALTER TABLE {table} ADD CONSTRAINT broken CHECK (({condition}) IS NOT TRUE) NOT VALID")


def book_one_for_each_taxi(world):
    return [book(world, at(x + 100), at(x + 900)) for x in (0, 4000, 8000)]


def test_a_request_that_fails_in_python_is_rejected_alone(street, monkeypatch, caplog):
    screen = trials.screen
    monkeypatch.setattr(trials, "screen", lambda request, *rest: 1 / (request.id % 2) and screen(request, *rest))
    book_one_for_each_taxi(street)
    street.rows("SELECT setval('taxi.requests_id_seq', 4)")  # The probe request's id is odd.
    assert drain(street) == ["1", "error", "3"]
    assert "request 2 makes the cycle fail: ZeroDivisionError: division by zero (in test_fault_isolation" in caplog.text
    assert street.events(2) == ["rejected"]
    assert street.violations() == []


@pytest.mark.parametrize(("bad", "expected"), [("1, 2", ["error", "error", "3"]), ("3", ["1", "2", "error"])])
def test_requests_that_fail_in_sql_are_rejected_alone(street, caplog, bad, expected):
    forbid(street, "taxi_internal.stops", f"request_id IN ({bad})")
    book_one_for_each_taxi(street)
    assert drain(street) == expected
    assert "makes the cycle fail: new row for relation" in caplog.text
    assert "set aside" not in caplog.text
    assert street.violations() == []


def test_a_request_that_cannot_even_be_rejected_is_quarantined(street):
    book_one_for_each_taxi(street)
    forbid(street, "taxi.requests", "id = 1")
    assert drain(street) == ["pending", "2", "3"]


@pytest.mark.parametrize("table", ["taxi_internal.stops", "taxi_internal.legs", "taxi.events"])
def test_a_general_fault_rejects_nobody_and_leaves_nothing_half_done(street, table):
    forbid(street, table, "true")
    book_one_for_each_taxi(street)
    with pytest.raises(DBAPIError, match="broken"):
        drain(street)
    assert street.column("SELECT DISTINCT status FROM taxi.requests") == ["pending"]
    assert street.rows("SELECT * FROM taxi.events") == street.rows("SELECT * FROM taxi.stops") == []


def test_a_daemon_outlasts_a_general_fault(street, caplog):
    forbid(street, "taxi_internal.stops", "true")
    with serving(street.url):
        request_id = book(street, at(100), at(900))
        wait_until(lambda: "no request or taxi is to blame" in caplog.text)
        street.rows("ALTER TABLE taxi_internal.stops DROP CONSTRAINT broken")
        assert decided(street, request_id).taxi_id == 1


def test_a_plan_that_cannot_be_written_costs_its_rider_nothing(street, caplog):
    forbid(street, "taxi_internal.stops", "taxi_id = 1")
    book_one_for_each_taxi(street)
    assert drain(street)[0] == "2"
    assert "taxi 1 is set aside" in caplog.text


def test_plans_that_cannot_be_read_are_quarantined_and_tried_again(street, monkeypatch, caplog):
    monkeypatch.setattr(cycle_runner, "QUARANTINE_S", 1)
    book(street, at(100), at(900))
    drain(street)
    street.rows("UPDATE taxi_internal.stops SET kind = 'no ' || kind")
    street.rows("UPDATE taxi.taxis SET seats = 5 WHERE id = 1")
    with serving(street.url):
        assert decided(street, book(street, at(200), at(900))).taxi_id == 2
        assert "taxi 1 is set aside" in caplog.text
        street.rows("UPDATE taxi_internal.stops SET kind = substr(kind, 4) WHERE taxi_id = 1")
        wait_until(lambda: not street.rows("SELECT 1 FROM taxi_internal.pending_changes"))
        assert decided(street, book(street, at(300), at(900))).taxi_id == 1


def test_a_fix_that_fails_is_skipped(street, caplog):
    forbid(street, "taxi_internal.tracks", "taxi_id = 2")
    for taxi_id, x in (1, 0), (2, 4000), (3, 8000):
        street.insert("taxi.positions", taxi_id=taxi_id, geom=street.point(at(x)))
    book_one_for_each_taxi(street)
    assert drain(street) == ["1", "2", "3"]
    assert street.column("SELECT taxi_id FROM taxi_internal.tracks ORDER BY 1") == [1, 3]
    assert "taxi 2: its new fixes are skipped" in caplog.text


def test_a_lock_that_belongs_to_no_taxi_is_waited_for_and_then_reported(street, monkeypatch):
    monkeypatch.setattr(lock, "LOCK_TIMEOUT_S", 0.05)
    book(street, at(100), at(900))
    with psycopg.connect(street.url) as user:
        user.execute("LOCK TABLE taxi.events")
        with pytest.raises(DBAPIError, match="lock timeout"):
            drain(street)
    assert drain(street) == ["1"]


def test_a_backlog_expires_in_bulk_and_fresh_requests_are_served(street, monkeypatch):
    claim, claimed = queue.claim, []
    monkeypatch.setattr(queue, "claim", lambda *arguments: claimed.extend(found := claim(*arguments)) or found)
    backlog = (
        "INSERT INTO taxi.requests (pickup, dropoff, requested_at) SELECT %s, %s, %s FROM generate_series(1, 3000)"
    )
    long_ago = datetime.now(UTC) - timedelta(seconds=601)
    street.rows(backlog, street.point(at(100)), street.point(at(900)), long_ago)
    book(street, at(4100), at(4900), requested_at=long_ago + timedelta(seconds=0.5), max_wait_s=3600)
    book(street, at(8100), at(8900))
    assert drain(street) == ["expired"] * 3000 + ["2", "3"]
    assert len(claimed) <= 2 * MAX_BATCH + 2
    assert street.value("SELECT count(*) FROM taxi.events WHERE kind = 'rejected'") == 3000
