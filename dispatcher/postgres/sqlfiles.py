"""Finds `sql/` and `migrations/`, and runs the named queries in `sql/queries/`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, cast

import psycopg
from psycopg.rows import dict_row
from sqlalchemy import Connection, CursorResult, Row
from sqlalchemy.exc import DBAPIError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries both folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SQL = _ROOT / "sql"
MIGRATIONS = _ROOT / "migrations"

Rows = Sequence[Row[*tuple[Any, ...]]]


def run(db: Connection, query: str, /, **parameters: object) -> CursorResult[*tuple[Any, ...]]:
    """Run `topic.name`: the text under `-- name: name` in `sql/queries/topic.sql`."""
    _await_query_in_flight(db)
    return db.exec_driver_sql(text_of(query), parameters)


@contextmanager
def run_meanwhile(db: Connection, query: str, /, **parameters: object) -> Iterator[list[dict[str, Any]]]:
    """Have the server run a query while a short block computes. The list holds its rows once the block has ended.

    If the block calls `run`, that waits for this query first.
    """
    _await_query_in_flight(db)
    rows: list[dict[str, Any]] = []
    cursor = driver(db).cursor(row_factory=dict_row)
    with ExitStack() as in_flight:
        db.info["in_flight"] = in_flight
        with _as_in_sqlalchemy():
            in_flight.enter_context(driver(db).pipeline())
            cursor.execute(text_of(query).encode(), parameters)
        yield rows
        _await_query_in_flight(db)
    with _as_in_sqlalchemy():
        rows += cursor.fetchall()


def _await_query_in_flight(db: Connection) -> None:
    if in_flight := db.info.pop("in_flight", None):
        with _as_in_sqlalchemy():
            in_flight.close()


@contextmanager
def _as_in_sqlalchemy() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise DBAPIError.instance(None, None, error, psycopg.Error) from error


def binary_rows(db: Connection, query: str, /, **parameters: object) -> list[tuple[Any, ...]]:
    """Run a named query with binary results, so that megabytes of `bytea` do not travel as hexadecimal text."""
    _await_query_in_flight(db)
    return driver(db).execute(text_of(query).encode(), parameters, binary=True).fetchall()


def array_literal(numbers: Iterable[int]) -> str:
    """An array as text is sent in a tenth of the time that psycopg needs for a list."""
    return f"{{{','.join(map(str, numbers))}}}"


def text_of(query: str) -> str:
    topic, name = query.split(".")
    return _queries(topic)[name]


def driver(db: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction, for what SQLAlchemy cannot do."""
    return cast(psycopg.Connection[Any], db.connection.dbapi_connection)


@cache
def _queries(topic: str) -> dict[str, str]:
    text = (SQL / "queries" / f"{topic}.sql").read_text(encoding="utf-8")
    _, *parts = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))
