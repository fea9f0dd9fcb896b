"""Reads a roster whole, or says which of its lines are faulty or clash."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from dispatcher.errors import UserError
from dispatcher.importers.rosters.roster_rows import COLUMN_NAMES, DATED, Break, Shift, ShiftParser
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.table import NamedRow, named_rows
from dispatcher.importers.tables.table_files import FileOptions, open_table, with_date_order
from dispatcher.importers.tables.values import BadRowError

MAX_ROSTER_LINES = 100_000
MAX_FAULTS_SHOWN = 20


def read_roster(path: Path, zone: ZoneInfo, options: FileOptions) -> tuple[list[Shift], list[str]]:
    """Return the shifts and any warnings."""
    names = ColumnNames(COLUMN_NAMES, _missing_columns, options.columns)

    def read(options: FileOptions) -> tuple[list[Shift], list[str]]:
        with open_table(path, names, options, MAX_ROSTER_LINES) as table:
            rows, warnings = named_rows(path, table)
        return shifts_of(path, rows, zone, options), warnings

    return with_date_order(read, path, names, DATED, options)


def shifts_of(path: Path, rows: Iterable[NamedRow], zone: ZoneInfo, options: FileOptions) -> list[Shift]:
    """A shift may be written on several lines, to give it several breaks."""
    parser, faults = ShiftParser(zone, options), []
    shifts: dict[Shift, Shift] = {}
    for line, row in rows:
        try:
            if shift := parser.shift(line, row):
                first = shifts.setdefault(key := shift._replace(line=0, breaks=None), shift)
                shifts[key] = first._replace(breaks=_with_breaks_of(first, shift))
        except BadRowError as error:
            faults.append(f"line {line} has {error}")
    refuse(path, [*faults, *clashes(shifts.values())])
    if not shifts:
        raise UserError(f"{path} has no shift under its header")
    return list(shifts.values())


def clashes(shifts: Iterable[Shift]) -> Iterator[str]:
    """Each shift is held against the one of its taxi, among those that start no later, that ends last."""
    last: dict[str, Shift] = {}
    for shift in sorted(shifts, key=lambda shift: shift.starts_at):
        other = last.setdefault(shift.taxi, shift)
        if other is not shift and shift.starts_at < other.ends_at:
            yield "lines {} and {} clash for {!r}".format(*sorted((other.line, shift.line)), shift.taxi)
        if shift.ends_at > other.ends_at:
            last[shift.taxi] = shift


def refuse(path: Path, faults: Sequence[str], cure: str = "correct or remove those lines") -> None:
    if faults:
        more = [f"and {len(faults) - MAX_FAULTS_SHOWN:,} more"] * (len(faults) > MAX_FAULTS_SHOWN)
        raise UserError(f"{path} changed nothing, as {'; '.join([*faults[:MAX_FAULTS_SHOWN], *more])}: {cure}")


def _with_breaks_of(first: Shift, again: Shift) -> tuple[Break, ...] | None:
    if first.breaks is None or again.breaks is None:
        return None
    breaks = sorted({*first.breaks, *again.breaks})
    if any((b.latest_start - a.earliest_start).total_seconds() < a.duration_s for a, b in pairwise(breaks)):
        raise BadRowError(f"a break that clashes with another of the shift on line {first.line}")
    return tuple(breaks)


def _missing_columns(columns: Mapping[str, int]) -> list[str]:
    return [name for name in ("taxi", "starts_at", "ends_at") if name not in columns]
