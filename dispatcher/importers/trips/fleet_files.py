"""Reads a fleet file, whose columns are `name, seats, wheelchairs, lon, lat`."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.table import Table, is_total
from dispatcher.importers.tables.table_files import FileOptions, open_table
from dispatcher.importers.tables.text_files import decode_leftovers
from dispatcher.importers.tables.values import BadRowError, Point, parse_count, parse_position, parse_wheelchairs

DEFAULT_SEATS = 4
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


class FleetTaxi(NamedTuple):
    name: str
    seats: int
    start: Point
    wheelchairs: int = 0


def read_fleet(path: Path, options: FileOptions) -> tuple[list[FleetTaxi], list[str]]:
    """Return the taxis and any warnings. A bad row is an error, since one taxi fewer would change every figure."""
    names = ColumnNames(COLUMN_NAMES, _missing_columns, options.columns)
    with open_table(path, names, options, MAX_FLEET_LINES) as table:
        return _read_taxis(path, table, options)


def _read_taxis(path: Path, table: Table, options: FileOptions) -> tuple[list[FleetTaxi], list[str]]:
    taxis: dict[str, FleetTaxi] = {}
    guessed_names, warnings = [], [*table.warnings]
    for line, cells in table.rows():
        if taxis and is_total(cells):
            warnings.append(f"{path}, line {line} is a total, and was left out: if it is a taxi, rename it")
            continue
        try:
            table.check_width(cells)
            row = {ours: cells[index].strip() for ours, index in table.columns.items()}
            taxi = _parse_taxi(row, options.swap_lon_lat)
            if taxi.name in taxis:
                raise BadRowError("a name that an earlier taxi has", taxi.name)
        except BadRowError as error:
            if not cells:
                break  # The file is cut short, and no row is to blame.
            raise UserError(f"{path}, line {line} has {error}: correct or remove that row") from None
        taxis[taxi.name] = taxi
        if taxi.name != row["name"]:
            guessed_names.append(taxi.name)
    if table.is_cut_short:
        raise UserError(f"{path} is cut short: fetch it again")
    if not taxis:
        raise UserError(f"{path} has no taxi under its header")
    if guessed_names:
        guess = f"is not {options.encoding or 'UTF-8'}, and was read as Windows-1252"
        warnings.append(f"{path} {guess}: if {guessed_names[0]!r} is wrong, give --encoding")
    if "seats" not in table.columns:
        warnings.append(
            f"{path} has no column for seats, so each taxi has {DEFAULT_SEATS}; or give --column seats=THEIRS"
        )
    return list(taxis.values()), warnings


def _missing_columns(columns: Mapping[str, int]) -> list[str]:
    return [name for name in ("name", "lon", "lat") if name not in columns]


def _parse_taxi(row: Mapping[str, str], swap_lon_lat: bool) -> FleetTaxi:
    name = decode_leftovers(row["name"])
    if not 1 <= len(name) <= 200 or "\0" in name:
        raise BadRowError("a name that is not 1 to 200 characters of text", name)
    lon, lat = (row["lat"], row["lon"]) if swap_lon_lat else (row["lon"], row["lat"])
    seats = parse_count(row.get("seats", ""), "a number of seats", DEFAULT_SEATS)
    return FleetTaxi(name, seats, parse_position(lon, lat), parse_wheelchairs(row.get("wheelchairs", "")))
