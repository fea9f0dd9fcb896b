"""The database is not there yet, goes away, hangs, or comes back as another server."""

import signal
import subprocess
from threading import Event

import pytest
from psycopg.conninfo import make_conninfo

from benchmarks.standby import multi_host_conninfo
from dispatcher.daemon import lock, loop, watchdog
from dispatcher.errors import UserError
from tests.support.live import PATIENCE_S, book, decided, serving, started, wait_until
from tests.support.servers import Relay, standby_of
from tests.support.world import World, at

pytestmark = pytest.mark.slow

DAEMONS = "SELECT 1 FROM taxi_internal.daemons"


@pytest.fixture
def street(plain_street):
    plain_street.taxi(at(0), seats=10)
    return plain_street


@pytest.fixture
def short_timeouts(monkeypatch):
    monkeypatch.setattr(watchdog, "PROBE_AFTER_S", 0.5)
    monkeypatch.setattr(lock, "FROZEN_AFTER_S", 1.0)


def test_the_daemon_writes_nothing_while_the_database_is_read_only(street):
    alter = f"ALTER DATABASE {street.db.info.dbname}"
    street.rows(f"{alter} SET default_transaction_read_only = on")
    request_id = book(street, at(1000), at(2000))
    with started(street) as process:
        wait_until(lambda: "read-only" in process.log())
        assert street.ride(request_id).status == "pending"
        street.rows(f"{alter} RESET default_transaction_read_only")
        assert decided(street, request_id).status == "assigned"


def test_the_daemon_waits_at_the_start_and_survives_a_crash_and_a_failover_that_loses_a_commit(server, street):
    name = street.db.info.dbname
    with standby_of(server) as primary:
        primary.promote()
        with standby_of(primary) as standby:
            primary.stop()
            url = make_conninfo(multi_host_conninfo(standby.url(name), primary.url(name)), password="hunter2")
            with started(street, "--database", url) as process:
                wait_until(lambda: "waiting for the database" in process.log())
                assert "read-only" in process.log()
                primary.start()
                world = World(primary.url(name))
                first = decided(world, book(world, at(1000), at(2000)))

                primary.stop("immediate")
                primary.start()
                world = World(primary.url(name))
                second = decided(world, book(world, at(1000), at(3000)))

                standby.stop()
                standby.start()  # Without a restart, the standby would wait some seconds before it reconnects.
                standby.catch_up()
                standby.stop()
                assert decided(world, book(world, at(1000), at(9000))).status == "assigned"
                primary.stop("immediate")
                standby.start()
                standby.promote()
                world = World(standby.url(name))
                last = decided(world, book(world, at(1000), at(4000)))
                planned = world.column("SELECT request_id FROM taxi.stops WHERE kind = 'dropoff' ORDER BY seq")
                assert planned == [first.id, second.id, last.id]
                assert world.violations() == []

                standby.stop("immediate")
                process.send_signal(signal.SIGTERM)
                assert process.wait(PATIENCE_S) == 0
                assert "lost the database" in process.log()
                assert "hunter2" not in process.log() and "Traceback" not in process.log()


def test_the_daemon_listens_again_when_its_listener_is_dropped(street, monkeypatch):
    monkeypatch.setattr(watchdog, "STOP_WITHIN_S", 0)
    listeners = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query ~ '^LISTEN'"
    with serving(street.url, poll_s=3600):
        wait_until(lambda: street.rows(DAEMONS))
        street.rows("DELETE FROM taxi_internal.daemons")
        street.rows("SELECT pg_terminate_backend(%s)", street.value(listeners))
        wait_until(lambda: street.rows(DAEMONS))
        assert decided(street, book(street, at(1000), at(2000))).status == "assigned"


@pytest.mark.parametrize("moment", ["hangs_before", "hangs_after"])
def test_a_commit_that_gets_no_answer_is_neither_lost_nor_repeated(street, short_timeouts, moment):
    with Relay(street.url) as relay, serving(relay.url):
        setattr(relay, moment, lambda sent: b"pickup_within" in sent and b"COMMIT" in sent)
        first = book(street, at(1000), at(2000))
        assert relay.has_hung.wait(PATIENCE_S)
        second = decided(street, book(street, at(1000), at(3000))).id
    assert street.events(first) == street.events(second) == ["assigned"]
    assert len(street.stops(1)) == 4
    assert street.violations() == []


