"""The QGIS project: as a file, and opened in a real QGIS."""

import resource
import subprocess
import time
from urllib.parse import quote
from zipfile import ZipFile

import pytest
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect, open_database
from dispatcher.reporting.qgis import write_project
from tests.support.logins import login
from tests.support.qgis_remote import is_installed, running_qgis
from tests.support.world import PGTAXI, after, lon_lat

pytestmark = pytest.mark.slow

SECRET = "open-sesame"
LIVE = ["Taxis", "Stops", "Requests", "Walks", "Routes"]
REPLAY = ["Taxis then", "Requests then", "Legs"]
ROADS_AND_TRAFFIC = ["Traffic points", "Traffic lines", "Traffic ways", "Traffic areas", "Zones", "Roads"]
ALL_VALID = dict.fromkeys(LIVE + REPLAY + ROADS_AND_TRAFFIC, True)


@pytest.fixture(scope="module")
def service_file(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis") / "pg_service.conf"


@pytest.fixture(scope="module")
def qgis(service_file):
    """QGIS and its database sessions are in two zones, and neither is UTC."""
    if not is_installed():
        pytest.skip("PyQGIS is not installed: Debian's python3-qgis and qgis-providers")
    with running_qgis(
        service_file.parent, TZ="Asia/Kolkata", PGTZ="America/New_York", PGSERVICEFILE=service_file
    ) as desktop:
        yield desktop


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fleet.qgz"


def book_one_and_reject_one(world):
    """One taxi drives to a pick-up until 100 s, halts until 130 s and sets down at 430 s. Another stands idle."""
    world.street()
    world.taxi((1000, 0), name="busy")
    world.taxi((9000, 0), name="idle")
    world.book((2000, 0), (5000, 0), passengers=3)
    world.book((900, 0), (8000, 0), at=20, passengers=9)
    return world


@pytest.fixture
def fleet(world):
    return book_one_and_reject_one(world)


@pytest.fixture(scope="module")
def shared_fleet(make_module_world):
    """This database is for the tests that only read."""
    return book_one_and_reject_one(make_module_world())


@pytest.fixture
def show(qgis, path):
    def write_and_open(world, role="taxi_viewer"):
        user = login(world, role)
        write_project(user.engine, user.url, path)
        assert qgis.open(path) == ALL_VALID

    return write_and_open


def write_through(conninfo, path):
    engine = open_database(conninfo)
    try:
        write_project(engine, conninfo, path)
    finally:
        engine.dispose()
    with ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())


def near(point):
    return pytest.approx(lon_lat(point), abs=0.0005)  # That is 55 m, or three pixels.


def ring(world, *corners):
    return world.line(*corners, corners[0]).replace("SRID=4326;LINESTRING", "")


