"""Says what a table offers its reader, whether it is delimited text or a sheet of a workbook."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from dispatcher.errors import UserError
from dispatcher.importers.tables.values import BadRowError

NamedRow = tuple[int, dict[str, str]]  # a line number, and the cells by our names for their columns

MAX_TITLE_LINES = 50
TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|suma|somme)\s*(:.*|\(.*)?", re.IGNORECASE
)


class Table(Protocol):
    """One pass through a table, whose header has been read."""

    columns: dict[str, int]  # the index of the cell, by our name for the column
    warnings: Sequence[str]

    @property
    def is_cut_short(self) -> bool:
        """This is known once the last row has been read."""

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of each row that is not empty. A row that was cut short has no cells."""

    def check_width(self, cells: list[str]) -> None:
        """Raise `BadRowError` if the row's cells do not line up with the header."""


def named_rows(path: Path, table: Table) -> tuple[list[NamedRow], list[str]]:
    """Read a small table of which no row may be lost, and return its rows and any warnings."""
    rows: list[NamedRow] = []
    warnings = [*table.warnings]
    for line, cells in table.rows():
        if rows and _is_total(cells):
            warnings.append(f"{path}, line {line} is a total, and was left out: if it is a taxi, rename it")
        elif cells:
            try:
                table.check_width(cells)
            except BadRowError as error:
                raise bad_line(path, line, error) from None
            rows.append((line, {ours: cells[index].strip() for ours, index in table.columns.items()}))
    if table.is_cut_short:
        raise UserError(f"{path} is cut short: fetch it again")
    return rows, warnings


def bad_line(path: Path, line: int, error: BadRowError) -> UserError:
    return UserError(f"{path}, line {line} has {error}: correct or remove that row")


def _is_total(cells: Sequence[str]) -> bool:
    """Return whether a row is the sum that people put under a table."""
    return TOTAL.fullmatch(next((cell.strip() for cell in cells if cell.strip()), "")) is not None
