"""`scripts/bench replicas` runs to its end."""

import pytest

from benchmarks.__main__ import app
from tests.benchmarks.test_commands import WORKLOAD, cells_by_label, grid  # noqa: F401

pytestmark = pytest.mark.slow


def test_both_replicas_search(grid, capsys):  # noqa: F811
    """This benchmark copies its server, so it has one of its own."""
    app(["replicas", str(grid), *WORKLOAD], standalone_mode=False)
    rows = cells_by_label(capsys.readouterr().out)
    assert len(rows["ms a request"]) == 3
    assert float(rows["CPU of its backend on replica 2"][0]) > 0
