"""Runs the real osm2pgrouting, or `scripts/load-osm`, on a test's database."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

CARS = Path("/usr/share/osm2pgrouting/mapconfig_for_cars.xml")
EVERYTHING = CARS.with_name("mapconfig.xml")
LONG_FLAGS = ("--dbname", "--username", "--host", "--port")
SHORT_FLAGS = ("-d", "-U", "-h", "-p")


def osm2pgrouting(world, *arguments):
    if not shutil.which("osm2pgrouting"):
        pytest.skip("osm2pgrouting is not installed")
    result = _run(["osm2pgrouting"], world, arguments, LONG_FLAGS)
    assert result.returncode == 0, result.stdout + result.stderr


def load_osm(world, *arguments, flags=LONG_FLAGS, check=True):
    result = _run([sys.executable, "-m", "dispatcher.cli.load_osm"], world, arguments, flags)
    assert "Traceback" not in result.stderr and (result.returncode == 0) == check, result.stderr
    return result


def _run(program, world, arguments, flags):
    given = conninfo_to_dict(world.url)
    values = [given[key] for key in ("dbname", "user", "host", "port")]
    connection = [word for pair in zip(flags, values, strict=True) for word in pair]
    return subprocess.run([*program, *connection, *map(str, arguments)], capture_output=True, text=True, check=False)
