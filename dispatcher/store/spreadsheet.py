"""Writes CSV files that a spreadsheet reads as they were meant.

Text is always quoted, since some programs also split a line at semicolons and tabs. An empty cell never is, so that it
reads back as NULL. The `csv` module can do both only from Python 3.12 on.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

# A spreadsheet would run the first two kinds of text as formulas. It would take the other two for numbers, and drop a
# leading zero or the digits after the fifteenth.
MISREAD_TEXT = re.compile(r"\s*[-+=@]|[\t\r]|0\d+$|\d{16,}$")


def csv_lines(header: Sequence[str], rows: Iterable[Iterable[object]], zone: ZoneInfo) -> Iterator[str]:
    """The header and then each row. Without a byte order mark, Excel does not read a file as UTF-8."""
    yield "\N{BYTE ORDER MARK}" + ",".join(header) + "\r\n"
    for row in rows:
        yield ",".join(_cell(value, zone) for value in row) + "\r\n"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]], zone: ZoneInfo) -> int:
    """Write the rows one by one, and return how many there were."""
    with path.open("w", encoding="utf-8", newline="") as file:
        return sum(1 for _ in map(file.write, csv_lines(header, rows, zone))) - 1


def _cell(value: object, zone: ZoneInfo) -> str:
    match value:
        case None:
            return ""
        case str():
            text = f"'{value}" if MISREAD_TEXT.match(value) else value
            return '"{}"'.format(text.replace('"', '""'))
        case datetime():
            return f"{value.astimezone(zone):%Y-%m-%d %H:%M:%S}"  # A spreadsheet takes a time with an offset for text.
        case bool():
            return str(value).upper()
        case float():
            return str(round(value, 3))
        case _:
            return str(value)
