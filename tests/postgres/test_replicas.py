"""Searches on real streaming standbys."""

import os
import signal
from random import Random

import pytest
from psycopg.conninfo import make_conninfo
from sqlalchemy import event

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.postgres import replicas, schema
from dispatcher.postgres.connections import connect, open_database
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.postgres.sqlfiles import text_of
from tests.conftest import worlds
from tests.support.live import book, wait_until
from tests.support.logins import login
from tests.support.servers import server_home, standby_of
from tests.support.world import at

pytestmark = pytest.mark.slow

SEARCHES = {text_of(f"search.{name}") for name in ("driving_distance", "a_star", "paths")}


@pytest.fixture(scope="module")
def servers():
    """These tests have their own primary, since a standby would have to copy all the other tests' databases."""
    with server_home() as home:
        primary = PrivateServer(home)
        try:
            primary.start()
            schema.install(engine := open_database(primary.url()))
            engine.dispose()
            with standby_of(primary) as one, standby_of(primary) as two:
                yield [primary, one, two]
        finally:
            primary.stop("immediate")


@pytest.fixture
def make_world(servers):
    yield from worlds(servers[0])


@pytest.fixture(autouse=True)
def frequent_probes(monkeypatch):
    monkeypatch.setattr(replicas, "PROBE_AFTER_S", 0.05)


@pytest.fixture
def standbys(servers):
    for standby in servers[1:]:
        standby.start()
        standby.resume_replay()
    return servers[1:]


class ReplicatedStreet:
    """A street with taxis, whose dispatcher has replicas. `searches` says where each search ran."""

    def __init__(self, world, standbys, urls=None):
        self.world, self.searches = world, []
        world.street()
        for x in range(0, 10_000, 1000):
            world.taxi(at(x))
        for standby in standbys:
            standby.catch_up()
        found = replicas.replicas_at(urls or [standby.url(world.db.info.dbname) for standby in standbys])
        world.dispatcher = Dispatcher(world.engine, simulated=True, replicas=found)
        for number, engine in enumerate([world.engine, *(replica._engine for replica in found)]):
            event.listen(engine, "after_cursor_execute", self._recorder(number))

    def _recorder(self, number):
        return lambda _db, _cursor, statement, *_: statement in SEARCHES and self.searches.append(number)

    def ride(self):
        """Book a ride, and return its direct time and the databases that searched for it, where 0 is the primary."""
        self.searches.clear()
        return self.world.book(at(1500), at(2500), at=self.world.now + 1000).direct_s, set(self.searches)


def test_a_batch_is_spread_over_the_replicas_and_gets_the_same_answers(make_world, standbys, monkeypatch):
    monkeypatch.setattr(replicas, "MIN_TIMEOUT_S", 30)
    answers = []
    for street in (ReplicatedStreet(make_world(), []), ReplicatedStreet(make_world(), standbys)):
        random = Random(0)
        for _ in range(40):
            street.world.request(at(random.uniform(0, 10_000)), at(random.uniform(0, 10_000)))
        street.world.run()
        rides = street.world.rows("SELECT * FROM taxi.requests ORDER BY id")
        answers.append([ride._replace(received_at=None) for ride in rides])
    assert answers[0] == answers[1]
    assert sum(row.status == "assigned" for row in answers[1]) > 20
    assert set(street.searches[:2]) == set(street.searches) == {1, 2}
    assert street.world.violations() == []


def test_a_replica_searches_though_its_default_isolation_is_one_that_a_standby_refuses(world, standbys, monkeypatch):
    monkeypatch.setattr(replicas, "MIN_TIMEOUT_S", 30)
    world.rows(f"ALTER DATABASE {world.db.info.dbname} SET default_transaction_isolation = serializable")
    assert ReplicatedStreet(world, standbys[:1]).ride() == (100, {1})


@pytest.mark.parametrize("change", ["traffic", "map"])
def test_a_replica_that_lags_behind_the_graph_is_passed_over_until_it_has_caught_up(world, standbys, caplog, change):
    street = ReplicatedStreet(world, standbys[:1])
    standbys[0].pause_replay()
    wait_until(lambda: street.ride() == (100, {1}))  # A replica is used even though it lacks the rides.
    if change == "traffic":
        world.insert("taxi.traffic", osm_id=2, speed_factor=0.5)
    else:
        world.roads({n: at(1000 * n) for n in range(11)}, [(n, n + 1, 150, 150) for n in range(10)])
    assert street.ride() == (150, {0})
    assert "passing over search database 1: it lags" in caplog.text

    standbys[0].resume_replay()
    wait_until(lambda: street.ride() == (150, {1}))


def test_a_replica_that_dies_is_passed_over_until_it_is_back(world, standbys):
    street = ReplicatedStreet(world, standbys)
    wait_until(lambda: street.ride() == (100, {1, 2}))
    standbys[0].stop("immediate")
    assert street.ride()[0] == 100
    wait_until(lambda: street.ride() == (100, {2}))
    standbys[0].start()
    wait_until(lambda: street.ride() == (100, {1, 2}))


def test_a_replica_that_hangs_is_not_waited_for(world, standbys, caplog):
    street = ReplicatedStreet(world, standbys[:1])
    wait_until(lambda: street.ride() == (100, {1}))
    with connect(standbys[0].url("postgres")) as db:
        ((backend,),) = db.execute("SELECT pid FROM pg_stat_activity WHERE datname = %s", [world.db.info.dbname])
    os.kill(backend, signal.SIGSTOP)
    try:
        assert street.ride() == street.ride() == (100, {0})
    finally:
        os.kill(backend, signal.SIGCONT)
    assert "passing over search database 1: it does not answer" in caplog.text
    wait_until(lambda: street.ride() == (100, {1}))


def test_a_database_that_is_no_copy_is_never_searched(make_world, servers, caplog):
    other = make_world()
    other.roads({n: at(1000 * n) for n in range(11)}, [(n, n + 1, 7, 7) for n in range(10)])
    street = ReplicatedStreet(make_world(), [], [other.url, servers[0].url("postgres")])
    assert street.ride() == street.ride() == (100, {0})
    assert "no copy of this database" in caplog.text


def test_the_dispatcher_role_can_use_replicas_and_no_password_is_shown(world, standbys, tmp_path):
    dispatcher = login(world, "taxi_dispatcher")
    ReplicatedStreet(world, standbys)
    request_id = book(world, at(1500), at(2500))
    replica = make_conninfo(standbys[0].url(world.db.info.dbname), user=dispatcher.db.info.user)
    urls = [f"postgresql://me:hunter2@/x?host={tmp_path}", replica]
    result = dispatcher.pgtaxi("run", "--once", *(f"--search-database={url}" for url in urls))
    assert world.ride(request_id).status == "assigned"
    assert "passing over search database 1" in result.stderr
    assert "hunter2" not in result.stderr
    with connect(urls[1], autocommit=True) as db:
        scans = "SELECT seq_scan + idx_scan FROM pg_stat_user_tables WHERE relname = 'arcs'"
        wait_until(lambda: db.execute(scans).fetchone()[0])
    assert "--search-database is not a libpq URL" in world.refusal("run", "--search-database", "me:hunter2@nowhere")
