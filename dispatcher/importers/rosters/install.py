"""Writes a roster's shifts and breaks. A shift that is stored with the same taxi and times is the same shift."""

import json
from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import Connection

from dispatcher.importers.rosters.roster_files import clashes, refuse
from dispatcher.importers.rosters.roster_rows import Shift
from dispatcher.postgres.sqlfiles import run


def import_shifts(db: Connection, path: Path, shifts: Sequence[Shift]) -> tuple[int, int]:
    """Return the numbers of shifts that were added and changed."""
    run(db, "roster_import.lock")
    shifts = _with_stored_names(db, path, shifts)
    refuse(path, list(clashes(shifts)))
    stored_clashes = [
        f"line {line} clashes with the stored shift {shift_id} of {taxi!r}, from {starts} to {ends}"
        for line, shift_id, taxi, starts, ends in run(db, "roster_import.clashes", shifts=_as_json(shifts))
    ]
    refuse(path, stored_clashes, "correct those lines, or delete those rows of taxi.shifts")
    return write_shifts(db, shifts)


def write_shifts(db: Connection, shifts: Sequence[Shift]) -> tuple[int, int]:
    """Only what differs is written, so importing a roster again disturbs no plan."""
    rows = _as_json(shifts)
    added, updated, without_break, with_break = (
        set(run(db, f"roster_import.{step}", shifts=rows).scalars())
        for step in ("insert_shifts", "update_shifts", "delete_breaks", "insert_breaks")
    )
    return len(added), len((updated | without_break | with_break) - added)


def _with_stored_names(db: Connection, path: Path, shifts: Sequence[Shift]) -> list[Shift]:
    """Case and spacing do not matter in a taxi's name, unless only they tell two taxis apart."""
    stored: dict[str, list[str]] = {}
    for name in run(db, "roster_import.taxi_names").scalars():
        stored.setdefault(_folded(name), []).append(name)
    named, unknown = [], dict[str, str]()
    for shift in shifts:
        alike = stored.get(_folded(shift.taxi), [])
        if shift.taxi in alike or len(alike) == 1:
            named.append(shift if shift.taxi in alike else shift._replace(taxi=alike[0]))
        else:
            unknown.setdefault(shift.taxi, f"line {shift.line} has the unknown taxi {shift.taxi!r}")
    refuse(path, list(unknown.values()), "correct the names, or insert those taxis into taxi.taxis")
    return named


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _as_json(shifts: Sequence[Shift]) -> str:
    rows = [
        shift._asdict() | {"breaks": shift.breaks and [each._asdict() for each in shift.breaks]} for shift in shifts
    ]
    return json.dumps(rows, default=str)
