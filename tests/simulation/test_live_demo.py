"""`pgtaxi demo --live`, as a visitor meets it."""

import os
import re
import signal
import socket
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.docs.test_deploy import connected, offer_extensions, provider  # noqa: F401
from tests.support import commands
from tests.support.live import PATIENCE_S, wait_until
from tests.support.osm import Osm
from tests.support.world import World

pytestmark = pytest.mark.slow

DEMO_DATABASES = "SELECT datname FROM pg_database WHERE datname LIKE 'pgtaxi_live%'"


@contextmanager
def live_demo(environment, folder, *arguments):
    """Yield the process, and a function that returns all that it has printed."""
    outputs = folder / "stdout", folder / "stderr"
    for output in outputs:
        output.touch()
    demo = ["demo", "--live", "--port", "0", *arguments], dict(environment), folder, *outputs
    process = commands.forks.Process(target=commands.run_in_child, args=demo)
    process.start()
    try:
        yield process, lambda: "".join(output.read_text() for output in outputs)
    finally:
        process.terminate()
        process.join(PATIENCE_S)
        print(*(output.read_text() for output in outputs))


def signed_in(printed, page):
    url, key = re.search(rf"(http://\S+)/{page}#key=(\w+)", printed).groups()
    return httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=PATIENCE_S, trust_env=False)


def test_a_visitor_books_and_drives_in_a_moving_town_that_leaves_nothing_behind(tmp_path):
    environment = os.environ | {"PGTAXI_HOME": str(tmp_path / "home"), "PGTAXI_DATABASE_URL": ""}
    with live_demo(environment, tmp_path) as (process, printed):
        wait_until(lambda: "psql" in printed() or not process.is_alive())
        url = re.search("psql '(.*?)'", printed())[1]
        with closing(World(url)) as town, signed_in(printed(), "console") as desk:
            assert {"completed", "onboard"} <= set(town.column("SELECT status FROM taxi.requests"))
            wait_until(lambda: town.rows("SELECT 1 FROM taxi.requests WHERE standing_order_id > 0 AND fare > 0"))
            wait_until(lambda: town.rows("SELECT 1 FROM taxi.positions WHERE speed_kmh > 0"))
            assert town.rows("SELECT 1 FROM taxi.planned_breaks WHERE starts_at > now()")

            station, hospital = (desk.get("/v1/places", params={"q": q}).json()["items"][0] for q in ("stat", "hosp"))
            # A van of the visitor's own gets a made-up driver too, who picks the rider up.
            at_station = "SRID=4326;POINT({lon} {lat})".format(**station["geom"])
            van = town.insert("taxi.taxis", name="Coach", seats=20, geom=at_station)
            wait_until(lambda: town.rows("SELECT 1 FROM taxi.positions WHERE taxi_id = %s", van))
            trip = {"pickup": station["geom"], "dropoff": hospital["geom"], "passengers": 12, "tier": "express"}
            ride = desk.post("/v1/rides", json=trip).json()
            assert ride["taxi_id"] == van
            wait_until(lambda: desk.get(ride["track_url"]).json()["status"] == "onboard")

            # The visitor confirms the drop-off long before the driver would, and the van goes on from there.
            key = town.pgtaxi("key", "create", "me", "--role", "driver", "--taxi", "Coach").stdout.strip()
            desk.post(f"/v1/rides/{ride['id']}/dropoff", headers={"Authorization": f"Bearer {key}"}).raise_for_status()
            is_there = (
                "SELECT 1 FROM taxi.positions WHERE taxi_id = %s AND ST_DWithin(geom, ST_Point(%s, %s, 4326), 5e-4)"
            )
            wait_until(lambda: town.rows(is_there, van, hospital["geom"]["lon"], hospital["geom"]["lat"]))
            assert town.rows("SELECT * FROM taxi.events WHERE kind = 'late' AND (detail->>'late_s')::float > 100") == []
        with signed_in(printed(), "driver") as driver:
            assert driver.get("/v1/driver/sheet").json()["items"]

        os.kill(process.pid, signal.SIGINT)
        process.join(PATIENCE_S)
        assert process.exitcode == 0
        assert not re.search("Traceback|refused", printed())
    assert not Path(conninfo_to_dict(url)["host"]).parent.exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["stderr", "stdout"]


def test_a_demo_that_is_stopped_as_it_starts_drops_its_database_and_spares_the_users(world, tmp_path):
    world.taxi((0, 0))
    with live_demo(world.environment(), tmp_path) as (process, _):
        wait_until(lambda: world.rows("SELECT 1 FROM pg_stat_activity WHERE datname LIKE 'pgtaxi_live%'"))
    assert process.exitcode == 130
    assert world.rows(DEMO_DATABASES) == []
    assert world.column("SELECT name FROM taxi.taxis") == ["taxi 1"]


def test_it_serves_a_single_nameless_street_for_a_login_that_is_no_superuser(provider, tmp_path):  # noqa: F811
    offer_extensions(provider)
    street = Osm({1: (0, 0), 2: (400, 0)}).way(1, [1, 2]).write(tmp_path / "street.osm")
    with live_demo(connected(provider, "admin", "postgres").environment(), tmp_path, str(street)) as (process, printed):
        wait_until(lambda: "psql" in printed() or not process.is_alive())
        with signed_in(printed(), "console") as desk:
            assert desk.get("/v1/rides").json()["items"]
    assert process.exitcode == 0
    assert provider.rows(DEMO_DATABASES) == []


def test_a_port_in_use_and_flags_that_do_not_go_together_are_refused_before_anything_is_made(world):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} (Address already in use): give another" in world.refusal("demo", "--live", "--port", port)
    assert "give --live" in world.refusal("demo", "--port", port)
    assert "leave out --output" in world.refusal("demo", "--live", "--output", "here")
    assert world.rows(DEMO_DATABASES) == []
