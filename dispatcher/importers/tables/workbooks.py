"""Reads a sheet of an Excel workbook row by row, and spells each cell as a text file would."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_datetime
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from dispatcher.errors import UserError
from dispatcher.importers.tables.archives import open_archive
from dispatcher.importers.tables.headers import ColumnNames, Header, NoHeaderError
from dispatcher.importers.tables.table import MAX_TITLE_LINES

OTHER_FORMATS = {  # by a file that such an archive holds
    "content.xml": "an OpenDocument spreadsheet",
    "xl/workbook.bin": "a binary Excel workbook",
    "Index/Document.iwa": "a Numbers spreadsheet",
}
UNSAVED_VALUE = "\0"  # stands for a formula that was never worked out; no real cell can hold it


@contextmanager
def open_sheet(path: Path, names: ColumnNames, wanted_sheet: str | None, max_lines: int) -> Iterator["SheetReader"]:
    with open_archive(path) as archive, path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # It warns of what it would lose in saving the file.
        members = archive.namelist()
        for member, kind in OTHER_FORMATS.items():
            if member in members:
                raise UserError(f"{path} is {kind}: save it as .xlsx or CSV")
        if not any(member.startswith("xl/") for member in members):
            raise UserError(f"{path} is a zip archive, and no workbook: unpack it")
        with _reporting_damage(path):
            # Given a file and not its name, openpyxl does not judge the format by the name.
            sheets = load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        yield SheetReader(path, sheets, names, wanted_sheet, max_lines)


class SheetReader:
    """A `Table` on the wanted sheet, or else on the first visible sheet that has the required columns."""

    is_cut_short = False  # A workbook that is cut short does not open at all.

    def __init__(
        self, path: Path, sheets: list[Any], names: ColumnNames, wanted_sheet: str | None, max_lines: int
    ) -> None:
        self._path, self._max_lines = path, max_lines
        sheets = [sheet for sheet in sheets if sheet.title == wanted_sheet or sheet.sheet_state == "visible"]
        sheets.sort(key=lambda sheet: sheet.title != wanted_sheet)
        usable = self._usable_sheets(sheets, names)
        self._sheet, self._header = usable[0]
        self.columns = self._header.columns
        self.warnings: Sequence[str] = []
        if self._sheet.title != wanted_sheet and len(sheets if wanted_sheet else usable) > 1:
            others = ", ".join(repr(sheet.title) for sheet in sheets if sheet is not self._sheet)
            self.warnings = [f"only the sheet {self._sheet.title!r} of {path} was read: --sheet chooses among {others}"]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, texts in self._texts_by_row(self._sheet):
            if line <= self._header.lines_before_data:
                continue
            if line > self._max_lines:
                raise UserError(f"{self._path} is past the limit of {self._max_lines:,} lines: use a part of it")
            cells = [texts.get(index, "") for index in range(self._header.width)]
            if UNSAVED_VALUE in cells and any(cells[index] == UNSAVED_VALUE for index in self.columns.values()):
                raise UserError(
                    f"{self._path}, line {line} has a formula with no value: save the file from a spreadsheet"
                )
            if "".join(cells).strip():
                yield line, cells

    def check_width(self, cells: list[str]) -> None:
        """A sheet's cells always line up. Whatever stands beside the table is ignored."""

    def _usable_sheets(self, sheets: list[Any], names: ColumnNames) -> list[tuple[Any, Header]]:
        usable, all_readings = [], []
        for sheet in sheets:
            head = takewhile(lambda row: row[0] <= MAX_TITLE_LINES, self._texts_by_row(sheet))
            readings = [(line - 1, "", [texts.get(n, "") for n in range(max(texts) + 1)]) for line, texts in head]
            all_readings += readings
            try:
                usable += [(sheet, header)] if (header := names.header_among(readings)) else []
            except NoHeaderError as error:
                raise UserError(f"{self._path} {error}") from None
        if not usable:
            raise UserError(f"{self._path} {names.describe_fault(all_readings) if all_readings else 'is empty'}")
        return usable

    def _texts_by_row(self, sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
        """Yield the number of each row that holds anything, and its texts by the index of their column."""
        with _reporting_damage(self._path), sheet._get_source() as source:
            parser = _Parser(source, sheet)
            for line, cells in parser.parse():
                parser.row_dimensions.clear()
                if texts := {cell["column"] - 1: _text(cell, sheet) for cell in cells if cell["value"] is not None}:
                    yield line, texts


class _Parser(WorkSheetParser):
    """The parser behind openpyxl's `iter_rows`, which keeps every row's height and takes an unsaved value for none."""

    def __init__(self, source: Any, sheet: Any) -> None:
        book = sheet.parent
        super().__init__(source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats)

    def parse_cell(self, element: Element) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
            cell["value"] = UNSAVED_VALUE
        return cell


def _text(cell: dict[str, Any], sheet: Any) -> str:
    value = cell["value"]
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        if value.year <= 1904:  # A time of 24:00 or later is stored as one of the calendar's first days.
            value = value - (datetime(1899, 12, 31) if value.year < 1904 else datetime(1904, 1, 1))  # noqa: DTZ001
        elif value.time() == time() and is_datetime(ReadOnlyCell(sheet, **cell).number_format.lower()) == "date":
            value = value.date()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    """openpyxl has no error of its own for a workbook that breaks the format."""
    try:
        yield
    except (ParseError, SyntaxError, LookupError, ValueError, TypeError, AttributeError, OSError, OverflowError):
        raise UserError(
            f"{path} is a damaged workbook: open it in a spreadsheet, and save it as .xlsx or CSV"
        ) from None
