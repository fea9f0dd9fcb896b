"""`pgtaxi init` and `pgtaxi db`."""

import typer

from dispatcher.cli.common import Database, conninfo_of
from dispatcher.store import schema
from dispatcher.store.database import open_database
from dispatcher.store.local_server import LocalServer

db = typer.Typer(help="The private local PostgreSQL.")


def init(database: Database = None) -> None:
    """Create or upgrade the schema. Safe to repeat."""
    changed = schema.install(open_database(conninfo_of(database)))
    print("The schema is installed." if changed else "The schema is up to date.")


@db.command()
def start() -> None:
    """Start it, creating it first if need be."""
    server = LocalServer()
    print(f"The private PostgreSQL {'has started' if server.start() else 'is running'} in {server.home}.")


@db.command()
def stop() -> None:
    """Stop it. Its data stays."""
    print(f"The private PostgreSQL {'has stopped' if LocalServer().stop() else 'is not running'}.")


@db.command()
def url() -> None:
    """Print its URL, for psql and other clients, starting it if need be."""
    server = LocalServer()
    server.start()
    print(server.url())
