"""Reads a fleet file, whose columns are `name, seats, wheelchairs, lon, lat`. It may also be a roster."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.errors import UserError
from dispatcher.importers.rosters import roster_rows
from dispatcher.importers.rosters.roster_files import shifts_of
from dispatcher.importers.rosters.roster_rows import DATED, Shift, has_date
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.table import NamedRow, bad_line, named_rows
from dispatcher.importers.tables.table_files import FileOptions, open_table, with_date_order
from dispatcher.importers.tables.text_files import decode_leftovers
from dispatcher.importers.tables.values import BadRowError, Point, parse_count, parse_position, parse_wheelchairs

DEFAULT_SEATS = 4
UNPLACED = (0.0, 0.0)  # the start of a taxi whose roster gives none; no file may give this point
DEFAULT_ZONE = ZoneInfo("UTC")
MAX_FLEET_LINES = 100_000
COLUMN_NAMES = {
    "name": ["taxi_name", "taxi", "taxi_id", "vehicle", "vehicle_id", "cab", "plate", "id"],
    "seats": ["capacity", "seat_count", "places"],
    "wheelchairs": [
        *("wheelchair_places", "wheelchair_spaces", "wheelchair_positions", "wheelchair_capacity", "wheelchair_seats"),
        *("wheelchair", "wheelchair_accessible", "wc"),
    ],
    "lon": ["longitude", "lng", "long", "start_lon", "x"],
    "lat": ["latitude", "start_lat", "y"],
}
COLUMN_NAMES |= {name: theirs for name, theirs in roster_rows.COLUMN_NAMES.items() if name not in COLUMN_NAMES}
SHIFT_COLUMNS = {"starts_at", "ends_at"}


class FleetTaxi(NamedTuple):
    name: str
    seats: int
    start: Point
    wheelchairs: int = 0
    shifts: tuple[Shift, ...] = ()


def read_fleet(path: Path, options: FileOptions, zone: ZoneInfo = DEFAULT_ZONE) -> tuple[list[FleetTaxi], list[str]]:
    """Return the taxis and any warnings. A bad row is an error, since one taxi fewer would change every figure."""
    names = ColumnNames(COLUMN_NAMES, _missing_columns, options.columns)

    def read(options: FileOptions) -> tuple[list[FleetTaxi], list[str]]:
        with open_table(path, names, options, MAX_FLEET_LINES) as table:
            rows, warnings = named_rows(path, table)
        if not rows:
            raise UserError(f"{path} has no taxi under its header")
        is_roster = _is_roster(rows)
        taxis = _rostered_taxis(path, rows, zone, options) if is_roster else _listed_taxis(path, rows, options)
        return taxis, warnings + _warnings(path, rows, options, is_roster=is_roster)

    return with_date_order(read, path, names, DATED, options)


def _missing_columns(columns: Mapping[str, int]) -> list[str]:
    place = [] if columns.keys() >= SHIFT_COLUMNS else [name for name in ("lon", "lat") if name not in columns]
    return ["name"] * columns.keys().isdisjoint({"name", "taxi"}) + place


def _is_roster(rows: Sequence[NamedRow]) -> bool:
    """A list of taxis with their places may note their usual hours. Only dates make those a roster."""
    columns = rows[0][1].keys()
    return columns >= SHIFT_COLUMNS and (
        "date" in columns or "lon" not in columns or any(has_date(row["starts_at"]) for _, row in rows)
    )


def _listed_taxis(path: Path, rows: Sequence[NamedRow], options: FileOptions) -> list[FleetTaxi]:
    taxis: dict[str, FleetTaxi] = {}
    for line, row in rows:
        try:
            place = [row["lon"], row.get("lat", "")][:: -1 if options.swap_lon_lat else 1]
            taxi = _parse_taxi(row["name" if "name" in row else "taxi"], row, parse_position(*place))
            if taxi.name in taxis:
                raise BadRowError("a name that an earlier taxi has", taxi.name)
        except BadRowError as error:
            raise bad_line(path, line, error) from None
        taxis[taxi.name] = taxi
    return list(taxis.values())


def _rostered_taxis(path: Path, rows: Sequence[NamedRow], zone: ZoneInfo, options: FileOptions) -> list[FleetTaxi]:
    """A taxi is described by the line of its first shift. Beside a column of vehicles, "name" is the driver's."""
    column = "taxi" if "taxi" in rows[0][1] and "name" not in options.columns else "name"
    rosters: dict[str, list[Shift]] = {}
    for shift in shifts_of(path, [(line, row | {"taxi": row[column]}) for line, row in rows], zone, options):
        rosters.setdefault(shift.taxi, []).append(shift)
    taxis, row_at = [], dict(rows)
    for name, shifts in rosters.items():
        first = shifts[0]
        try:
            taxis.append(_parse_taxi(name, row_at[first.line], first.start or UNPLACED)._replace(shifts=tuple(shifts)))
        except BadRowError as error:
            raise bad_line(path, first.line, error) from None
    return taxis


def _parse_taxi(name: str, row: Mapping[str, str], start: Point) -> FleetTaxi:
    name = decode_leftovers(name)
    if not 1 <= len(name) <= 200 or "\0" in name:
        raise BadRowError("a name that is not 1 to 200 characters of text", name)
    seats = parse_count(row.get("seats", ""), "a number of seats", DEFAULT_SEATS)
    return FleetTaxi(name, seats, start, parse_wheelchairs(row.get("wheelchairs", "")))


def _warnings(path: Path, rows: Sequence[NamedRow], options: FileOptions, *, is_roster: bool) -> list[str]:
    columns, warnings = rows[0][1].keys(), []
    names = (row.get("name", "") for _, row in rows)
    if guessed := next((decode_leftovers(name) for name in names if decode_leftovers(name) != name), None):
        guess = f"is not {options.encoding or 'UTF-8'}, and was read as Windows-1252"
        warnings.append(f"{path} {guess}: if {guessed!r} is wrong, give --encoding")
    if "seats" not in columns:
        warnings.append(
            f"{path} has no column for seats, so each taxi has {DEFAULT_SEATS}; or give --column seats=THEIRS"
        )
    if columns >= SHIFT_COLUMNS and not is_roster:
        warnings.append(f"{path} has shifts with no dates, which are ignored: add a column date")
    return warnings
