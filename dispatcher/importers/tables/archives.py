"""Opens a zip archive, unless it would unpack to far more than any real table does."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from dispatcher.errors import UserError
from dispatcher.importers.tables.text_files import MAX_PACKING_RATIO, SMALL_FILE_BYTES, ZIP_MAGIC


def is_archive(path: Path) -> bool:
    """A pipe does not count, since looking at its start would use that up."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(ZIP_MAGIC)) == ZIP_MAGIC
    except OSError:
        return False


@contextmanager
def open_archive(path: Path) -> Iterator[ZipFile]:
    """The sizes that an archive declares can be trusted, because `zipfile` never unpacks more than that."""
    try:
        with ZipFile(path) as archive:
            members, size = archive.infolist(), path.stat().st_size
            dense = [each for each in members if each.file_size > MAX_PACKING_RATIO * min(each.compress_size, size)]
            if sum(each.file_size for each in dense) > SMALL_FILE_BYTES:
                raise UserError(
                    f"{path} unpacks to more than the limit of {MAX_PACKING_RATIO} times its size: "
                    "if it is a real workbook, save it as CSV; if it is a real feed, unpack it first"
                )
            if any(each.flag_bits & 1 for each in members):
                raise UserError(f"{path} is locked with a password: save it without one")
            yield archive
    except (BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise UserError(f"{path} is damaged or cut short ({error}): save it or fetch it again") from None
