"""pgTaxi works as users get it: installed from a wheel, outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel(world, tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", site, ROOT], check=True)
    environment = world.environment() | {"PYTHONPATH": os.fspath(site)}

    def run(*command):
        return subprocess.check_output([sys.executable, *command], cwd=tmp_path, env=environment, text=True)

    assert run("-c", "from dispatcher.postgres.sqlfiles import SQL; print(SQL)").startswith(str(site))
    output = run(site / "bin" / "pgtaxi", "demo")
    assert "found no violations" in output
    for name in ("report.html", "pgtaxi.qgz"):
        assert name in output
        assert (tmp_path / "pgtaxi-demo" / name).stat().st_size > 1000
    assert world.rows("SELECT * FROM taxi.taxis") == []  # The demo has a database of its own.
