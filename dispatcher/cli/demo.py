"""`pgtaxi demo` runs an import, a simulation, an audit and the reports in a database of its own."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import Annotated, Any

import typer
from sqlalchemy import Engine

from dispatcher.cli.common import Database, note, progress_bar, resolve_conninfo
from dispatcher.cli.demo_database import import_map, prepare_database, try_to
from dispatcher.cli.simulate import made_up_trips, run_loaded
from dispatcher.cli.simulate_output import print_result
from dispatcher.errors import UserError
from dispatcher.postgres.connections import sibling_url
from dispatcher.reporting.audit import audit
from dispatcher.reporting.qgis import write_project
from dispatcher.reporting.report import write_report
from dispatcher.simulation import demand, replay
from dispatcher.simulation.town import write_town

DATABASE = "pgtaxi_demo"
CURE = f"have an administrator create the database {DATABASE} for this login, with postgis and pgrouting in it"
OUTPUT, HOST, PORT = Path("pgtaxi-demo"), "127.0.0.1", 8000
TAXIS, PER_MINUTE, MINUTES, TICK_S = 25, 5, 40, 5
RADIUS_M = 2500  # On a large map, a fleet this small keeps to the centre.


def demo(
    map_file: Annotated[
        Path | None, typer.Argument(metavar="[MAP]", help="An OpenStreetMap file; else a made-up town.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help=f"For the files that it makes ({OUTPUT}).")
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Run a made-up service in the browser, until Ctrl-C.")] = False,
    host: Annotated[
        str | None, typer.Option(metavar="HOST", help=f"With --live, the address to listen on ({HOST}).")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65_535, help=f"With --live, the port ({PORT}), or 0 for any.")
    ] = None,
    database: Database = None,
) -> None:
    """Load a map, dispatch a fleet on it, and write a report and a QGIS project. It has a database of its own."""
    if live:
        if output is not None:
            raise UserError("the live demo writes no files: leave out --output")
        from dispatcher.cli.demo_live import run_live  # It loads FastAPI, which is slow.

        run_live(map_file, host or HOST, PORT if port is None else port, database)
    elif host is not None or port is not None:
        raise UserError("only the live demo has a server: give --live, or leave out --host and --port")
    else:
        _simulate_and_report(map_file, output or OUTPUT, database)


def _simulate_and_report(map_file: Path | None, output: Path, database: str | None) -> None:
    with ExitStack() as undo:
        map_file = _prepare_files(output, map_file, undo)
        server = resolve_conninfo(database)
        url = sibling_url(server, DATABASE)
        engine = prepare_database(server, DATABASE, CURE, undo)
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
                undo.callback(try_to, folder.rmdir)
        output.mkdir(parents=True, exist_ok=True)
        if map_file is None:
            if not town.exists():
                undo.callback(try_to, town.unlink)
            write_town(town)
    except (OSError, RuntimeError) as error:
        raise UserError(f"cannot write in {output} ({error}): choose another folder with --output") from None
    return map_file or town


def _simulate(engine: Engine, map_file: Path) -> dict[str, Any]:
    with replay.sole_simulator(engine):
        with engine.begin() as db:
            replay.clear(db)
            replay.refuse_live_use(db)
        import_map(engine, map_file, str(map_file))
        note(f"Dispatching {MINUTES} minutes of requests to {TAXIS} taxis.")
        with engine.begin() as db:
            random = Random(0)
            replay.start(db, {})
            log = made_up_trips(db, PER_MINUTE, MINUTES, random, RADIUS_M)
            replay.load(db, log.trips, demand.fleet_near_demand(db, log.trips, TAXIS, random))
        return run_loaded(engine, log, TICK_S)
