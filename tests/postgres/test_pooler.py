"""Every command works behind a real PgBouncer in transaction mode."""

import json

import pytest
from psycopg.conninfo import make_conninfo

from dispatcher.postgres.connections import connect, is_pooled
from dispatcher.simulation import replay
from tests.postgres.pgbouncer import pgbouncer_for
from tests.support.live import book, decided, running, wait_until
from tests.support.osm import Osm
from tests.support.world import World, at

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pgbouncer(server):
    """Sessions are rotated, and wiped after each transaction, so that nothing left in a session can work by luck."""
    wiping = {"server_reset_query": "DISCARD ALL", "server_reset_query_always": 1}
    with pgbouncer_for(server.url(), default_pool_size=5, server_round_robin=1, **wiping) as folder:
        yield folder


@pytest.fixture
def pooled(make_world, pgbouncer, tmp_path):
    """A database that was installed, and given a street, through the pooler."""
    world = World(make_conninfo(make_world("template0").url, host=pgbouncer))
    world.pgtaxi("init")
    street = Osm({n: at(1000 * n) for n in range(1, 7)})
    for n in range(1, 6):
        street.way(n, [n, n + 1])
    world.pgtaxi("import-osm", street.write(tmp_path / "map.osm"))
    yield world
    world.close()


def test_a_pooler_is_distinguished_from_a_server(server, pgbouncer):
    for url, expected in ((server.url(), False), (make_conninfo(server.url(), host=pgbouncer), True)):
        with connect(url, autocommit=True) as db:
            assert is_pooled(db) == expected


def test_two_daemons_serve_rides_fixes_traffic_and_a_new_map(pooled, tmp_path):
    taxi = pooled.taxi(at(1000), seats=20)
    with running(pooled) as first, running(pooled) as second:
        for n in range(8):  # By default psycopg prepares a statement after five uses.
            assert decided(pooled, book(pooled, at(2000 + n), at(5000))).taxi_id == taxi
            pooled.insert("taxi.positions", taxi_id=taxi, geom=pooled.point(at(1000 + 10 * n)))
        pooled.insert("taxi.traffic", osm_id=5, speed_factor=0.5)
        pooled.pgtaxi("import-osm", tmp_path / "map.osm")
        ride = decided(pooled, book(pooled, at(2500), at(5500)))
        assert ride.direct_s == pooled.travel_time(at(2500), at(5500))
        pooled.rows("SELECT taxi.cancel(%s)", ride.id)
        wait_until(lambda: not pooled.rows("SELECT 1 FROM taxi_internal.stops WHERE request_id = %s", ride.id))
        assert first.poll() is second.poll() is None
    assert pooled.pgtaxi("check").stdout.endswith("No violations.\n")
    assert "Fleet" in pooled.pgtaxi("status").stdout


def test_a_simulation_runs_and_writes_its_files(pooled, tmp_path):
    arguments = "simulate", "--rate", 3, "--minutes", 10, "--taxis", 5, "--json"
    with replay.sole_simulator(pooled.engine):
        assert "another simulation" in pooled.refusal(*arguments)
        assert pooled.column(
            "SELECT backend_xmin FROM pg_stat_activity WHERE state ~ 'idle in' AND datname = current_database()"
        ) == [None]
    assert json.loads(pooled.pgtaxi(*arguments).stdout)["served"] > 5
    pooled.pgtaxi("check")
    for command, name in (("report", "report.html"), ("qgis", "map.qgz")):
        pooled.pgtaxi(command, tmp_path / name)
        assert (tmp_path / name).stat().st_size > 1000
    pooled.pgtaxi("simulate", "--clear")
