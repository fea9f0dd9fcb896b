"""pgTaxi needs a database in UTF8, and says so. `load-osm` needs only an encoding that can hold the map's names."""

from contextlib import closing

import pytest

from dispatcher.postgres.connections import create_database, drop_database
from tests.conftest import empty_server
from tests.support.osm import Osm
from tests.support.osm2pgrouting import load_osm
from tests.support.world import World, at

pytestmark = pytest.mark.slow


@pytest.fixture
def encoded(server, world, request):
    name = f"{world.db.info.dbname}_encoded"
    world.rows(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{request.param}'")
    with closing(World(server.url(name))) as encoded:
        yield encoded
    drop_database(world.url, name)


def street_named(name, folder):
    return Osm({1: at(0), 2: at(1000)}).way(1, [1, 2], {"name": name}).write(folder / "map.osm")


@pytest.mark.parametrize("encoded", ["LATIN1", "WIN1252", "SQL_ASCII"], indirect=True)
def test_another_encoding_is_refused_before_anything_is_installed(encoded, tmp_path):
    cause = f"has the encoding {encoded.value('SHOW server_encoding')}, and pgTaxi needs UTF8: make another"
    assert cause in encoded.refusal("init")
    assert cause in encoded.refusal("import-osm", street_named("High Street", tmp_path))
    assert encoded.column("SELECT extname FROM pg_extension") == ["plpgsql"]


@pytest.mark.parametrize("encoded", ["LATIN1"], indirect=True)
def test_load_osm_loads_the_names_that_the_encoding_can_hold_and_refuses_others(encoded, tmp_path):
    encoded.rows("CREATE EXTENSION postgis")
    load_osm(encoded, "--file", street_named("Straße", tmp_path))
    (line,) = load_osm(encoded, "--file", street_named("Οδός", tmp_path), "--clean", check=False).stderr.splitlines()
    assert "whose encoding is UTF8" in line
    assert encoded.column("SELECT name FROM ways") == ["Straße"]


def test_the_demos_database_is_in_utf8_whatever_the_servers_default():
    with empty_server() as server, closing(World(server.url())) as admin:
        admin.rows("ALTER DATABASE template1 IS_TEMPLATE false")
        admin.rows("DROP DATABASE template1")
        admin.rows("CREATE DATABASE template1 TEMPLATE template0 ENCODING 'LATIN1'")
        assert create_database(admin.url, "demo")
        assert admin.value("SELECT pg_encoding_to_char(encoding) FROM pg_database WHERE datname = 'demo'") == "UTF8"
