"""`pgtaxi import-shifts` reads a roster into `taxi.shifts` and `taxi.breaks`."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Database, note, open_engine
from dispatcher.cli.files import with_file_options, zone_of
from dispatcher.errors import UserError
from dispatcher.importers.rosters import install
from dispatcher.importers.rosters.roster_files import read_roster
from dispatcher.importers.tables.table_files import FileOptions
from dispatcher.importers.trips.trip_files import parse_period
from dispatcher.postgres.sqlfiles import run

MAX_SHOWN_DRIVERS = 5


@with_file_options
def import_shifts(
    files: FileOptions,
    roster: Annotated[
        Path, typer.Argument(metavar="FILE", help="taxi, starts_at, ends_at, break_start, break_minutes.")
    ],
    database: Database = None,
) -> None:
    """Add the shifts and breaks of a roster, in CSV or .xlsx. If any line is faulty or clashes, nothing changes."""
    with open_engine(database).begin() as db:
        zone = zone_of(db)
        since, until = parse_period(files, zone)
        shifts, warnings = read_roster(roster, zone, files)
        if not (shifts := [shift for shift in shifts if since <= shift.starts_at.timestamp() < until]):
            raise UserError(f"{roster} has no shift that starts between --from and --until")
        added, changed = install.import_shifts(db, roster, shifts)
        drivers = list({shift.driver for shift in shifts if shift.driver})
        if unknown := run(db, "roster_import.unknown_roles", names=drivers).scalars().all():
            shown = ", ".join(map(repr, unknown[:MAX_SHOWN_DRIVERS])) + ", ..." * (len(unknown) > MAX_SHOWN_DRIVERS)
            warnings.append(f"no login or role is called {shown}, so no driver can act in those shifts: create them")
    for warning in warnings:
        note(f"Warning: {warning}")
    unchanged = len(shifts) - added - changed
    print(f"Shifts: {added:,} added, {changed:,} changed, {unchanged:,} as before. Times are in {zone}.")
