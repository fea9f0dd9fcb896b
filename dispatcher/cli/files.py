"""Defines the flags of every command that reads trip or fleet files, and reports the faults in those files."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer
from sqlalchemy import Connection

from dispatcher.cli.common import note, parse_pairs, progress_bar
from dispatcher.cli.flags import with_flags_of
from dispatcher.errors import UserError
from dispatcher.importers.trips import fleet_files, trip_files, trip_rows
from dispatcher.importers.trips.trip_files import FileOptions, TripLog
from dispatcher.simulation.demand import check_against_map
from dispatcher.store.settings import read_settings


def file_options(
    column: Annotated[
        list[str] | None, typer.Option(metavar="OURS=THEIRS", help="A column's name or number in your file.")
    ] = None,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Skip earlier trips.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Skip trips from this time on.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/03/2013.", show_default=False)
    ] = None,
    repeated_hour: Annotated[
        Literal["first", "second"] | None, typer.Option(help="Which is meant, on the night that clocks go back.")
    ] = None,
    swap_lon_lat: Annotated[
        bool, typer.Option("--swap-lon-lat", help="The file has them the wrong way round.")
    ] = False,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook to read.")] = None,
) -> FileOptions:
    columns = parse_pairs("--column", "OURS=THEIRS", column)
    known = trip_rows.COLUMN_NAMES | fleet_files.COLUMN_NAMES
    if unknown := [name for name in columns if name not in known]:
        raise UserError(f"--column has no {unknown[0]!r} to set: OURS is one of {', '.join(known)}")
    order: Literal["day", "month"] | None = None if day_first is None else "day" if day_first else "month"
    return FileOptions(columns, encoding, order, repeated_hour, swap_lon_lat, since, until, sheet)


with_file_options = with_flags_of(file_options, "files")


def zone_of(db: Connection) -> ZoneInfo:
    name = read_settings(db)["time_zone"]
    try:
        return ZoneInfo(name)
    except ZoneInfoNotFoundError:
        raise UserError(f"the time_zone {name!r} is unknown here: set a name such as Europe/Lisbon") from None


def load_trips(db: Connection, path: Path, files: FileOptions, *, durations: bool = False) -> TripLog:
    """Read a trip file, and print its warnings and the rows that were skipped."""
    with progress_bar() as progress:
        log = trip_files.read_trips(path, zone_of(db), files, progress, durations=durations)
    for warning in log.warnings + check_against_map(db, path, [trip.pickup for trip in log.trips]):
        note(f"Warning: {warning}")
    for rows in log.skipped.values():
        shown = ", ".join(map(str, rows.first_lines)) + ", ..." * (rows.count > len(rows.first_lines))
        plural = "s" * (rows.count > 1)
        note(f"Skipped {rows.count:,} row{plural} of {path.name}, line{plural} {shown}: {rows.example}")
    return log


def load_fleet(db: Connection, path: Path, files: FileOptions) -> list[fleet_files.FleetTaxi]:
    taxis, warnings = fleet_files.read_fleet(path, files, zone_of(db))
    try:
        warnings += check_against_map(db, path, [taxi.start for taxi in taxis if taxi.start != fleet_files.UNPLACED])
    except UserError as swapped:
        # --swap-lon-lat would swap the trip file too.
        raise UserError(f"{swapped}; for the fleet alone, give --column lon=THEIRS --column lat=THEIRS") from None
    for warning in warnings:
        note(f"Warning: {warning}")
    return taxis
