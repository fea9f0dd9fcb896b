"""The benchmarks of a long run go to their end on a tiny map."""

import pytest

from benchmarks import roads, week
from tests.benchmarks.test_commands import bench, grid  # noqa: F401

pytestmark = pytest.mark.slow


def test_storage_measures_the_legs_before_and_after_packing(bench, grid):  # noqa: F811
    rows = bench("storage", grid, "--taxis", "3", "--rate", "3", "--minutes", "2")
    assert len(rows["Bytes a leg"]) == 3


def test_a_real_daemon_follows_the_clock_of_the_week_and_old_fixes_go(bench, grid, monkeypatch):  # noqa: F811
    monkeypatch.setattr(week, "private_server", roads.private_server)
    monkeypatch.setattr(week, "STANDING_ORDERS", 1)
    rows = bench("week", grid, "--days", "2", "--rides", "2", "--taxis", "2", "--set", "keep_positions_days=0.75")
    assert [cell.partition("/")[0] for cell in rows["taxi.positions, rows/kB"]] == ["8", "8"]
