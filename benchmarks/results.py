"""Checking what a run decided, and printing runs side by side."""

from collections.abc import Mapping
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect, open_database
from dispatcher.reporting.audit import audit


class Answer(NamedTuple):
    taxi_id: int | None
    reason: str | None
    direct_s: float | None


def answers(url: str) -> list[Answer]:
    """A made-up past, whose ids are negative, is left out."""
    with connect(url) as db:
        rows = db.execute("SELECT taxi_id, reason, direct_s FROM taxi.requests WHERE id > 0 ORDER BY id")
        return list(map(Answer._make, rows))


def share_served(given: list[Answer]) -> str:
    return f"{sum(answer.taxi_id is not None for answer in given) / len(given):.1%}"


def require_no_violation(url: str) -> None:
    """A quick wrong answer is no result."""
    engine = open_database(url)
    violations = [finding for finding in audit(engine) if finding.is_violation]
    engine.dispose()
    if violations:
        raise UserError(
            f"the audit found {len(violations):,} violations, so the run is void; the first: {violations[0]}"
        )


def print_columns(columns: Mapping[str, Mapping[str, str]]) -> None:
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    rows = [["", *columns], *([label, *(column.get(label, "") for column in columns.values())] for label in labels)]
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    for label, *cells in rows:
        print(
            label.ljust(first), *(cell.rjust(width + 2) for cell, width in zip(cells, widths, strict=True)), flush=True
        )


def by_quarter(megabytes: list[float]) -> str:
    """The first sample, and the last of each quarter."""
    return " ".join(f"{megabytes[quarter * (len(megabytes) - 1) // 4]:.0f}" for quarter in range(5))
