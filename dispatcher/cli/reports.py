"""`pgtaxi report` and `pgtaxi qgis`."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Database, open_engine, progress_bar, resolve_conninfo
from dispatcher.cli.files import zone_of
from dispatcher.importers.trips.trip_files import parse_option_time
from dispatcher.reporting.qgis import write_project
from dispatcher.reporting.report import write_report


def report(
    path: Annotated[Path, typer.Argument(metavar="FILE.html", help="The page to write.")],
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Leave out what is earlier.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out this time and what is later.")] = None,
    database: Database = None,
) -> None:
    """Write one page that replays the service on a map and charts how it went. It works offline."""
    engine = open_engine(database)
    with engine.begin() as db:
        zone = zone_of(db)
    start = None if since is None else parse_option_time("--from", since, zone)
    end = None if until is None else parse_option_time("--until", until, zone)
    with progress_bar() as progress:
        write_report(engine, path, start, end, progress)
    print(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB). Open it in a browser.")


def qgis(
    file: Annotated[Path, typer.Argument(metavar="FILE.qgz", help="Replaced, if it exists.")],
    database: Database = None,
) -> None:
    """Write a QGIS project: the fleet live, its replay, and traffic to draw. It holds no password."""
    conninfo = resolve_conninfo(database)
    write_project(open_engine(conninfo), conninfo, file)
    print(f"Wrote {file}. Open it in QGIS 3.22 or later.")
