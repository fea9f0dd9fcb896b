"""The database in which a demo runs. It is never the one that the user has named."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import psycopg
from sqlalchemy import Engine

from dispatcher.cli.common import note, progress_bar
from dispatcher.errors import UserError
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.postgres import schema
from dispatcher.postgres.connections import create_database, drop_database, open_database, sibling_url
from dispatcher.postgres.failures import cause_of


def prepare_database(server: str, name: str, cure: str, undo: ExitStack) -> Engine:
    """Give a database the schema. If the database has to be created, `undo` drops it."""
    try:
        if create_database(server, name):
            undo.callback(try_to, partial(drop_database, server, name))
    except psycopg.Error as error:
        raise UserError(f"cannot create a database for the demo ({cause_of(error)}): {cure}") from None
    engine = open_database(sibling_url(server, name))
    undo.callback(engine.dispose)
    try:
        schema.install(engine)
    except schema.MissingExtensionError as error:
        raise UserError(f"{error.cause}: {cure}") from None
    return engine


def import_map(engine: Engine, map_file: Path, name: str) -> None:
    with progress_bar() as progress:
        _, _, size = import_osm(engine, map_file, read_profile(), progress=progress)
    note(f"Imported {name}: {size.edges:,} edges, {size.km:,.0f} km of road.")


def try_to(remove: Callable[[], object]) -> None:
    """A failure to tidy up must not hide the error that stopped the demo."""
    with suppress(OSError, psycopg.Error, UserError):
        remove()