def test_the_daemon_stops_while_the_database_hangs(street, monkeypatch):
    monkeypatch.setattr(watchdog, "STOP_WITHIN_S", 0.2)
    monkeypatch.setattr(watchdog, "PROBE_AFTER_S", 3600)
    with Relay(street.url) as relay:
        relay.hangs_before = lambda sent: b"LOCK TABLE" in sent
        with serving(relay.url) as end:
            assert relay.has_hung.wait(PATIENCE_S)
        assert end.result() is None


def test_mistakes_at_the_start_are_not_waited_out(street, make_world, tmp_path):
    for url, message in [
        (make_conninfo(street.url, dbname="nowhere"), '"nowhere" does not exist'),
        (make_conninfo(street.url, user="nobody"), '"nobody" does not exist'),
        (make_conninfo(street.url, sslmode="maybe"), "invalid sslmode"),
        (make_world("template0").url, "pgtaxi init"),
    ]:
        with serving(url) as end, pytest.raises(UserError, match=message):
            end.result(PATIENCE_S)
    with pytest.raises(UserError, match="cannot reach the database"):
        loop.run_once(make_conninfo(street.url, host=str(tmp_path)), Event())


def test_a_wrong_password_is_not_waited_out(server, street):
    with standby_of(server) as other:
        (other.home / "data" / "pg_hba.conf").write_text("local postgres all trust\nlocal all all scram-sha-256\n")
        other.stop()
        other.start()
        line = street.refusal("run", "--database", make_conninfo(other.url(), password="hunter2"))
    assert "password authentication failed" in line and "hunter2" not in line


@pytest.mark.parametrize(
    ("upgrade", "message"),
    [
        ("UPDATE taxi_internal.alembic_version SET version_num = '9999'", "upgrade pgTaxi"),
        ("UPDATE taxi_internal.installed SET sql_digest = 'another'", "pgtaxi init"),
    ],
)
def test_the_daemon_stops_when_the_schema_is_upgraded_under_it(street, upgrade, message):
    with serving(street.url) as end:
        wait_until(lambda: street.rows(DAEMONS))
        street.rows(upgrade)
        with pytest.raises(UserError, match=message):
            end.result(PATIENCE_S)


def test_service_carries_on_from_a_dump_made_in_the_middle_of_it(server, street, make_world, tmp_path):
    def call(program, *arguments):
        subprocess.run([server._programs() / program, *arguments], check=True)

    street.insert("taxi.traffic", osm_id=3, speed_factor=0.5)
    with serving(street.url):
        riding, waiting = (decided(street, book(street, at(x), at(5000))).id for x in (0, 2000))
        wait_until(lambda: street.ride(riding).status == "onboard")
        street.insert("taxi.positions", taxi_id=1, geom=street.point(at(0)))
        pending = street.value(
            "INSERT INTO taxi.requests (pickup, dropoff, requested_at) VALUES (%s, %s, now() + '1 hour') RETURNING id",
            *(street.point(at(3000)), street.point(at(5000))),
        )
        call("pg_dump", "--format=custom", "--file", tmp_path / "dump", street.url)
    copy = make_world("template0")
    call("pg_restore", "--exit-on-error", "--dbname", copy.url, tmp_path / "dump")

    assert [copy.events(k) for k in (riding, waiting, pending)] == [["assigned", "picked_up"], ["assigned"], []]
    assert copy.travel_time(at(0), at(5000)) == 600
    copy.rows("UPDATE taxi.requests SET requested_at = now() WHERE id = %s", pending)
    copy.rows("SELECT taxi.cancel(%s)", waiting)
    copy.insert("taxi.traffic", osm_id=5, speed_factor=0.9)
    fresh = book(copy, at(3000), at(5000))
    assert copy.pgtaxi("run", "--once").stdout == "2 assigned, 0 rejected\n"
    assert set(copy.column("SELECT request_id FROM taxi.stops")) == {riding, pending, fresh}
    assert copy.violations() == []
