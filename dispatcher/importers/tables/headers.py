"""Finding a table's header among its first lines, and our columns in it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from dispatcher.importers.tables.cells import number
from dispatcher.importers.tables.text_files import repaired

SEPARATORS = "\t;|,"  # The comma comes last, as it is also a decimal mark.
MAX_HEADER_LENGTH = 100_000


class NoHeaderError(Exception):
    """The message says what is wrong and how to mend it, and follows the file's name."""


class Header(NamedTuple):
    lines_before_data: int
    separator: str
    width: int
    columns: dict[str, int]  # ours -> index of the cell


@dataclass(frozen=True)
class Layout:
    names: Mapping[str, Sequence[str]]  # ours -> what files call it, the likeliest first
    lacking: Callable[[Mapping[str, int]], list[str]]  # which of ours are needed besides those found
    renamed: Mapping[str, str]  # ours -> their name, or their number from 1; may also hold another layout's

    def find_header(self, lines: Sequence[str]) -> Header:
        """The first line that has all our columns. If they are given by number, it may be a row of data."""
        readings = [
            (index, separator, next(csv.reader([line[:MAX_HEADER_LENGTH]], delimiter=separator, skipinitialspace=True)))
            for index, line in enumerate(lines)
            for separator in SEPARATORS
        ]
        for index, separator, cells in readings:
            columns = self._match(cells)
            is_title = sum(bool(cell.strip()) for cell in cells) < 2
            if not (is_title or self.lacking(columns) or self._not_found(columns)):
                self._refuse_twins(cells, columns)
                is_data = any(_is_number(cells[column]) for column in columns.values())
                return Header(index if is_data else index + 1, separator, len(cells), columns)
        raise NoHeaderError(self._what_is_wrong(self._likeliest_header([cells for _, _, cells in readings])))

    def _match(self, cells: list[str]) -> dict[str, int]:
        keys = [_key(cell) for cell in cells]
        columns = {}
        for ours, theirs in self.renamed.items():
            if ours not in self.names:
                continue
            if not theirs.isdecimal() and _key(theirs) in keys:
                columns[ours] = keys.index(_key(theirs))
            elif theirs.isdecimal() and 1 <= int(theirs) <= len(cells):
                columns[ours] = int(theirs) - 1
        for ours, names in self.names.items():
            if ours not in self.renamed:
                found = (keys.index(key) for key in map(_key, (ours, *names)) if key in keys)
                if free := [index for index in found if index not in columns.values()]:
                    columns[ours] = free[0]
        return columns

    def _not_found(self, columns: Mapping[str, int]) -> list[str]:
        return [theirs for ours, theirs in self.renamed.items() if ours in self.names and ours not in columns]

    def _refuse_twins(self, cells: list[str], columns: Mapping[str, int]) -> None:
        keys = [_key(cell) for cell in cells]
        for ours, index in columns.items():
            if keys.count(keys[index]) > 1 and not self.renamed.get(ours, "").isdecimal():
                raise NoHeaderError(
                    f"has two columns {repaired(cells[index])!r}: choose by number, as --column {ours}={index + 1}"
                )

    def _likeliest_header(self, rows: list[list[str]]) -> list[str]:
        """The row with most of our columns, or else the first that is too wide to be a title."""
        return max(rows, key=lambda cells: (len(self._match(cells)), min(3, sum(map(bool, cells)))))

    def _what_is_wrong(self, cells: list[str]) -> str:
        columns = self._match(cells)
        lacking = self.lacking(columns)
        names = ", ".join(" ".join(cell.split()) for cell in cells)[:300]
        if re.search(r"[\x00-\x08\x0e-\x1f]", names):
            return "is not a text file: save it as CSV"
        if "pulocationid" in map(_key, cells):
            return "has zone numbers and no coordinates, as New York's files do from July 2016: use an older one"
        it_has = f"it has {repaired(names)}" + " (if that is garbled, give --encoding)" * (repaired(names) != names)
        if not_found := self._not_found(columns):
            return f"has no column {not_found[0]!r}, which --column names; {it_has}"
        if not lacking:
            return "has only one column: give each --column its own"
        if columns.keys() <= self.renamed.keys() and sum(map(_is_number, cells)) >= 2:
            numbered = " ".join(f"--column {ours}=N" for ours in lacking)
            return f"has no header: add one, or number the columns from 1, with {numbered}"
        return f"has no column for {', '.join(lacking)}: name it, as --column {lacking[0]}=THEIRS; {it_has}"


def _is_number(cell: str) -> bool:
    return math.isfinite(number(cell))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", repaired(name)).casefold())
