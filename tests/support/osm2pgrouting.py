"""Runs the real osm2pgrouting, or `scripts/load-osm`, on a test's database."""

import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from runpy import run_module
from unittest import SkipTest

from psycopg.conninfo import conninfo_to_dict

from tests.support.commands import forks

CARS = Path("/usr/share/osm2pgrouting/mapconfig_for_cars.xml")
EVERYTHING = CARS.with_name("mapconfig.xml")
LONG_FLAGS = ("--dbname", "--username", "--host", "--port")
SHORT_FLAGS = ("-d", "-U", "-h", "-p")


def osm2pgrouting(world, *arguments):
    if not shutil.which("osm2pgrouting"):
        raise SkipTest("osm2pgrouting is not installed")
    command = ["osm2pgrouting", *_arguments(world, arguments, LONG_FLAGS)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def load_osm(world, *arguments, flags=LONG_FLAGS, check=True):
    """Run the script's module in a forked process, which saves a second of imports."""
    with forks.Pool(1) as pool:
        result = pool.apply(_run_load_osm, [_arguments(world, arguments, flags)])
    assert "Traceback" not in result.stderr and (result.returncode == 0) == check, result.stderr
    return result


def _run_load_osm(arguments):
    sys.argv = ["load-osm", *arguments]
    with redirect_stdout(StringIO()) as stdout, redirect_stderr(StringIO()) as stderr:
        try:
            run_module("dispatcher.cli.load_osm", run_name="__main__")
        except SystemExit as end:
            return subprocess.CompletedProcess(arguments, end.code or 0, stdout.getvalue(), stderr.getvalue())
    raise AssertionError("load-osm gave no exit code")


def _arguments(world, arguments, flags):
    if {CARS, EVERYTHING} & set(arguments) and not CARS.exists():
        raise SkipTest(f"osm2pgrouting's configurations are not in {CARS.parent}")
    given = conninfo_to_dict(world.url)
    values = [given[key] for key in ("dbname", "user", "host", "port")]
    connection = [word for pair in zip(flags, values, strict=True) for word in pair]
    return [*connection, *map(str, arguments)]
