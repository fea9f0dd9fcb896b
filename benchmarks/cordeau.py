"""`scripts/bench cordeau`: how far `pgtaxi experiment cordeau` ends from the best known costs."""

import csv
import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

from dispatcher.cli.common import Seed
from dispatcher.errors import UserError

ROW = "{:<10}{:>12}{:>12}{:>9}"


def cordeau(
    folder: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="It has a file INSTANCE.txt for each.")],
    best_known: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A CSV file of instance and cost.")],
    seconds: Annotated[float, typer.Option(help="For each instance.")] = 20,
    seed: Seed = 0,
) -> None:
    """The gap on each of Cordeau's instances, and the mean gap of each family."""
    gaps = defaultdict(list)
    print(ROW.format("instance", "best known", "found", "gap"))
    for name, best in _best_costs(best_known).items():
        cost = _solve(folder / f"{name}.txt", seconds, seed)
        # The best known cost is rounded, so the cost found is rounded in the same way.
        gap = round(cost, len(best.partition(".")[2])) / float(best) - 1
        gaps[re.sub(r"\d.*", "", name)].append(gap)
        print(ROW.format(name, best, f"{cost:.2f}", f"{gap:.2%}"), flush=True)
    for family, each in gaps.items():
        reached = sum(gap <= 0 for gap in each)
        print(f"{family} instances: mean gap {fmean(each):.3%}, best known reached in {reached} of {len(each)}")


def _best_costs(path: Path) -> dict[str, str]:
    with path.open(newline="") as file:
        rows = csv.DictReader(file)
        if not {"instance", "cost"} <= set(rows.fieldnames or ()):
            raise UserError(f"{path} lacks the column instance or cost: add it")
        return {row["instance"]: row["cost"] for row in rows}


def _solve(path: Path, seconds: float, seed: int) -> float:
    command = [sys.executable, "-m", "dispatcher", "experiment", "cordeau", str(path), "--json"]
    result = subprocess.run([*command, f"--seconds={seconds}", f"--seed={seed}"], capture_output=True, text=True)
    if result.returncode:
        raise UserError(f"{path.name} was not solved, so the run is void: {result.stderr.splitlines()[-1]}")
    return float(json.loads(result.stdout)["cost"])
