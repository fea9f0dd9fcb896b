"""Connects to PostgreSQL, directly or through a pooler such as PgBouncer."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Engine, create_engine, event
from sqlalchemy.pool import ConnectionPoolEntry

from dispatcher.errors import UserError
from dispatcher.postgres.passwords import refuse_misread_password
from dispatcher.postgres.pinned_settings import pin, read_catalogue
from dispatcher.postgres.sqlfiles import driver, text_of

# The timeout is short because every new connection spends it on each host that is down.
# Keepalives reveal an idle connection that a firewall has dropped.
SERVICE_DEFAULTS = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}


class UnreachableError(UserError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"cannot reach the database ({cause}): start it, or correct --database or PGTAXI_DATABASE_URL")
        self.cause = cause


def open_database(conninfo: str) -> Engine:
    """Create an engine for anything that libpq understands: a URL, `key=value` pairs, or `service=name`."""
    return engine_on(lambda: connect(conninfo))


def engine_on(creator: Callable[[], psycopg.Connection[Any]]) -> Engine:
    engine = create_engine("postgresql+psycopg://", creator=creator, pool_use_lifo=True)
    # SQLAlchemy makes queries of its own on the first connection, in a transaction that it then rolls back.
    event.listen(engine, "connect", lambda first, _: first.execute(_preamble(first)), insert=True, once=True)
    event.listen(engine, "connect", _set_up_session)
    event.listen(engine, "begin", lambda db: db.info["has_search_path"] or db.exec_driver_sql(_preamble(driver(db))))
    return engine


def _set_up_session(connection: psycopg.Connection[Any], record: ConnectionPoolEntry) -> None:
    """Once the extensions are installed, a session of our own needs no preamble in each transaction."""
    record.info["has_search_path"] = False
    if not is_pooled(connection):
        connection.prepare_threshold = 1  # Most queries take longer to plan than to run.
        with connection.transaction():
            connection.execute(_preamble(connection).encode())
            kept = connection.execute(text_of("database.keep_search_path").encode()).fetchall()
        record.info["has_search_path"] = bool(kept)


def _preamble(connection: psycopg.Connection[Any]) -> str:
    """The first statements of each transaction."""
    return (pin(connection, "LOCAL") if is_pooled(connection) else "") + text_of("database.set_search_path")


def parse(conninfo: str, name: str = "the database") -> dict[str, Any]:
    try:
        options = conninfo_to_dict(conninfo)
    except psycopg.ProgrammingError:
        # libpq's own message would quote the conninfo, including its password.
        raise UserError(f"{name} is not a libpq URL or conninfo: write postgresql://USER@HOST:5432/NAME") from None
    refuse_misread_password(name, conninfo, options)
    return options


def options_of(conninfo: str) -> dict[str, Any]:
    return {"application_name": "pgtaxi", "connect_timeout": 10, **parse(conninfo), "client_encoding": "utf8"}


def primary_of(conninfo: str) -> str:
    """The conninfo for a service that runs all day, and that follows a failover to whichever host can be written."""
    return make_conninfo("", **SERVICE_DEFAULTS | parse(conninfo) | {"target_session_attrs": "read-write"})


def connect(conninfo: str, *, autocommit: bool = False) -> psycopg.Connection[Any]:
    try:
        connection = psycopg.connect(**options_of(conninfo), autocommit=True)
        ((backend_pid,),) = read_catalogue(connection, text_of("database.backend"))
        if backend_pid == connection.info.backend_pid:
            connection.execute(pin(connection, "SESSION").encode())
        else:  # A pooler greets its client with a made-up process id.
            connection.prepare_threshold = None
    except psycopg.OperationalError as error:
        raise UnreachableError(_cause(error)) from None
    connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
    connection.autocommit = autocommit
    return connection


def is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """Only behind a pooler does `connect` turn off prepared statements, which the next session would not have."""
    return connection.prepare_threshold is None


def sever(connection: psycopg.BaseConnection[Any]) -> None:
    """Make whoever waits on a connection fail at once, even if the server is silent. Any thread may call this."""
    with suppress(psycopg.Error, OSError), socket.socket(fileno=os.dup(connection.fileno())) as duplicate:
        duplicate.shutdown(socket.SHUT_RDWR)


def _cause(error: psycopg.OperationalError) -> str:
    """Why the connection failed, with one cause for each host if several were tried."""
    lines = str(error).splitlines()
    causes = [line.partition("connection failed: ")[2] or line[2:] for line in lines if line.startswith("- host")]
    return "; ".join(causes) or lines[0].removeprefix("connection failed: ")


def create_database(conninfo: str, name: str) -> bool:
    """Create a database in UTF8, unless it exists. Returns whether it had to be created."""
    with connect(conninfo, autocommit=True) as db:
        encodings = dict(read_catalogue(db, text_of("database.encodings")))
        if name in encodings:
            return False
        # The usual template is preferred, since an administrator may have put the extensions in it.
        create = "CREATE DATABASE {}"
        if encodings.get("template1") != "UTF8":
            create += " TEMPLATE template0 ENCODING 'UTF8' LOCALE_PROVIDER libc LOCALE 'C'"
        db.execute(sql.SQL(create).format(sql.Identifier(name)))
        return True


def drop_database(conninfo: str, name: str) -> None:
    with connect(conninfo, autocommit=True) as db:
        db.execute(sql.SQL("DROP DATABASE {} WITH (FORCE)").format(sql.Identifier(name)))


def sibling_url(conninfo: str, name: str, *, password: bool = True) -> str:
    """The URL of another database on the same server."""
    left_out = ["dbname"] if password else ["dbname", "password", "sslpassword"]
    options = {key: value for key, value in conninfo_to_dict(conninfo).items() if key not in left_out}
    return f"postgresql:///{quote(name)}?{urlencode(options, safe='/', quote_via=quote)}"
