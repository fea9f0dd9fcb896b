"""`pgtaxi demo` runs an import, a simulation, an audit and the reports in a database of its own."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from random import Random
from typing import Annotated, Any

import psycopg
import typer
from sqlalchemy import Engine

from dispatcher.cli.common import Database, note, progress_bar, resolve_conninfo
from dispatcher.cli.simulate import made_up_trips, run_loaded
from dispatcher.cli.simulate_output import print_result
from dispatcher.errors import UserError
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.postgres import schema
from dispatcher.postgres.connections import create_database, drop_database, open_database, sibling_url
from dispatcher.postgres.failures import cause_of
from dispatcher.reporting.audit import audit
from dispatcher.reporting.qgis import write_project
from dispatcher.reporting.report import write_report
from dispatcher.simulation import demand, replay
from dispatcher.simulation.town import write_town

DATABASE = "pgtaxi_demo"
TAXIS, PER_MINUTE, MINUTES, TICK_S = 25, 5, 40, 5
RADIUS_M = 2500  # On a large map, a fleet this small keeps to the centre.


def demo(
    map_file: Annotated[
        Path | None, typer.Argument(metavar="[MAP]", help="An OpenStreetMap file; else a made-up town.")
    ] = None,
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="For the files that it makes.")] = Path("pgtaxi-demo"),
    database: Database = None,
) -> None:
    """Load a map, dispatch a fleet on it, and write a report and a QGIS project. It has a database of its own."""
    with ExitStack() as undo:
        map_file = _prepare_files(output, map_file, undo)
        server = resolve_conninfo(database)
        url = sibling_url(server, DATABASE)
        engine = _prepare_database(server, url, undo)
        result = _simulate(engine, map_file)
        undo.pop_all()  # From here on, there is something worth keeping.

    print_result(result)
    with progress_bar() as progress:
        violations = [finding for finding in audit(engine, progress) if finding.is_violation]
    print(f"\nAn audit against the roads found {len(violations) or 'no'} violations.")
    with progress_bar() as progress:
        write_report(engine, output / "report.html", progress=progress)
    write_project(engine, url, output / "pgtaxi.qgz")
    shown = shlex.quote(sibling_url(server, DATABASE, password=False))
    print(f"""
Open the report in a browser:
  {(output / "report.html").absolute().as_uri()}
Replay the fleet in QGIS:
  qgis {shlex.quote(str(output / "pgtaxi.qgz"))}
See the rides in SQL:
  psql {shown} -c 'TABLE taxi.rides LIMIT 10'""")
    raise typer.Exit(1 if violations else 0)


def _prepare_files(output: Path, map_file: Path | None, undo: ExitStack) -> Path:
    """Make the output folder, and return the map, which is a made-up town unless one was given."""
    town = output / "town.osm"
    try:
        for folder in reversed([output, *output.parents]):
            if not folder.exists():
                undo.callback(_try_to, folder.rmdir)
        output.mkdir(parents=True, exist_ok=True)
        if map_file is None:
            if not town.exists():
                undo.callback(_try_to, town.unlink)
            write_town(town)
    except (OSError, RuntimeError) as error:
        raise UserError(f"cannot write in {output} ({error}): choose another folder with --output") from None
    return map_file or town


def _prepare_database(server: str, url: str, undo: ExitStack) -> Engine:
    cure = f"have an administrator create the database {DATABASE} for this login, with postgis and pgrouting in it"
    try:
        if create_database(server, DATABASE):
            undo.callback(_try_to, partial(drop_database, server, DATABASE))
    except psycopg.Error as error:
        raise UserError(f"cannot create a database for the demo ({cause_of(error)}): {cure}") from None
    engine = open_database(url)
    undo.callback(engine.dispose)
    try:
        schema.install(engine)
    except schema.MissingExtensionError as error:
        raise UserError(f"{error.cause}: {cure}") from None
    return engine


def _try_to(remove: Callable[[], None]) -> None:
    """A failure to tidy up must not hide the error that stopped the demo."""
    with suppress(OSError, psycopg.Error, UserError):
        remove()


def _simulate(engine: Engine, map_file: Path) -> dict[str, Any]:
    with replay.sole_simulator(engine):
        with engine.begin() as db:
            replay.clear(db)
            replay.refuse_live_use(db)
        with progress_bar() as progress:
            _, _, size = import_osm(engine, map_file, read_profile(), progress=progress)
        note(f"Imported {map_file}: {size.edges:,} edges, {size.km:,.0f} km of road.")
        note(f"Dispatching {MINUTES} minutes of requests to {TAXIS} taxis.")
        with engine.begin() as db:
            random = Random(0)
            replay.start(db, {})
            log = made_up_trips(db, PER_MINUTE, MINUTES, random, RADIUS_M)
            replay.load(db, log.trips, demand.fleet_near_demand(db, log.trips, TAXIS, random))
        return run_loaded(engine, log, TICK_S)
