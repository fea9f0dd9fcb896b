"""Parses the numbers, positions, counts and durations in a table's cells."""

import math
import re
import unicodedata
from functools import lru_cache

from dispatcher.importers.tables.text_files import decode_leftovers

Point = tuple[float, float]

NUMBER_SPELLINGS = str.maketrans({",": ".", "−": "-", "–": "-", "'": None, "°": None})
HOURS_MINUTES_SECONDS = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
GROUPED_DIGITS = re.compile(r"\d{1,3}([\s.,])\d{3}([.,]\d+)?")
TICKS = dict.fromkeys(("yes", "y", "true", "t", "x", "✓", "✔"), "1") | dict.fromkeys(
    ("no", "n", "false", "f", "none", "-"), "0"
)


class BadRowError(Exception):
    """A row cannot be used. Rows with the same fault share a `reason`, and `cells` holds the values at fault."""

    def __init__(self, reason: str, *cells: str) -> None:
        self.reason = reason
        self.cells = cells

    def __str__(self) -> str:
        shown = [repr(decode_leftovers(cell.strip()[:40])) for cell in self.cells]
        return f"{self.reason} ({', '.join(shown)})" if shown else self.reason


def parse_number(cell: str) -> float:
    """Accept a decimal point or comma. Return NaN for a cell that is no number, so that it fails any range check."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        try:
            return float(unicodedata.normalize("NFKC", decode_leftovers(cell)).translate(NUMBER_SPELLINGS))
        except ValueError:
            return math.nan


def parse_position(lon_cell: str, lat_cell: str) -> Point:
    lon, lat = parse_number(lon_cell), parse_number(lat_cell)
    if -180 <= lon <= 180 and -90 <= lat <= 90 and (lon or lat):
        return lon, lat
    if lon == lat == 0:
        raise BadRowError("a point at (0, 0), where a GPS puts what it does not know")
    if not (lon_cell.strip() and lat_cell.strip()):
        raise BadRowError("an empty coordinate")
    if not math.isfinite(lon + lat):
        raise BadRowError("a coordinate that is no number", lon_cell, lat_cell)
    if -90 <= lon <= 90 and -180 <= lat <= 180:
        raise BadRowError("a latitude beyond 90, which --swap-lon-lat may mend", lat_cell)
    raise BadRowError("a coordinate that is not in degrees", lon_cell, lat_cell)


@lru_cache(maxsize=256)
def parse_count(cell: str, what: str, default: int, least: int = 1) -> int:
    if not cell.strip():
        return default
    value = parse_number(cell)
    if not (least <= value <= 1000 and value.is_integer()):
        raise BadRowError(f"{what} that is not a whole number from {least} to 1000", cell)
    return int(value)


def parse_wheelchairs(cell: str) -> int:
    """People count wheelchairs, or just tick the column."""
    return parse_count(TICKS.get(cell.strip().casefold(), cell), "a number of wheelchairs", 0, least=0)


def parse_seconds(cell: str, unit_s: float, decimal_mark: str) -> float:
    """Return a duration in seconds, or NaN. Only the row's decimal mark tells whether 1,234 is above a thousand."""
    cell = decode_leftovers(cell).strip()
    if clock := HOURS_MINUTES_SECONDS.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + parse_number(clock[3])
    if (grouped := GROUPED_DIGITS.fullmatch(cell)) and grouped[1] != decimal_mark:
        cell = cell.replace(grouped[1], "", 1)
    return parse_number(cell) * unit_s
