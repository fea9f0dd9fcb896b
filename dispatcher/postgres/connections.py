"""Connects to PostgreSQL, directly or through a pooler such as PgBouncer."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Engine, create_engine, event

from dispatcher.errors import UserError
from dispatcher.postgres.passwords import refuse_misread_password
from dispatcher.postgres.sqlfiles import run


class UnreachableError(UserError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"cannot reach the database ({cause}): start it, or correct --database or PGTAXI_DATABASE_URL")
        self.cause = cause


def open_database(conninfo: str) -> Engine:
    """Create an engine for anything that libpq understands: a URL, `key=value` pairs, or `service=name`."""
    return engine_on(lambda: connect(conninfo))


def engine_on(creator: Callable[[], psycopg.Connection[Any]]) -> Engine:
    engine = create_engine("postgresql+psycopg://", creator=creator, pool_use_lifo=True)
    event.listen(engine, "begin", lambda db: run(db, "database.prepare_transaction"))
    return engine


def parse(conninfo: str, name: str = "the database") -> dict[str, Any]:
    try:
        options = conninfo_to_dict(conninfo)
    except psycopg.ProgrammingError:
        # libpq's own message would quote the conninfo, including its password.
        raise UserError(f"{name} is not a libpq URL or conninfo: write postgresql://USER@HOST:5432/NAME") from None
    refuse_misread_password(name, conninfo, options)
    return options


def connect(conninfo: str, *, autocommit: bool = False) -> psycopg.Connection[Any]:
    given = parse(conninfo)
    options: dict[str, Any] = {"application_name": "pgtaxi", "connect_timeout": 10, **given, "client_encoding": "utf8"}
    try:
        connection = psycopg.connect(**options, autocommit=True)
        if is_pooled(connection):
            connection.prepare_threshold = None  # Each transaction may get another session, without the statement.
    except psycopg.OperationalError as error:
        raise UnreachableError(_cause(error)) from None
    connection.autocommit = autocommit
    return connection


def is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """A pooler greets its client with a made-up process id. The connection must be in autocommit mode."""
    row = connection.execute("SELECT pg_catalog.pg_backend_pid()", prepare=False).fetchone()
    return row != (connection.info.backend_pid,)


def _cause(error: psycopg.OperationalError) -> str:
    """Why the connection failed, with one cause for each host if several were tried."""
    lines = str(error).splitlines()
    causes = [line.partition("connection failed: ")[2] or line[2:] for line in lines if line.startswith("- host")]
    return "; ".join(causes) or lines[0].removeprefix("connection failed: ")


def create_database(conninfo: str, name: str) -> None:
    with connect(conninfo, autocommit=True) as db:
        if not db.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]).fetchone():
            db.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(name)))


def sibling_url(conninfo: str, name: str, *, password: bool = True) -> str:
    """The URL of another database on the same server."""
    left_out = ["dbname"] if password else ["dbname", "password", "sslpassword"]
    options = {key: value for key, value in conninfo_to_dict(conninfo).items() if key not in left_out}
    return f"postgresql:///{quote(name)}?{urlencode(options, safe='/', quote_via=quote)}"
