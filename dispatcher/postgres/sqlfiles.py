"""Finds `sql/` and `migrations/`, and runs the named queries in `sql/queries/`."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, CursorResult, Row

_PACKAGE = Path(__file__).parents[1]
# A wheel carries both folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SQL = _ROOT / "sql"
MIGRATIONS = _ROOT / "migrations"

Rows = Sequence[Row[*tuple[Any, ...]]]


def run(db: Connection, query: str, /, **parameters: object) -> CursorResult[*tuple[Any, ...]]:
    """Run `topic.name`: the text under `-- name: name` in `sql/queries/topic.sql`."""
    return db.exec_driver_sql(text_of(query), parameters)


def binary_rows(db: Connection, query: str, /, **parameters: object) -> list[tuple[Any, ...]]:
    """Run a named query with binary results, so that megabytes of `bytea` do not travel as hexadecimal text."""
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
