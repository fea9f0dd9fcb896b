"""The `pgtaxi` command, and the one place where errors become messages."""

import gc
import logging
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, NoReturn

import psycopg
import typer
from sqlalchemy.exc import DBAPIError

from dispatcher.cli import api, calibrate, database, demo, experiment, flex, reports, roads, rosters, service, simulate
from dispatcher.cli.common import Database
from dispatcher.cli.logs import log_as_text, note
from dispatcher.cli.optimise import optimise
from dispatcher.errors import UserError
from dispatcher.postgres.failures import cause_of, is_forbidden
from dispatcher.postgres.passwords import without_passwords

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(demo.demo, database.init, roads.import_osm, roads.import_ways, calibrate.calibrate),
    *(service.run, simulate.simulate, service.check, service.status, reports.report, reports.export, reports.qgis),
    *(flex.import_flex, flex.export_flex, rosters.import_shifts, optimise, api.serve),
):
    app.command()(command)
app.add_typer(experiment.experiment, name="experiment")
app.add_typer(api.key, name="key")
app.add_typer(database.db, name="db")


@app.callback(invoke_without_command=True)
def pgtaxi(
    context: typer.Context,
    database: Database = None,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A shared-taxi dispatcher that lives in PostgreSQL. Start with `pgtaxi demo`."""
    if database:
        os.environ["PGTAXI_DATABASE_URL"] = database
    if context.invoked_subcommand is None:
        print(f"pgtaxi {version('pgtaxi')}" if show_version else context.get_help())


def main() -> NoReturn:
    run_command("pgtaxi", lambda: app(prog_name="pgtaxi", standalone_mode=False))


def run_command(name: str, command: Callable[[], int | None]) -> NoReturn:
    # At Python's default threshold, each batch's short-lived objects trigger collections that walk every plan.
    gc.set_threshold(50_000)
    log_as_text()
    try:
        sys.exit(command())
    except UserError as error:
        message, code = str(error), 1
    except typer.TyperException as error:
        message, code = f"{error.format_message()} See --help.", 2
    except (DBAPIError, psycopg.Error) as error:
        message, code = f"the database said: {cause_of(error)}", 1
        if is_forbidden(error):
            message += "; imports, calibration and simulations need the schema's owner, and `run` needs taxi_dispatcher"
    except (KeyboardInterrupt, typer.Abort):
        message, code = "interrupted", 130
    note(f"{name}: {' '.join(without_passwords(message).splitlines())}", logging.ERROR)
    sys.exit(code)
