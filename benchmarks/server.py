"""A PostgreSQL that lives as long as one benchmark, and short ways to query it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection

from dispatcher.postgres import schema
from dispatcher.postgres.connections import connect, open_database
from dispatcher.postgres.private_server import PrivateServer


@contextmanager
def private_server() -> Iterator[PrivateServer]:
    """Start a server with default settings and the schema installed. Its `home` folder can hold scratch files."""
    with TemporaryDirectory(prefix="pgtaxi-bench-") as home:
        Path(home).chmod(0o711)  # Under root, the server's account has to pass through.
        server = PrivateServer(Path(home))
        try:
            server.start()
            engine = open_database(server.url())
            schema.install(engine)
            engine.dispose()
            yield server
        finally:
            server.stop()


@contextmanager
def fresh_database(server: PrivateServer, name: str = "bench") -> Iterator[str]:
    """Yield the URL of a copy of the server's database. The copy is dropped, so the next run pays for no clean-up."""
    template = str(conninfo_to_dict(server.url())["dbname"])
    with connect(server.url("postgres"), autocommit=True) as db:
        db.execute(sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(sql.Identifier(name), sql.Identifier(template)))
        db.execute("CHECKPOINT")
        try:
            yield server.url(name)
        finally:
            db.execute(sql.SQL("DROP DATABASE {} WITH (FORCE)").format(sql.Identifier(name)))


@contextmanager
def transaction(url: str) -> Iterator[Connection]:
    """The connection is closed afterwards, because an open one would keep the database from being copied."""
    engine = open_database(url)
    try:
        with engine.begin() as db:
            yield db
    finally:
        engine.dispose()


def query_value(url: str, query: str, *parameters: object) -> Any:
    with connect(url, autocommit=True) as db:
        return db.execute(query, parameters).fetchall()[0][0]
