"""Opens a file as a table, telling its format from its content, and settles the order of day and month in it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeVar

from dispatcher.errors import UserError
from dispatcher.importers.tables.archives import is_archive
from dispatcher.importers.tables.delimited import DelimitedReader
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.table import Table
from dispatcher.importers.tables.text_files import MAX_LINES, TextFile
from dispatcher.importers.tables.timestamps import AmbiguousDateError, DateOrder, implied_date_order

DATE_LENGTH = len("'31. 12. 2013")

Content = TypeVar("Content")


@dataclass(frozen=True)
class FileOptions:
    """What the user's flags say about their files, where the files themselves are ambiguous."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    date_order: DateOrder | None = None
    repeated_hour: Literal["first", "second"] | None = None
    swap_lon_lat: bool = False
    since: str | None = None
    until: str | None = None
    sheet: str | None = None


@contextmanager
def open_table(path: Path, names: ColumnNames, options: FileOptions, max_lines: int = MAX_LINES) -> Iterator[Table]:
    if is_archive(path):
        from dispatcher.importers.tables.workbooks import open_sheet  # openpyxl is slow to load.

        with open_sheet(path, names, options.sheet, max_lines) as sheet:
            yield sheet
    else:
        yield DelimitedReader(TextFile(path, options.encoding, max_lines), names)


def with_date_order(
    read: Callable[[FileOptions], Content], path: Path, names: ColumnNames, dated: Collection[str], options: FileOptions
) -> Content:
    """Read a file. If a date is ambiguous, read it again in the one order that the `dated` columns allow."""
    try:
        return read(options)
    except AmbiguousDateError as error:
        example = str(error)
    if path.is_file():  # A pipe cannot be read again.
        with open_table(path, names, options) as table:
            indexes = [index for name, index in table.columns.items() if name in dated]
            dates = (cells[index][:DATE_LENGTH] for _, cells in table.rows() for index in indexes if index < len(cells))
            shown = {order for order in map(implied_date_order, dates) if order}
        if len(shown) == 2:
            raise UserError(f"{path} has dates both day first and month first: give --day-first or --month-first")
        if shown or "." in example:  # Dots are a custom of countries that put the day first.
            return read(replace(options, date_order=shown.pop() if shown else "day"))
    raise UserError(
        f"{path} has the date {example}, which could be day or month first: give --day-first or --month-first"
    )
