"""The private PostgreSQL."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from dispatcher.postgres.connections import connect
from tests.support.commands import run_pgtaxi
from tests.support.servers import installed_versions, server_home


def test_the_server_has_the_versions_that_were_asked_for_and_that_the_header_names(world):
    postgresql, postgis, pgrouting = world.row(
        "SELECT split_part(version(), ' ', 2), postgis_lib_version(), pgr_version()"
    )
    assert installed_versions() == f"PostgreSQL {postgresql}, PostGIS {postgis}, pgRouting {pgrouting}"
    assert pgrouting.startswith(os.environ.get("PGTAXI_PGROUTING", ""))


def test_the_server_has_no_port_and_only_its_owner_can_enter_its_folders(server):
    with connect(server.url()) as db:
        names = "listen_addresses", "unix_socket_directories", "data_directory"
        addresses, *folders = (db.execute(f"SHOW {name}").fetchone()[0] for name in names)
    assert addresses == ""
    assert [stat.S_IMODE(Path(folder).stat().st_mode) for folder in folders] == [0o700, 0o700]
    if os.geteuid() == 0:
        attempt = "import os, sys, psycopg; os.setuid(65534); psycopg.connect(sys.argv[1])"
        result = subprocess.run([sys.executable, "-c", attempt, server.url()], capture_output=True, text=True)
        assert "Permission denied" in result.stderr


@pytest.mark.slow
def test_commands_start_the_server_when_needed_even_in_a_folder_with_a_long_odd_name():
    with server_home() as folder:
        environment = os.environ | {"PGTAXI_HOME": f"{folder}/it's {'long ' * 20}name", "PGTAXI_DATABASE_URL": ""}

        def pgtaxi(*arguments):
            result = run_pgtaxi(arguments, environment)
            assert result.returncode == 0, result.stderr
            return result.stdout

        try:
            assert "is installed" in pgtaxi("init")
            assert "is running" in pgtaxi("db", "start")
            assert "has stopped" in pgtaxi("db", "stop")
            assert "is not running" in pgtaxi("db", "stop")
            with connect(pgtaxi("db", "url").strip()) as db:
                assert db.execute("SELECT max_wait_s FROM taxi.settings").fetchone() == (600,)
        finally:
            pgtaxi("db", "stop")
