"""Reads the lines of a text file, packed by gzip or not, in any of the usual encodings."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from dispatcher.errors import UserError

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
BINARY_FORMATS = {
    ZIP_MAGIC: "a workbook or a zip archive, inside gzip or a pipe: give the .xlsx file itself, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password: save it as .xlsx or CSV, with no password",
    b"PAR1": "a Parquet file: save it as CSV",
    b"BZh": "packed by bzip2: unpack it",
    b"\xfd7zXZ": "packed by xz: unpack it",
    b"7z\xbc\xaf": "packed by 7-Zip: unpack it",
    b"\x28\xb5\x2f\xfd": "packed by zstd: unpack it",
    GZIP_MAGIC: "packed by gzip twice: unpack it once",
}
BYTE_ORDER_MARKS = {  # UTF-32's mark starts with UTF-16's, so it is tried first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
MAX_LINE_LENGTH = 1_000_000  # A GPS trace can be one cell.
MAX_LINES = 50_000_000  # New York's busiest month has under a third as many.
# Real tables pack to about a tenth of their size. The limit on the ratio does not apply to a small file.
MAX_PACKING_RATIO = 100
SMALL_FILE_BYTES = 10_000_000
UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


@dataclass
class TextFile:
    path: Path
    encoding: str | None = None  # for a file with no byte-order mark
    max_lines: int = MAX_LINES
    is_cut_short: bool = False  # known once the last line has been read

    def lines(self) -> Iterator[str]:
        """Yield the lines. Bytes that the encoding cannot decode are kept as surrogates, for `decode_leftovers`."""
        try:
            with self.path.open("rb") as file:
                data = io.BufferedReader(_GzipReader(file, self)) if file.peek().startswith(GZIP_MAGIC) else file
                encoding = self._encoding(data.peek()[:200])
                errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
                with io.TextIOWrapper(data, encoding, errors, newline="") as text:
                    yield from self._within_limits(text)
        except (gzip.BadGzipFile, zlib.error) as error:
            raise UserError(f"{self.path} is a damaged gzip file ({error}): fetch it again") from None
        except LookupError:
            raise UserError(f"there is no encoding {self.encoding!r}: try cp1250, cp1251 or the like") from None
        except UnicodeError as error:
            raise UserError(f"{self.path} is damaged, or in another encoding ({error}): give --encoding") from None
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {error.strerror}") from None

    def _within_limits(self, text: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH + len("\r\n")), ""), 1):
            if number > self.max_lines:
                raise UserError(f"{self.path} is past the limit of {self.max_lines:,} lines: use a part of it")
            if len(line) > MAX_LINE_LENGTH and len(line.rstrip("\r\n")) > MAX_LINE_LENGTH:
                raise UserError(
                    f"{self.path}, line {number} is past the limit of {MAX_LINE_LENGTH:,} characters: "
                    "save the file as CSV, with a row a line"
                )
            yield line

    def _encoding(self, start: bytes) -> str:
        for mark, problem in BINARY_FORMATS.items():
            if start.startswith(mark):
                raise UserError(f"{self.path} is {problem}")
        for mark, encoding in BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        # Unmarked UTF-16 overrules --encoding, which may be meant for the command's other file.
        if start.count(0) > len(start) / 3:
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        return codecs.lookup(self.encoding or "utf-8").name


class _GzipReader(io.RawIOBase):
    """Gives every byte up to the cut in a truncated stream, where `gzip` alone would raise and lose the last bytes."""

    def __init__(self, packed: io.BufferedReader, file: TextFile) -> None:
        self._packed = _CountingReader(packed)
        self._stream = gzip.GzipFile(fileobj=self._packed)
        self._file = file
        self._unpacked_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            size = self._stream.readinto1(buffer)
        except EOFError:
            self._file.is_cut_short = True
            return 0
        self._unpacked_bytes += size
        if self._unpacked_bytes > max(SMALL_FILE_BYTES, MAX_PACKING_RATIO * self._packed.bytes_read):
            raise UserError(
                f"{self._file.path} unpacks to more than the limit of {MAX_PACKING_RATIO} times its size: "
                "if it is a real table, unpack it first"
            )
        return size


class _CountingReader(io.RawIOBase):
    """Counts the bytes read, since a pipe cannot tell its position."""

    def __init__(self, source: io.BufferedReader) -> None:
        self._source = source
        self.bytes_read = 0

    def readinto(self, buffer: Any) -> int:
        size = self._source.readinto(buffer)
        self.bytes_read += size
        return size


def decode_leftovers(text: str) -> str:
    """Decode as Windows-1252 any bytes that the file's encoding left undecoded."""
    return UNDECODED_BYTE.sub(lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
