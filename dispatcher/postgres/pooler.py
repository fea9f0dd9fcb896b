"""Working behind a pooler such as PgBouncer, where each transaction may get another session."""

from typing import Any

import psycopg


def is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """A pooler greets a client with a process id of its own making. The connection must be in autocommit mode."""
    row = connection.execute("SELECT pg_catalog.pg_backend_pid()", prepare=False).fetchone()
    return row != (connection.info.backend_pid,)


def adapted(connection: psycopg.Connection[Any]) -> psycopg.Connection[Any]:
    """Behind a pooler it prepares no statements, since they would stay behind in a session."""
    autocommit, connection.autocommit = connection.autocommit, True
    if is_pooled(connection):
        connection.prepare_threshold = None
    connection.autocommit = autocommit
    return connection
