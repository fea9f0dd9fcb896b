"""Reads delimited text as people save it: with any of the usual separators, and with titles and empty rows."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from dispatcher.errors import UserError
from dispatcher.importers.tables.headers import ColumnNames, Header, NoHeaderError
from dispatcher.importers.tables.table import MAX_TITLE_LINES
from dispatcher.importers.tables.text_files import MAX_LINE_LENGTH, TextFile
from dispatcher.importers.tables.values import BadRowError

SEPARATORS = "\t;|,"  # The comma comes last, as it is also a decimal mark.
MAX_HEADER_LENGTH = 100_000

csv.field_size_limit(MAX_LINE_LENGTH)


class DelimitedReader:
    """A `Table` in a text file. The constructor reads as far as the header."""

    warnings: Sequence[str] = ()

    def __init__(self, file: TextFile, names: ColumnNames) -> None:
        self._file = file
        self._has_broken_row = False
        lines = self._whole_lines()
        head = list(islice(lines, MAX_TITLE_LINES))
        try:
            self._header = _find_header(head, names)
        except NoHeaderError as error:
            is_cut_in_header = file.is_cut_short and len(head) < 2
            raise UserError(f"{file.path} {'is cut short: fetch it again' if is_cut_in_header else error}") from None
        self._lines = chain(head[self._header.lines_before_data :], lines)
        self.columns = self._header.columns

    @property
    def is_cut_short(self) -> bool:
        return self._file.is_cut_short

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(self._lines, delimiter=self._header.separator, skipinitialspace=True, strict=True)
        line = first_line = self._header.lines_before_data + 1
        try:
            for cells in reader:
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield line, cells
                line = first_line + reader.line_num
        except csv.Error as error:
            if not (self._file.is_cut_short and "end of data" in str(error)):
                raise UserError(
                    f"{self._file.path}, line {line} has a quotation mark that is out of place or never closed: "
                    "correct or remove that row"
                ) from None
            self._has_broken_row = True
        if self._has_broken_row:
            yield line, []

    def check_width(self, cells: list[str]) -> None:
        """Refuse a row of the wrong width. Spare cells at the end may be absent or empty, as in New York's files."""
        if len(cells) == self._header.width:
            return
        if not cells:
            raise BadRowError("only its start, as the file is cut short")
        if len(cells) <= max(self.columns.values()):
            raise BadRowError("too few cells")
        if "".join(cells[self._header.width :]).strip():
            raise BadRowError("more cells than the header")

    def _whole_lines(self) -> Iterator[str]:
        """Leave out a last line that was cut short: a number that lost its last digits would still be read."""
        file = self._file
        for line in file.lines():
            if file.is_cut_short and not line.endswith(("\n", "\r")):
                self._has_broken_row = True
            else:
                yield line


def _find_header(lines: Sequence[str], names: ColumnNames) -> Header:
    if not "".join(lines).strip():
        raise NoHeaderError("is empty")
    readings = [
        (index, separator, next(csv.reader([line[:MAX_HEADER_LENGTH]], delimiter=separator, skipinitialspace=True)))
        for index, line in enumerate(lines)
        for separator in SEPARATORS
    ]
    if header := names.header_among(readings):
        return header
    raise NoHeaderError(names.describe_fault(readings))
