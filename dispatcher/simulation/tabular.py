"""Delimited text as people save it: any of the usual encodings and separators, with titles and gaps."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from dispatcher.errors import UserError

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 50
NOT_TEXT = {b"PK\x03\x04": "a spreadsheet or a zip archive", b"PAR1": "a Parquet file", b"BZh9": "packed by bzip2"}
NUMBER_SPELLINGS = str.maketrans({",": ".", "−": "-", "–": "-", "'": None, "°": None})

csv.field_size_limit(10_000_000)  # A GPS trace can be one cell.


class BadRowError(Exception):
    """One row cannot be used. The message is the reason, the same for all rows of its kind."""


@dataclass(frozen=True)
class Layout:
    """Our columns, each with the names that files give it, and what to say if too few are found."""

    names: Mapping[str, Sequence[str]]
    lacking: Callable[[Mapping[str, int]], list[str]]


@dataclass
class Table:
    path: Path
    layout: Layout
    renamed: Mapping[str, str] = field(default_factory=dict)  # ours -> their name, or their number from 1
    encoding: str | None = None
    columns: dict[str, int] = field(default_factory=dict)
    width: int = 0
    warnings: list[str] = field(default_factory=list)
    is_cut_short: bool = False

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row after the header that is not empty, with its line number. Sets `columns` first."""
        lines = self._lines()
        head = list(islice(lines, MAX_TITLE_LINES))
        skipped, separator = self._find_header(head)
        reader = csv.reader(chain(head[skipped:], lines), delimiter=separator, skipinitialspace=True, strict=True)
        line = skipped + 1
        try:
            for cells in reader:
                if "".join(cells).strip():
                    yield line, cells
                line = skipped + reader.line_num + 1
        except csv.Error as error:
            if not self.is_cut_short:
                raise UserError(f"{self.path}, line {line}: a quotation mark is out of place ({error})") from None

    def check_width(self, cells: list[str]) -> None:
        if len(cells) != self.width:
            if len(cells) <= max(self.columns.values()):
                raise BadRowError("too few cells")
            if "".join(cells[self.width :]).strip():
                raise BadRowError("more cells than the header")

    def text(self, cell: str) -> str:
        """A cell as its author meant it. Bytes that are not UTF-8 are taken to be Western European."""
        decoded = _repaired(cell)
        if decoded != cell and not any("--encoding" in warning for warning in self.warnings):
            self.warnings.append(
                f"{self.path} is not UTF-8, and was read as Windows-1252: if {decoded!r} is wrong, give --encoding"
            )
        return decoded.strip()

    def _lines(self) -> Iterator[str]:
        try:
            with self.path.open("rb") as file:
                data = io.BufferedReader(gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
                encoding = self._encoding(data.peek(200)[:200])
                yield from io.TextIOWrapper(data, encoding, errors="surrogateescape", newline="")
        except EOFError:
            self.is_cut_short = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise UserError(f"{self.path} is a damaged gzip file ({error}): fetch it again") from None
        except UnicodeError as error:
            raise UserError(f"{self.path} is damaged, or in another encoding ({error}): give --encoding") from None
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {error.strerror}") from None

    def _encoding(self, start: bytes) -> str:
        if start[:4] in NOT_TEXT:
            raise UserError(f"{self.path} is {NOT_TEXT[start[:4]]}: save it as CSV")
        if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if start.startswith(codecs.BOM_UTF8):
            return "utf-8-sig"
        if self.encoding:
            try:
                return codecs.lookup(self.encoding).name
            except LookupError:
                raise UserError(f"there is no encoding {self.encoding!r}: try cp1250, cp1251 or the like") from None
        if start.count(0) > len(start) / 3:
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        return "utf-8"

    def _find_header(self, head: list[str]) -> tuple[int, str]:
        """How many lines come before the data, and the separator."""
        readings = [
            (number, separator, cells)
            for number, line in enumerate(head)
            for separator in SEPARATORS
            if any(cells := next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), []))
        ]
        if not readings:
            raise UserError(f"{self.path} is {'cut short before its first row' if self.is_cut_short else 'empty'}")
        for number, separator, cells in readings:
            self.columns, self.width = self._match(cells), len(cells)
            if not self.layout.lacking(self.columns) and self.renamed.keys() <= self.columns.keys():
                self._refuse_twins(cells)
                is_header = not all(self.renamed.get(ours, "").isdigit() for ours in self.columns) or not any(
                    re.search(r"\d\d", cell) for cell in cells
                )
                return number + is_header, separator
        _, _, cells = max(readings, key=lambda reading: (len(self._match(reading[2])), len(reading[2])))
        raise UserError(f"{self.path} {self._what_is_wrong(cells)}")

    def _match(self, cells: list[str]) -> dict[str, int]:
        header = [_key(cell) for cell in cells]
        columns = {}
        for ours, theirs in self.renamed.items():
            if _key(theirs) in header:
                columns[ours] = header.index(_key(theirs))
            elif theirs.isdigit() and 1 <= int(theirs) <= len(cells):
                columns[ours] = int(theirs) - 1
        for ours, names in self.layout.names.items():
            found = [header.index(key) for key in map(_key, (ours, *names)) if key in header]
            if ours not in self.renamed and found and found[0] not in columns.values():
                columns[ours] = found[0]
        return columns

    def _refuse_twins(self, cells: list[str]) -> None:
        header = [_key(cell) for cell in cells]
        for ours, index in self.columns.items():
            if header.count(header[index]) > 1 and not self.renamed.get(ours, "").isdigit():
                raise UserError(
                    f"{self.path} has two columns {cells[index]!r}: choose by number, as --column {ours}={index + 1}"
                )

    def _what_is_wrong(self, cells: list[str]) -> str:
        columns = self._match(cells)
        lacking = self.layout.lacking(columns)
        header = ", ".join(_repaired(cell).strip() for cell in cells)[:300]
        if not header.isprintable():
            return "is not a text file: save it as CSV"
        if unknown := [theirs for ours, theirs in self.renamed.items() if ours not in columns]:
            return f"has no column {unknown[0]!r}, which --column names; it has {header}"
        if "pulocationid" in map(_key, cells):
            return "has zone numbers and no coordinates, as New York's files do from July 2016: use an older one"
        if not columns and sum(bool(re.search(r"\d[.,]\d", cell)) for cell in cells) >= 2:
            numbered = " ".join(f"--column {ours}={n}" for n, ours in enumerate(lacking, 1))
            return f"has no header: add one, or number the columns, as in {numbered}"
        return f"has no column for {', '.join(lacking)}: name it, as --column {lacking[0]}=THEIRS; it has {header}"


def number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return float(cell.translate(NUMBER_SPELLINGS))


def position(lon_cell: str, lat_cell: str) -> tuple[float, float]:
    try:
        lon, lat = number(lon_cell), number(lat_cell)
    except ValueError:
        is_empty = not (lon_cell.strip() and lat_cell.strip())
        raise BadRowError("an empty coordinate" if is_empty else "a coordinate that is no number") from None
    if not (-180 <= lon <= 180 and -90 <= lat <= 90):
        is_swapped = -90 <= lon <= 90 and -180 <= lat <= 180
        raise BadRowError("a latitude beyond 90 (try --swap-lon-lat)" if is_swapped else "a coordinate out of range")
    return lon, lat


def count(cell: str, what: str, default: int) -> int:
    if not cell.strip():
        return default
    try:
        value = number(cell)
    except ValueError:
        value = 0.0
    if not (1 <= value <= 1000 and value.is_integer()):
        raise BadRowError(f"{what} that is not a whole number from 1 to 1000")
    return int(value)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", _repaired(name).casefold())


def _repaired(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        return text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return text