class TestInQgis:
    def test_the_live_view_shows_the_plans(self, qgis, show, fleet):
        fleet.request((3000, 0), (4000, 0), requested_at="2020-01-01Z")
        fleet.request((3000, 0), (4000, 0), requested_at="2999-01-01Z")
        show(fleet)
        qgis.tick("Live")
        assert qgis.shown() == LIVE + ROADS_AND_TRAFFIC
        assert qgis.count("Roads") == 10
        assert qgis.drawn("Taxis", "name") == [["Empty", "busy"], ["Empty", "idle"]]
        assert qgis.drawn("Stops", "seq") == [["Drop-off", 2], ["Pick-up", 1]]
        assert qgis.drawn("Requests", "request_id") == [
            ["Rejected lately", 2],
            ["Waiting for a decision", 3],
            ["Waiting for its taxi", 1],
        ]
        assert qgis.painted("Routes")[0] == pytest.approx(lon_lat((3100, 0))[0], abs=0.001)
        assert all(qgis.painted(name) for name in [*LIVE, "Roads"] if name != "Walks")

        fleet.set_clock(200)
        assert qgis.drawn("Taxis", "passengers") == [["Empty", 0], ["Passengers on board", 3]]

    def test_a_walk_is_drawn_between_the_door_and_the_meeting_point(self, qgis, show, world):
        world.roads({1: (0, 0), 2: (3000, 0), 3: (0, 150)}, [(1, 2, 300, 300), (1, 3, 90, 90)])
        world.set(max_walk_m=200)
        world.taxi((0, 0))
        world.book((0, 150), (3000, 0))
        show(world)
        qgis.tick("Live")
        assert qgis.drawn("Walks", "kind") == [["To or from a meeting point", "pickup"]]
        assert qgis.painted("Walks")

    def test_a_taxi_sent_towards_demand_is_drawn_empty_with_its_route(self, qgis, show, world):
        world.street()
        world.set(rebalance=True, max_wait_s=100)
        world.taxi((0, 0))
        world.book((3000, 0), (3500, 0))
        world.set_clock(100)
        show(world)
        qgis.tick("Live")
        assert qgis.drawn("Taxis", "state") == [["Empty", "rebalancing"]]
        assert (qgis.count("Routes"), qgis.count("Stops")) == (1, 0)
        assert qgis.painted("Routes") == near((2000, 0))
        qgis.tick("Replay")
        qgis.go_to(after(200).timestamp())
        assert qgis.painted("Taxis then") == near((2000, 0))

    def test_live_layers_redraw_on_a_timer_and_when_a_plan_changes(self, qgis, show, fleet):
        show(fleet)
        assert set(qgis.timers()) >= set(LIVE)
        listening = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query = 'LISTEN qgis'"
        for _ in range(200):
            if fleet.value(listening) == len(LIVE):
                break
            time.sleep(0.05)
        fleet.book((8000, 0), (7000, 0))
        assert qgis.redraws_on_notification("Routes")
        assert qgis.count("Routes") == 2

    def test_a_live_database_opens_on_the_live_view(self, qgis, show, fleet):
        fleet.rows("DELETE FROM taxi_internal.simulation")
        show(fleet)
        assert qgis.shown() == LIVE + ROADS_AND_TRAFFIC
        assert qgis.frame() is None

    def test_a_simulation_opens_on_its_replay_when_it_is_busy(self, qgis, show, fleet):
        fleet.book((9000, 0), (6000, 0), at=150)
        fleet.run(at=1000)
        show(fleet)
        assert qgis.shown() == REPLAY + ROADS_AND_TRAFFIC
        assert qgis.frame() == after(180).timestamp()
        assert qgis.drawn("Legs", "passengers") == [["Still to drive", 1], ["Still to drive", 3]]
        assert all(qgis.painted(name) for name in REPLAY)

    def test_the_replay_follows_the_clock(self, qgis, show, fleet):
        fleet.run(at=1000)
        fleet.rows("DELETE FROM taxi.taxis WHERE name = 'idle'")
        show(fleet)
        waiting, aboard, rejected = ["Waiting here", 1], ["On board, bound for here", 1], ["Rejected lately", 2]
        for at, x, taxi, legs, requests in [
            (-60, 1000, "Empty", 0, []),
            (10, 1100, "Empty", 1, [waiting]),
            (98, 1980, "Empty", 1, [rejected, waiting]),
            (128, 2000, "Empty", 0, [aboard, rejected]),
            (280, 3500, "Passengers on board", 1, [aboard, rejected]),
            (900, 5000, "Empty", 0, []),
        ]:
            qgis.go_to(after(at).timestamp())
            assert qgis.drawn("Taxis then", "name") == [[taxi, "busy"]], at
            assert qgis.painted("Taxis then") == near((x, 0)), at
            assert len(qgis.drawn("Legs", "id")) == legs, at
            assert qgis.drawn("Requests then", "request_id") == requests, at

    def test_a_cancelled_request_stops_waiting(self, qgis, show, fleet):
        fleet.set_clock(15)
        fleet.rows("SELECT taxi.cancel(1)")
        show(fleet)
        for at, drawn in [(10, [["Waiting here", 1]]), (16, [])]:
            qgis.go_to(after(at).timestamp())
            assert qgis.drawn("Requests then", "request_id") == drawn

    def test_a_stranded_rider_waits_where_the_taxi_stands_and_is_not_on_board(self, qgis, show, fleet):
        fleet.run(at=329)
        fleet.rows("UPDATE taxi.taxis SET in_service = name <> 'busy'")
        fleet.run(at=330)
        show(fleet)
        qgis.go_to(after(400).timestamp())
        assert qgis.drawn("Requests then", "request_id") == []
        assert qgis.painted("Requests") == near((4000, 0))

    def test_traffic_drawn_on_the_map_slows_the_roads(self, qgis, show, fleet):
        show(fleet, "taxi_operator")
        area = ring(fleet, (6400, -50), (6600, -50), (6500, 50))
        assert qgis.draw("Traffic areas", f"POLYGON({area})", {"note": "market"}) is None
        assert fleet.row("SELECT speed_factor, valid_from, valid_until, note FROM taxi.traffic") == (
            0.5,
            None,
            None,
            "market",
        )
        assert fleet.travel_time((6000, 0), (7000, 0)) == 200

        street = fleet.line((8000, 0), (9000, 0)).removeprefix("SRID=4326;")
        assert qgis.draw("Traffic lines", street, {"speed_factor": 0}) is None
        assert fleet.travel_time((6000, 0), (8500, 0)) is None
        assert qgis.drawn("Traffic areas", "id") + qgis.drawn("Traffic lines", "id") == [["Slowed", 1], ["Closed", 2]]
        assert qgis.painted("Traffic areas") and qgis.painted("Traffic lines")
        assert qgis.draw("Roads", street, {}) == "read-only"

    def test_zones_of_one_part_or_several_are_shown_and_can_be_drawn(self, qgis, show, fleet):
        west, east, north = (ring(fleet, (x, -300), (x + 2000, -300), (x + 1000, 900)) for x in (0, 3000, 6000))
        fleet.insert("taxi.zones", name="One", geom=f"SRID=4326;POLYGON({west})")
        fleet.insert("taxi.zones", name="Two", geom=f"SRID=4326;MULTIPOLYGON(({west}), ({east}))")
        show(fleet, "taxi_operator")
        assert qgis.draw("Zones", f"POLYGON({north})", {"name": "Drawn"}) is None
        assert fleet.column("SELECT name FROM taxi.zones ORDER BY id") == ["One", "Two", "Drawn"]
        assert qgis.drawn("Zones", "name") == [["Zone", "Drawn"], ["Zone", "One"], ["Zone", "Two"]]
        assert qgis.painted("Zones")

    def test_traffic_shows_while_it_is_in_force(self, qgis, show, fleet):
        fleet.insert("taxi.traffic", osm_id=8, speed_factor=0, valid_from=after(100), valid_until=after(200))
        show(fleet)
        for at, drawn in [(99, [["Still to come", 8]]), (100, [["Closed", 8]]), (200, [])]:
            qgis.go_to(after(at).timestamp())
            assert qgis.drawn("Traffic ways", "osm_id") == drawn

    def test_a_database_without_taxis_or_requests_opens_on_the_whole_map(self, qgis, show, world):
        world.street(blocks=100)
        show(world)
        west, _, east, _ = qgis.extent()
        assert west < lon_lat((0, 0))[0] and lon_lat((100_000, 0))[0] < east

    def test_the_project_opens_on_the_taxis_and_the_requests_near_the_map(self, qgis, show, world):
        world.street(blocks=100)
        world.taxi((50_000, 0))
        world.book((51_000, 0), (52_000, 0))
        world.book((51_000, 0), (-2_000_000, 9_951_000))
        show(world)
        west, south, east, north = qgis.extent()
        assert lon_lat((49_000, 0))[0] < west < lon_lat((50_000, 0))[0]
        assert lon_lat((52_000, 0))[0] < east < lon_lat((53_000, 0))[0]
        assert -0.01 < south < 0 < north < 0.01

    @pytest.mark.parametrize("form", ["url", "pairs", "several hosts", "service", "service and host"])
    def test_each_way_to_connect_opens_with_no_password(
        self, qgis, shared_fleet, path, service_file, monkeypatch, form
    ):
        options = conninfo_to_dict(shared_fleet.url)
        secrets, nowhere = {"password": SECRET, "sslpassword": SECRET}, str(path.parent)
        service = options | secrets | ({"host": nowhere} if form == "service and host" else {})
        service_file.write_text("[fleet]\n" + "".join(f"{name}={value}\n" for name, value in service.items()))
        monkeypatch.setenv("PGSERVICEFILE", str(service_file))
        conninfo = {
            "url": shared_fleet.url.replace("@", f":{SECRET}@") + f"&sslpassword={quote(SECRET)}",
            "pairs": make_conninfo(shared_fleet.url, **secrets),
            "several hosts": make_conninfo(shared_fleet.url, host=f"{nowhere},{options['host']}", **secrets),
            "service": make_conninfo(service="fleet", **secrets),
            "service and host": make_conninfo(service="fleet", host=options["host"]),
        }[form]
        document = write_through(conninfo, path)
        assert SECRET not in document and "password" not in document
        assert (options["host"] in document) == (form != "service")
        assert qgis.open(path) == ALL_VALID

    @pytest.mark.parametrize("search_path", ["''", "mine, public"])
    def test_the_layers_show_when_postgis_is_outside_the_search_path(self, qgis, make_world, path, search_path):
        world, name = make_world("template0"), "G I S, 100%s"
        create = "CREATE SCHEMA {0}; GRANT USAGE ON SCHEMA {0} TO PUBLIC; CREATE EXTENSION pgrouting SCHEMA {0} CASCADE"
        world.rows(sql.SQL(create + "; SET search_path = {0}, public").format(sql.Identifier(name)))
        world.rows(f"ALTER DATABASE {world.db.info.dbname} SET search_path = {search_path}")
        world.pgtaxi("init")
        book_one_and_reject_one(world)
        operator = login(world, "taxi_operator")
        assert "search_path" in operator.pgtaxi("qgis", path).stderr
        assert operator.pgtaxi("qgis", path).stderr == ""
        with connect(operator.url) as db:
            assert db.execute("SHOW search_path").fetchone()[0] == f'{search_path}, "{name}"'.removeprefix("'', ")

        assert qgis.open(path) == ALL_VALID
        qgis.go_to(after(30).timestamp())
        assert all(qgis.painted(name) for name in [*LIVE, *REPLAY, "Roads"] if name != "Walks")
        assert qgis.draw("Traffic points", world.point((6500, 0)).removeprefix("SRID=4326;"), {}) is None

    def test_a_database_and_a_login_with_odd_names_can_be_opened(self, qgis, server, fleet, path):
        name = """Zoë's "a\\b" <&> %s user=x"""
        fleet.close()
        with connect(server.url("postgres"), autocommit=True) as db:
            odd, template = sql.Identifier(name), sql.Identifier(conninfo_to_dict(fleet.url)["dbname"])
            db.execute(sql.SQL("CREATE ROLE {} LOGIN SUPERUSER").format(odd))
            db.execute(sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(odd, template))
        write_through(make_conninfo(fleet.url, dbname=name, user=name), path)
        assert qgis.open(path) == ALL_VALID
        assert qgis.count("Taxis") == 2


