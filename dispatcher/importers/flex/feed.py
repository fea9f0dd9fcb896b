"""Reads the files of a GTFS feed, from a zip archive or a folder."""

import csv
import json
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dispatcher.errors import UserError
from dispatcher.importers.tables.archives import is_archive, open_archive
from dispatcher.importers.tables.text_files import decode_leftovers

Folder = Path | zipfile.Path


class Row(dict[str, str]):
    """A row of one of the feed's tables. A column that it lacks reads as empty, as GTFS means it to."""

    def __missing__(self, column: str) -> str:
        return ""


class Feed:
    def __init__(self, path: Path, folder: Folder) -> None:
        self.path, self._folder = path, folder

    def rows(self, name: str, *required: str) -> Iterator[Row]:
        """Yield the rows of a table that are not empty. A table that is absent has none."""
        if not (self._folder / name).is_file():
            return
        with (self._folder / name).open("r", encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            reader = csv.reader(file, skipinitialspace=True, strict=True)
            filled = ([_clean(cell) for cell in cells] for cells in reader if "".join(cells).strip())
            try:
                header = [column.lower() for column in next(filled, required)]
                if missing := [column for column in required if column not in header]:
                    raise self.fault(
                        name, f"has no column {missing[0]}: save it as UTF-8 CSV, with GTFS's header first"
                    )
                yield from (Row(zip(header, cells, strict=False)) for cells in filled)
            except csv.Error:
                raise self.fault(name, f"has a stray quotation mark by line {reader.line_num}: correct it") from None

    def features(self) -> list[dict[str, Any]]:
        file = self._folder / "locations.geojson"
        if not file.is_file():
            return []
        try:
            return [feature for feature in json.loads(file.read_bytes())["features"] if isinstance(feature, dict)]
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise self.fault(file.name, f"is no GeoJSON FeatureCollection ({error}): correct it") from None

    def fault(self, name: str, problem: str) -> UserError:
        return UserError(f"{name} in {self.path} {problem}")


@contextmanager
def open_feed(path: Path) -> Iterator[Feed]:
    try:
        with ExitStack() as stack:
            if not (path.is_dir() or is_archive(path)):
                path.open("rb").close()
                raise UserError(f"{path} is neither a zip archive nor a folder: give the whole GTFS feed")
            top: Folder = path if path.is_dir() else zipfile.Path(stack.enter_context(open_archive(path)))
            # People often zip the feed's folder instead of its files.
            folders = [top, *(each for each in top.iterdir() if each.is_dir())]
            folder = next((each for each in folders if (each / "stop_times.txt").is_file()), None)
            if folder is None:
                raise UserError(f"{path} has no stop_times.txt: give a GTFS feed")
            yield Feed(path, folder)
    except OSError as error:
        raise UserError(f"cannot read {error.filename or path}: {error.strerror}") from None


def _clean(cell: str) -> str:
    return (cell if cell.isascii() else decode_leftovers(cell)).replace("\0", "").strip()
