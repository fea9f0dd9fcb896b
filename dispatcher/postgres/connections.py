"""Connecting."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine, event

from dispatcher.errors import UserError
from dispatcher.postgres.passwords import refuse_misread_password
from dispatcher.postgres.pooler import adapted
from dispatcher.postgres.sqlfiles import run


class UnreachableError(UserError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"cannot reach the database ({cause}): start it, or correct --database or PGTAXI_DATABASE_URL")
        self.cause = cause


def open_database(conninfo: str) -> Engine:
    """An engine for anything that libpq understands: a URL, `key=value` pairs, or `service=name`."""
    return engine_on(lambda: connect(conninfo))


def engine_on(creator: Callable[[], psycopg.Connection[Any]]) -> Engine:
    engine = create_engine("postgresql+psycopg://", creator=creator, pool_use_lifo=True)
    event.listen(engine, "begin", prepare_transaction)
    return engine


def parse(conninfo: str, name: str = "the database") -> dict[str, Any]:
    try:
        options = conninfo_to_dict(conninfo)
    except psycopg.ProgrammingError:
        # libpq's own message would quote the text, password and all.
        raise UserError(f"{name} is not a libpq URL or conninfo: write postgresql://USER@HOST:5432/NAME") from None
    refuse_misread_password(name, conninfo, options)
    return options


def connect(conninfo: str, *, autocommit: bool = False) -> psycopg.Connection[Any]:
    given = parse(conninfo)
    options: dict[str, Any] = {"application_name": "pgtaxi", "connect_timeout": 10, **given, "client_encoding": "utf8"}
    try:
        return adapted(psycopg.connect(**options, autocommit=autocommit))
    except psycopg.OperationalError as error:
        raise UnreachableError(_cause(error)) from None


def _cause(error: psycopg.OperationalError) -> str:
    """Of several hosts, each has its own."""
    lines = str(error).splitlines()
    of_each = [line.partition("connection failed: ")[2] or line[2:] for line in lines if line.startswith("- host")]
    return "; ".join(of_each) or lines[0].removeprefix("connection failed: ")


def prepare_transaction(db: Connection) -> None:
    run(db, "database.prepare_transaction")


def create_database(conninfo: str, name: str) -> None:
    with connect(conninfo, autocommit=True) as db:
        if not db.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]).fetchone():
            db.execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(name)))


def sibling_url(conninfo: str, name: str, *, password: bool = True) -> str:
    """Another database on the same server."""
    left_out = ["dbname"] if password else ["dbname", "password", "sslpassword"]
    options = {key: value for key, value in conninfo_to_dict(conninfo).items() if key not in left_out}
    return f"postgresql:///{quote(name)}?{urlencode(options, safe='/', quote_via=quote)}"
