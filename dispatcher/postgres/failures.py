"""Classifies exceptions, and describes each in one line."""

import re
from collections.abc import Callable
from pathlib import Path
from traceback import extract_tb
from typing import TypeVar

import psycopg
from psycopg import errors
from sqlalchemy.exc import DBAPIError

from dispatcher.errors import UserError
from dispatcher.postgres.connections import UnreachableError

T = TypeVar("T")

# These mean a lost connection, a read-only server, an ended session, no resources, a shutdown, bad I/O or corruption.
OUTAGE_SQLSTATES = "08", "25006", "25P03", "25P04", "53", "57P", "58", "XX001", "XX002"
# libpq gives no SQLSTATE for a refused connection. A refusal that is not listed here is treated as an outage.
MISCONFIGURATIONS = re.compile(
    "authentication failed|no password supplied|pg_hba.conf|does not exist|no such (database|user)|permission denied"
    "|not permitted to log in|invalid .*(value|number)|certificate|definition of service|service file"
)


class ConflictError(Exception):
    """Another transaction changed a plan after this one had read it, or holds a row that this one needs."""


def retry_on_conflict(transaction: Callable[[], T], on_conflict: Callable[[], None] = lambda: None) -> T:
    """Run a transaction again and again until no other one gets in its way."""
    while True:
        try:
            return transaction()
        except Exception as error:
            if not is_conflict(error):
                raise
            on_conflict()


def is_conflict(error: BaseException) -> bool:
    return isinstance(_original(error), ConflictError | errors.SerializationFailure | errors.DeadlockDetected)


def is_outage(error: BaseException) -> bool:
    """Whether the database cannot serve anybody, whatever they ask."""
    error = _original(error)
    if isinstance(error, psycopg.Error) and error.sqlstate:
        return error.sqlstate.startswith(OUTAGE_SQLSTATES)
    return isinstance(error, UnreachableError | psycopg.OperationalError | psycopg.InterfaceError)


def is_timeout(error: BaseException) -> bool:
    return isinstance(_original(error), errors.LockNotAvailable | errors.QueryCanceled)


def is_lock_timeout(error: BaseException) -> bool:
    return isinstance(_original(error), errors.LockNotAvailable)


def is_forbidden(error: BaseException) -> bool:
    return isinstance(_original(error), errors.InsufficientPrivilege)


def is_misconfiguration(error: UnreachableError) -> bool:
    """Whether the connection was refused for a reason that waiting will not cure."""
    return bool(MISCONFIGURATIONS.search(error.cause))


def cause_of(error: BaseException) -> str:
    """One line that leaves out the SQL statement and its parameters. For a bug in Python it names file and line."""
    if isinstance(error, UnreachableError):
        return error.cause
    message = str(original := _original(error)).partition("\n")[0]
    if isinstance(original, psycopg.Error | UserError):
        return message
    places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in extract_tb(error.__traceback__)[:-4:-1]]
    return f"{type(error).__name__}: {message} (in {' from '.join(places)})"


def _original(error: BaseException) -> BaseException:
    return error.orig if isinstance(error, DBAPIError) and error.orig else error
