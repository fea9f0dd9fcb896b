"""Finds the folder of PostgreSQL's programs, such as `pg_ctl` and `psql`, for the private server."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from dispatcher.errors import UserError

OLDEST_MAJOR = 15
EXTENSIONS = "postgis", "pgrouting"
SYSTEM_FOLDERS = "usr/lib/postgresql/*/bin", "usr/pgsql-*/bin"  # where Debian and Red Hat put them


def find_programs(data_major: int | None = None) -> Path:
    """Return the folder that PGTAXI_PG_BIN names, or else the first that serves.

    Data can only be read by the major version that made it, so `data_major` rules out every other.
    """
    if named := os.environ.get("PGTAXI_PG_BIN"):
        return _checked(Path(named).absolute(), data_major)
    for folder in _candidates():
        if (major := _usable_major(folder)) and data_major in (None, major):
            return folder
    raise UserError(
        f"found no PostgreSQL {data_major or f'{OLDEST_MAJOR}+'} with PostGIS and pgRouting: "
        "install it (scripts/demo does), set PGTAXI_PG_BIN to the folder of its programs, or give --database"
    )


def _candidates() -> Iterator[Path]:
    """Yield the folder of the `pg_ctl` on the PATH, the system's folders, and those that scripts/setup.sh filled."""
    if on_path := shutil.which("pg_ctl"):
        yield Path(on_path).resolve().parent
    yield from _newest_first(folder for pattern in SYSTEM_FOLDERS for folder in Path("/").glob(pattern))
    cache = "/var/cache" if os.geteuid() == 0 else os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    yield from _newest_first(mark.with_name("bin") for mark in Path(cache).glob("pgtaxi/pgrouting-*/installed"))


def _newest_first(folders: Iterable[Path]) -> list[Path]:
    return sorted(folders, key=lambda folder: (_usable_major(folder) or 0, folder), reverse=True)


def _checked(folder: Path, data_major: int | None) -> Path:
    major = _usable_major(folder)
    if major is None:
        raise UserError(
            f"{folder} has no PostgreSQL {OLDEST_MAJOR}+ with PostGIS and pgRouting: "
            "set PGTAXI_PG_BIN to the folder that holds its pg_ctl and pg_config, or unset it"
        )
    if data_major not in (None, major):
        raise UserError(
            f"{folder} has PostgreSQL {major}, but the private server's data was made by PostgreSQL {data_major}: "
            "set PGTAXI_PG_BIN to that version's programs, or PGTAXI_HOME to another folder"
        )
    return folder


def _usable_major(folder: Path) -> int | None:
    """Return the major version of the server in a folder, if it is new enough and has both extensions."""
    try:
        answer = subprocess.check_output(
            [folder / "pg_config", "--version", "--sharedir"], stderr=subprocess.DEVNULL, text=True
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    version, shared = answer.splitlines()
    major = int(re.findall(r"\d+", version)[0])
    needed = [folder / "pg_ctl", *(Path(shared, "extension", f"{name}.control") for name in EXTENSIONS)]
    return major if major >= OLDEST_MAJOR and all(path.exists() for path in needed) else None


if __name__ == "__main__":  # This is how scripts/setup.sh asks.
    try:
        print(find_programs())
    except UserError as error:
        sys.exit(str(error))
