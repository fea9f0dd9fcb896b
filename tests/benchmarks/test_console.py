"""The benchmark of the console runs to its end on a tiny map."""

import pytest

from tests.benchmarks.test_commands import WORKLOAD, bench, grid  # noqa: F401

pytestmark = pytest.mark.slow


def test_requests_are_timed_with_consoles_and_without(bench, grid):  # noqa: F811
    rows = bench("console", grid, *WORKLOAD, "--consoles", "2", "--rounds", "1", "--round-s", "0.2", "--changes", "0")
    assert rows["Requests, without consoles and with them"] == ["1 and 1"]
