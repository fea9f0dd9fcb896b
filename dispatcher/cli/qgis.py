"""`pgtaxi qgis`."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Database, conninfo_of, engine_of
from dispatcher.reporting.qgis import write_project


def qgis(
    file: Annotated[Path, typer.Argument(metavar="FILE.qgz", help="Replaced, if it exists.")],
    database: Database = None,
) -> None:
    """Write a QGIS project: the fleet live, its replay, and traffic to draw. It holds no password."""
    conninfo = conninfo_of(database)
    write_project(engine_of(conninfo), conninfo, file)
    print(f"Wrote {file}. Open it in QGIS 3.22 or later.")
