"""Finds the folder of PostgreSQL's programs, such as `pg_ctl` and `psql`, for the private server."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from dispatcher.errors import UserError

OLDEST_MAJOR = 15
EXTENSIONS = "postgis", "pgrouting"
SYSTEM_FOLDERS = "usr/lib/postgresql/*/bin", "usr/pgsql-*/bin"  # where Debian and Red Hat put them


def find_programs(data_major: int | None = None) -> Path:
    """Return the folder that PGTAXI_PG_BIN names, or else that of the `pg_ctl` on the PATH, or the system's newest.

    Data can only be read by the major version that made it, so `data_major` rules out every other.
    """
    if named := os.environ.get("PGTAXI_PG_BIN"):
        return _checked(Path(named).absolute(), data_major)
    system = [folder for pattern in SYSTEM_FOLDERS for folder in Path("/").glob(pattern)]
    folders = sorted(system, key=lambda folder: _usable_major(folder) or 0, reverse=True)
    if on_path := shutil.which("pg_ctl"):
        folders.insert(0, Path(on_path).resolve().parent)
    for folder in folders:
        if (major := _usable_major(folder)) and data_major in (None, major):
            return folder
    raise UserError(
        f"found no PostgreSQL {data_major or f'{OLDEST_MAJOR}+'} with PostGIS and pgRouting: "
        "install it (scripts/demo does), set PGTAXI_PG_BIN to the folder of its programs, or give --database"
    )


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
