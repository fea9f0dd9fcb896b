"""Says what a table offers its reader, whether it is delimited text or a sheet of a workbook."""

import re
from collections.abc import Iterator, Sequence
from typing import Protocol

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


def is_total(cells: Sequence[str]) -> bool:
    """Return whether a row is the sum that people put under a table."""
    return TOTAL.fullmatch(next((cell.strip() for cell in cells if cell.strip()), "")) is not None
