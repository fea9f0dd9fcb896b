"""`pgtaxi init` and `pgtaxi db`."""

import typer

from dispatcher.cli.common import Database, resolve_conninfo
from dispatcher.postgres import schema
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.private_server import PrivateServer

db = typer.Typer(help="The private local PostgreSQL.")


def init(database: Database = None) -> None:
    """Create or upgrade the schema. Safe to repeat."""
    changed = schema.install(open_database(resolve_conninfo(database)))
    print("The schema is installed." if changed else "The schema is up to date.")


@db.command()
def start() -> None:
    """Start the private PostgreSQL, creating it first if need be."""
    server = PrivateServer()
    print(f"The private PostgreSQL {'has started' if server.start() else 'is running'} in {server.home}.")


@db.command()
def stop() -> None:
    """Stop the private PostgreSQL. Its data is kept."""
    print(f"The private PostgreSQL {'has stopped' if PrivateServer().stop() else 'is not running'}.")


@db.command()
def url() -> None:
    """Print the private PostgreSQL's URL for psql and other clients, starting it if need be."""
    server = PrivateServer()
    server.start()
    print(server.url())
