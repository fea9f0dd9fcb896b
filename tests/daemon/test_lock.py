"""Several daemons share the dispatch lock, even if one of them freezes or is slow."""

import signal
import time

import pytest
from sqlalchemy import event

from dispatcher.daemon import lock
from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.daemon.metrics import Metrics
from dispatcher.insertion.batch import Batch
from dispatcher.postgres.sqlfiles import run, text_of
from tests.support.live import book, decided, running, serving, wait_until
from tests.support.world import at

pytestmark = pytest.mark.slow

WAITS_FOR = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = %s"


@pytest.fixture
def street(plain_street):
    yield plain_street
    assert plain_street.violations() == []


@pytest.fixture
def short_timeouts(monkeypatch):
    monkeypatch.setattr(lock, "FROZEN_AFTER_S", 1.0)
    monkeypatch.setattr(lock, "KEEP_ALIVE_S", 0.05)


def test_two_daemons_never_sell_one_seat_twice_even_if_one_freezes_before_it_commits(street):
    street.set(max_wait_s=100)
    with running(street) as first, running(street) as second:
        for x in range(0, 7500, 1500):
            street.taxi(at(x), seats=1)
            ids = [book(street, at(x + 500), at(x + 1400)) for _ in range(2)]
            assert sorted(decided(street, k).status for k in ids) == ["assigned", "rejected"]

        # A daemon writes its decision, and then waits for the test.
        street.taxi(at(8500), seats=1)
        street.rows("""
            CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
            AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NULL; END';
            CREATE TRIGGER pause AFTER INSERT ON taxi_internal.stops FOR EACH ROW EXECUTE FUNCTION pause();
            SELECT pg_advisory_lock(1)""")
        ids = [book(street, at(9000), at(9900))]
        wait_until(lambda: street.rows(WAITS_FOR, "advisory"))
        for process in first, second:
            process.send_signal(signal.SIGSTOP)
        street.rows("SELECT pg_advisory_unlock(1)")
        ids += [book(street, at(9000), at(9900)) for _ in range(2)]
        street.rows("SET statement_timeout = '30s'")
        street.rows("SELECT taxi.cancel(%s)", ids[0])  # With no daemon awake, the server itself frees the row.
        for process in first, second:
            process.send_signal(signal.SIGCONT)
        assert [decided(street, k).status for k in ids] == ["cancelled", "assigned", "rejected"]
        assert [street.events(k) for k in ids] == [["cancelled"], ["assigned"], ["rejected"]]
        wait_until(lambda: "lost the database" in first.log() + second.log())
        assert first.poll() is second.poll() is None


def test_a_daemon_that_froze_while_it_was_sent_a_large_result_is_ended_by_another(street, short_timeouts):
    street.taxi(at(0))
    request_id = book(street, at(1000), at(2000))
    frozen = PrimaryConnections(street.url)
    with frozen.engine.connect() as db:
        run(db, "daemon.try_lock")
        run(db, "queue.claim", now=round(time.time() * 1000) + 1000, limit=1, quarantined=[])
        db.connection.dbapi_connection.pgconn.send_query(b"SELECT repeat('x', 10000000)")
        wait_until(lambda: street.rows(WAITS_FOR, "ClientWrite"))
        with serving(street.url):
            assert decided(street, request_id).status == "assigned"
        assert not street.rows(WAITS_FOR, "ClientWrite")
        db.invalidate()


def test_a_daemon_that_is_only_busy_keeps_the_lock(street, short_timeouts, monkeypatch):
    decide, batches, metrics = Batch.decide, [], Metrics()

    def slowly(batch, requests, **options):
        batches.append([request.id for request in requests])
        until = time.monotonic() + 1.5
        while time.monotonic() < until:
            pass
        return decide(batch, requests, **options)

    monkeypatch.setattr(Batch, "decide", slowly)
    monkeypatch.setattr("dispatcher.daemon.watchdog.PROBE_AFTER_S", 1.0)
    street.taxi(at(0))
    street.rows("""
        CREATE FUNCTION slow_down() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1.5); RETURN NULL; END';
        CREATE TRIGGER slow_down AFTER INSERT ON taxi_internal.promises FOR EACH ROW EXECUTE FUNCTION slow_down()""")
    with serving(street.url, metrics=metrics), serving(street.url, metrics=metrics):
        ride = decided(street, book(street, at(1000), at(2000)))
    assert (ride.status, batches) == ("assigned", [[ride.id]])
    assert metrics.registry.get_sample_value("pgtaxi_conflicts_total") == 0


def test_the_lock_is_taken_before_the_snapshot(street):
    """Otherwise a cycle could miss what the previous cycle wrote."""
    primary, statements = PrimaryConnections(street.url), []
    event.listen(primary.engine, "before_cursor_execute", lambda _db, _cursor, text, *_: statements.append(text))
    rival = PrimaryConnections(street.url)
    with primary.dispatch_lock.try_acquire() as locked, rival.dispatch_lock.try_acquire() as refused:
        assert locked and refused is None
    assert next(text for text in statements if "set_config" in text) == text_of("daemon.try_lock")
