"""The kernel is compiled in another process, is kept on disk, and gives the same results as when it is interpreted."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.search import Search, evaluate, solve
from tests.support.small_problems import random_problem

pytestmark = pytest.mark.slow

LOAD = """
import sys
from dispatcher.optimise.solver.compiled import KERNEL
assert "numba" not in sys.modules
KERNEL.start_compiling()
assert KERNEL.entries is KERNEL.interpreted
KERNEL.wait()
print([(len(entry.stats.cache_hits), len(entry.stats.cache_misses)) for entry in KERNEL.entries])
"""


def test_the_compiled_kernel_repeats_the_interpreted_one_exactly(monkeypatch):
    problems = [random_problem(seed, rides=8) for seed in range(12)]
    problems = [problem._replace(costs=problem.costs / 7) for problem in problems]
    KERNEL.wait()
    assert KERNEL.entries is not KERNEL.interpreted
    expected = [solve(problem, tries=20, seed=5) for problem in problems]
    assert expected != [solve(problem, tries=20, seed=6) for problem in problems]
    monkeypatch.setattr(KERNEL, "entries", KERNEL.interpreted)
    assert [solve(problem, tries=20, seed=5) for problem in problems] == expected


def test_the_process_that_wants_the_kernel_only_loads_it():
    result = subprocess.run([sys.executable, "-c", LOAD], cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[(1, 0), (1, 0)]\n", "")


def test_if_compiling_fails_the_interpreted_kernel_goes_on(monkeypatch):
    monkeypatch.setattr(KERNEL, "_loading", None)
    monkeypatch.setattr(KERNEL, "entries", KERNEL.interpreted)
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    with pytest.raises(FileNotFoundError):
        KERNEL.wait()
    assert KERNEL.entries is KERNEL.interpreted


def test_a_temporary_folder_stands_in_for_a_cache_that_cannot_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    with KERNEL._cache_folder() as folder:
        assert os.access(folder, os.W_OK)
    assert not folder.exists()


def test_a_search_by_time_can_be_read_and_stopped_between_slices():
    problem = random_problem(1, rides=8)
    timed = Search(problem)
    for count, share in enumerate(timed.run_for(3_600)):
        assert 0 < share < 1
        assert timed.best() == evaluate(problem, timed.best().routes)
        assert timed.best().cost == pytest.approx(timed.cost)
        if count == 8:
            break
    assert timed.best().routes != problem.routes
