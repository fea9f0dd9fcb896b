"""Numbers, positions and counts, as cells spell them."""

import math
import re
import unicodedata
from functools import lru_cache

from dispatcher.importers.tables.text_files import repaired

Point = tuple[float, float]

NUMBER_SPELLINGS = str.maketrans({",": ".", "−": "-", "–": "-", "'": None, "°": None})
HOURS_MINUTES_SECONDS = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
GROUPED_DIGITS = re.compile(r"\d{1,3}([\s.,])\d{3}([.,]\d+)?")


class BadRowError(Exception):
    """One row cannot be used. The reason is the same for all rows of its kind; the cells are those at fault."""

    def __init__(self, reason: str, *cells: str) -> None:
        self.reason = reason
        self.cells = cells

    def __str__(self) -> str:
        shown = [repr(repaired(cell.strip()[:40])) for cell in self.cells]
        return f"{self.reason} ({', '.join(shown)})" if shown else self.reason


def number(cell: str) -> float:
    """With a decimal point or comma. NaN if the cell is no number, so that it fails any check of range."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        try:
            return float(unicodedata.normalize("NFKC", repaired(cell)).translate(NUMBER_SPELLINGS))
        except ValueError:
            return math.nan


def position(lon_cell: str, lat_cell: str) -> Point:
    lon, lat = number(lon_cell), number(lat_cell)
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
def count(cell: str, what: str, default: int) -> int:
    if not cell.strip():
        return default
    value = number(cell)
    if not (1 <= value <= 1000 and value.is_integer()):
        raise BadRowError(f"{what} that is not a whole number from 1 to 1000", cell)
    return int(value)


def seconds(cell: str, unit_s: float, decimal_mark: str) -> float:
    """A duration, or NaN. Only the row's decimal mark tells whether 1,234 is above a thousand."""
    cell = repaired(cell).strip()
    if clock := HOURS_MINUTES_SECONDS.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + number(clock[3])
    if (grouped := GROUPED_DIGITS.fullmatch(cell)) and grouped[1] != decimal_mark:
        cell = cell.replace(grouped[1], "", 1)
    return number(cell) * unit_s
