"""Finds a table's header among its first lines, and the wanted columns in that header."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from dispatcher.importers.tables.text_files import decode_leftovers
from dispatcher.importers.tables.values import parse_number

Reading = tuple[int, str, list[str]]  # the index of a line, a separator, and the cells that it gives


class NoHeaderError(Exception):
    """No usable header was found. The message, which follows the file's name, says why and how to mend it."""


class Header(NamedTuple):
    lines_before_data: int
    separator: str
    width: int
    columns: dict[str, int]  # the index of the cell, by our name for the column


@dataclass(frozen=True)
class ColumnNames:
    names: Mapping[str, Sequence[str]]  # for each of our names, what files call the column, the likeliest first
    missing_columns: Callable[[Mapping[str, int]], list[str]]  # gives the required columns that were not found
    renamed: Mapping[str, str]  # from --column: their name or number from 1, by our name; may cover other files

    def header_among(self, readings: Sequence[Reading]) -> Header | None:
        """Find the first line that has all the required columns. With columns given by number, it may be data."""
        for index, separator, cells in readings:
            columns = self._match(cells)
            is_title = sum(bool(cell.strip()) for cell in cells) < 2
            if not (is_title or self.missing_columns(columns) or self._not_found(columns)):
                self._refuse_duplicates(cells, columns)
                is_data = any(_is_number(cells[column]) for column in columns.values())
                return Header(index if is_data else index + 1, separator, len(cells), columns)
        return None

    def _match(self, cells: list[str]) -> dict[str, int]:
        keys = [_normalised(cell) for cell in cells]
        columns = {}
        for ours, theirs in self.renamed.items():
            if ours not in self.names:
                continue
            if not theirs.isdecimal() and _normalised(theirs) in keys:
                columns[ours] = keys.index(_normalised(theirs))
            elif theirs.isdecimal() and 1 <= int(theirs) <= len(cells):
                columns[ours] = int(theirs) - 1
        for ours, names in self.names.items():
            if ours not in self.renamed:
                found = (keys.index(key) for key in map(_normalised, (ours, *names)) if key in keys)
                if free := [index for index in found if index not in columns.values()]:
                    columns[ours] = free[0]
        return columns

    def _not_found(self, columns: Mapping[str, int]) -> list[str]:
        return [theirs for ours, theirs in self.renamed.items() if ours in self.names and ours not in columns]

    def _refuse_duplicates(self, cells: list[str], columns: Mapping[str, int]) -> None:
        keys = [_normalised(cell) for cell in cells]
        for ours, index in columns.items():
            if keys.count(keys[index]) > 1 and not self.renamed.get(ours, "").isdecimal():
                name = decode_leftovers(cells[index])
                raise NoHeaderError(f"has two columns {name!r}: choose by number, as --column {ours}={index + 1}")

    def _likeliest_header(self, rows: list[list[str]]) -> list[str]:
        """Return the row with most of the wanted columns, or else the first row that is too wide to be a title."""
        return max(rows, key=lambda cells: (len(self._match(cells)), min(3, sum(map(bool, cells)))))

    def describe_fault(self, readings: Sequence[Reading]) -> str:
        """Say why none of the lines is a header, and how to mend that. The message follows the file's name."""
        cells = self._likeliest_header([cells for *_, cells in readings])
        columns = self._match(cells)
        missing = self.missing_columns(columns)
        names = ", ".join(" ".join(cell.split()) for cell in cells)[:300]
        if re.search(r"[\x00-\x08\x0e-\x1f]", names):
            return "is not a text file: save it as CSV"
        if "pulocationid" in map(_normalised, cells):
            return "has zone numbers and no coordinates, as New York's files do from July 2016: use an older one"
        shown = decode_leftovers(names)
        it_has = f"it has {shown}" + " (if that is garbled, give --encoding)" * (shown != names)
        if not_found := self._not_found(columns):
            return f"has no column {not_found[0]!r}, which --column names; {it_has}"
        if not missing:
            return "has only one column: give each --column its own"
        if columns.keys() <= self.renamed.keys() and sum(map(_is_number, cells)) >= 2:
            numbered = " ".join(f"--column {ours}=N" for ours in missing)
            return f"has no header: add one, or number the columns from 1, with {numbered}"
        return f"has no column for {', '.join(missing)}: name it, as --column {missing[0]}=THEIRS; {it_has}"


def _is_number(cell: str) -> bool:
    return math.isfinite(parse_number(cell))


@lru_cache(maxsize=4096)
def _normalised(name: str) -> str:
    """Strip a column's name of its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", decode_leftovers(name)).casefold())
