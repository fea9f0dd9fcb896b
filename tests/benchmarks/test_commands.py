"""The dispatcher's benchmarks run to their end on a tiny map. No time is judged."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.day import DayOptions
from benchmarks.grid_map import write_grid
from benchmarks.results import require_no_violation
from dispatcher.errors import UserError
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.simulation.replay import replay

pytestmark = pytest.mark.slow

DAY = "--taxis", "10", "--rate", "10", "--minutes", "2"


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    write_grid(path := tmp_path_factory.mktemp("map") / "grid.osm.pbf", 400)
    return path


def bench(*arguments):
    """The cells of each row, by its label."""
    command = [sys.executable, "-m", "benchmarks", *arguments]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return {label: cells for label, *cells in (re.split(r"\s{2,}", row.strip()) for row in result.stdout.splitlines())}


def test_dispatch_knows_the_stage_of_every_query(grid):
    rows = bench("dispatch", grid, *DAY, "--sample", "5")
    assert rows["cold"] == ["warm", "traffic"]
    assert rows["other SQL"] == ["0.00"] * 3
    assert rows["requests in its sample"] == ["5"] * 3
    assert all(2 <= float(calls) <= 5 for calls in rows["calls a request"])


def test_live_hears_of_every_decision(grid):
    rows = bench("live", grid, "--taxis", "10", "--per-second", "5", "--seconds", "1", "--fix-period", "0.5")
    assert rows["Requests"] == ["5"]
    assert rows["Reading taxi.fleet"][0].startswith("10 rows")


def test_a_past_changes_no_answer(grid):
    assert bench("scale", "past", grid, *DAY, "--rides", "100", "--fixes", "100")["The same taxi"] == ["100.0%"]


def test_the_whole_map_is_larger_than_its_middle(grid):
    part, whole = map(int, bench("scale", "map", grid, *DAY, "--growth", "3")["Edges"])
    assert 2 < whole / part < 5


def test_the_plain_roads_have_the_dispatchers_times(grid):
    rows = bench("route", grid, "--count", "9")
    ours, plain = (list(map(float, rows[f"seconds by {name}"])) for name in ("taxi.route", "pgr_dijkstra"))
    assert plain == pytest.approx(ours, rel=0.25)


def test_a_violation_makes_a_run_void(grid, world):
    import_osm(world.engine, grid, read_profile())
    DayOptions(taxis=3, rate=5, minutes=1).day_on(world.url).load(world.url)
    replay(world.engine, 30)
    require_no_violation(world.url)
    world.db.execute("UPDATE taxi.requests SET direct_s = direct_s + 100")
    with pytest.raises(UserError, match="void"):
        require_no_violation(world.url)


def test_no_ride_is_lost_to_one_fault_of_each_kind(grid):
    rows = bench("faults", grid, "--requests", "100", "--per-second", "20", "--faults", "5", "--taxis", "30")
    assert rows["Requests, each decided once"] == ["100"]
    assert int(rows["given a taxi, which none lost"][0]) > 20
    assert rows["SIGSTOP"] == rows["immediate restart"] == rows["lost replica"] == ["1"]
