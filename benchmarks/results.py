"""Checks what a run decided, and prints runs side by side."""

from collections.abc import Mapping
from typing import NamedTuple

from benchmarks.server import transaction
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from dispatcher.reporting.audit import run_checks


class Answer(NamedTuple):
    taxi_id: int | None
    reason: str | None
    direct_s: float | None


def answers(url: str) -> list[Answer]:
    """The decision on each request, leaving out made-up history, whose ids are negative."""
    with connect(url) as db:
        rows = db.execute("SELECT taxi_id, reason, direct_s FROM taxi.requests WHERE id > 0 ORDER BY id")
        return list(map(Answer._make, rows))


def share_served(given: list[Answer]) -> str:
    return f"{sum(answer.taxi_id is not None for answer in given) / len(given):.1%}"


def require_no_violation(url: str) -> None:
    with transaction(url) as db:
        found = [finding for finding in run_checks(db) if finding.is_violation]
    if found:
        raise UserError(f"the audit found {len(found):,} violations, so the run is void; the first: {found[0]}")


def print_columns(columns: Mapping[str, Mapping[str, str]]) -> None:
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    rows = [["", *columns], *([label, *(column.get(label, "") for column in columns.values())] for label in labels)]
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    for label, *cells in rows:
        aligned = (cell.rjust(width + 2) for cell, width in zip(cells, widths, strict=True))
        print(label.ljust(first), *aligned, flush=True)


def by_quarter(megabytes: list[float]) -> str:
    """The first sample, and the last of each quarter."""
    return " ".join(f"{megabytes[quarter * (len(megabytes) - 1) // 4]:.0f}" for quarter in range(5))
