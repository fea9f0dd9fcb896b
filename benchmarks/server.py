"""A PostgreSQL that lives as long as one benchmark."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from psycopg import sql
from sqlalchemy import Connection

from dispatcher.postgres import schema
from dispatcher.postgres.connections import connect, open_database
from dispatcher.postgres.private_server import NAME, PrivateServer


@contextmanager
def private_server() -> Iterator[PrivateServer]:
    """With PostgreSQL's default settings and the schema installed. Its `home` can hold scratch files."""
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
    """The URL of a copy of the server's own database. Dropping it leaves the next run no cleaning up to pay for."""
    with connect(server.url("postgres"), autocommit=True) as db:
        db.execute(sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(sql.Identifier(name), sql.Identifier(NAME)))
        db.execute("CHECKPOINT")
        try:
            yield server.url(name)
        finally:
            db.execute(sql.SQL("DROP DATABASE {} WITH (FORCE)").format(sql.Identifier(name)))


@contextmanager
def transaction(url: str) -> Iterator[Connection]:
    """It leaves no connection open, which would keep the database from being copied."""
    engine = open_database(url)
    try:
        with engine.begin() as db:
            yield db
    finally:
        engine.dispose()