def test_layers_name_only_what_is_public(shared_fleet, path):
    document = write_through(shared_fleet.url, path)
    assert "taxi.legs" in document and "taxi_internal" not in document


@pytest.mark.parametrize(
    ("setting", "cure"), [("DateStyle = German", "DateStyle = ISO"), ("row_security = off", "row_security = on")]
)
def test_a_default_that_qgis_cannot_work_with_is_named_with_its_cure(shared_fleet, path, setting, cure):
    viewer = login(shared_fleet, "taxi_viewer")
    viewer.rows(f"ALTER ROLE CURRENT_USER SET {setting}")
    statement = viewer.pgtaxi("qgis", path).stderr.split("`")[1]
    assert statement.endswith(cure)
    viewer.rows(statement)
    assert viewer.pgtaxi("qgis", path).stderr == ""


def test_the_command_replaces_an_older_file(shared_fleet, path):
    path.write_text("older")
    assert str(path) in shared_fleet.pgtaxi("qgis", path).stdout
    assert ZipFile(path).testzip() is None
    assert list(path.parent.iterdir()) == [path]


def test_a_database_without_roads_is_refused(world, path):
    with pytest.raises(UserError, match="no roads: run `pgtaxi import-osm FILE`"):
        write_project(world.engine, world.url, path)
    assert not path.exists()


def test_a_bad_path_is_refused(shared_fleet, path):
    path.mkdir()
    for bad, cause in [
        (path.with_suffix(".qgs"), r"end it in \.qgz"),
        (path / "missing" / "fleet.qgz", "No such file or directory"),
        (path, "not a file"),
    ]:
        with pytest.raises(UserError, match=cause):
            write_project(shared_fleet.engine, shared_fleet.url, bad)
    assert list(path.parent.rglob("*")) == [path]


def test_a_socket_folder_that_qgis_cannot_name_is_refused(shared_fleet, path):
    folder = path.with_name("a b")
    folder.symlink_to(conninfo_to_dict(shared_fleet.url)["host"])
    with pytest.raises(UserError, match="service=NAME"):
        write_through(make_conninfo(shared_fleet.url, host=str(folder)), path)


def test_a_write_that_fails_midway_leaves_the_older_file(shared_fleet, path):
    path.write_text("older")
    result = subprocess.run(
        [*PGTAXI, "qgis", path],
        env=shared_fleet.environment() | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (result.returncode, result.stderr) == (
        1,
        f"pgtaxi: cannot write {path} (File too large): choose another place\n",
    )
    assert path.read_text() == "older"
    assert list(path.parent.iterdir()) == [path]
