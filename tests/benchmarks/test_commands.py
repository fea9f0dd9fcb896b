"""The dispatcher's benchmarks run to their end on a tiny map. No test here judges a time."""

import os
import re
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from benchmarks import roads, scale
from benchmarks.__main__ import app
from benchmarks.grid_map import write_grid
from benchmarks.results import require_no_violation
from benchmarks.server import fresh_database
from benchmarks.workload import WorkloadOptions
from dispatcher.errors import UserError
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.postgres.programs import find_programs
from dispatcher.simulation.replay import replay
from tests.support.commands import run_pgtaxi

pytestmark = pytest.mark.slow

WORKLOAD = "--taxis", "10", "--rate", "10", "--minutes", "2"


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    write_grid(path := tmp_path_factory.mktemp("map") / "grid.osm.pbf", 400)
    return path


@pytest.fixture
def bench(server, monkeypatch, capsys):
    """Run a benchmark in this process, on the tests' own server, because starting another takes seconds."""

    def run(*arguments):
        app(list(map(str, arguments)), standalone_mode=False)
        return cells_by_label(capsys.readouterr().out)

    def load_roads(command, folder=None):
        assert run_pgtaxi(list(map(str, command[len(roads.PGTAXI) :])), os.environ, folder).returncode == 0

    monkeypatch.setattr(roads, "_run", load_roads)  # A forked command starts a second sooner.
    with fresh_database(server, "benchmark"):
        lent = SimpleNamespace(home=server.home, url=lambda database="benchmark": server.url(database))
        for module in (roads, scale):
            monkeypatch.setattr(module, "private_server", lambda: nullcontext(lent))
        yield run


def cells_by_label(output):
    return {label: cells for label, *cells in (re.split(r"\s{2,}", row.strip()) for row in output.splitlines())}


def test_dispatch_knows_the_stage_of_every_query(bench, grid):
    rows = bench("dispatch", grid, *WORKLOAD, "--sample", "5")
    assert rows["cold"] == ["warm", "traffic"]
    assert rows["other SQL"] == ["0.00"] * 3
    assert rows["requests in its sample"] == ["5"] * 3
    assert all(2 <= float(calls) <= 5 for calls in rows["calls a request"])


def test_live_is_notified_of_every_decision(bench, grid):
    rows = bench("live", grid, "--taxis", "10", "--per-second", "5", "--seconds", "1", "--fix-period", "0.5")
    assert rows["Requests"] == ["5"]
    assert rows["Reading taxi.fleet"][0].startswith("10 rows")


def test_two_servers_give_the_same_answers(capsys, grid):
    app(["scale", "versions", str(grid), "--programs", str(find_programs()), *WORKLOAD], standalone_mode=False)
    assert cells_by_label(capsys.readouterr().out)["The same taxi"] == ["100.0%"]


def test_a_long_history_changes_no_answer(bench, grid):
    assert bench("scale", "past", grid, *WORKLOAD, "--rides", "100", "--fixes", "100")["The same taxi"] == ["100.0%"]


def test_the_whole_map_is_larger_than_its_middle(bench, grid):
    part, whole = map(int, bench("scale", "map", grid, *WORKLOAD, "--growth", "3")["Edges"])
    assert 2 < whole / part < 5


def test_the_plain_roads_have_the_dispatchers_times(bench, grid):
    rows = bench("route", grid, "--count", "9")
    ours, plain = (list(map(float, rows[f"seconds by {name}"])) for name in ("taxi.route", "pgr_dijkstra"))
    assert plain == pytest.approx(ours, rel=0.25)


def test_a_violation_makes_a_run_void(grid, world):
    import_osm(world.engine, grid, read_profile())
    WorkloadOptions(taxis=3, rate=5, minutes=1).generate(world.url).load(world.url)
    replay(world.engine, 30)
    require_no_violation(world.url)
    world.db.execute("UPDATE taxi.requests SET direct_s = direct_s + 100")
    with pytest.raises(UserError, match="void"):
        require_no_violation(world.url)
