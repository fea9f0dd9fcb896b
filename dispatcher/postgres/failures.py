"""What kind of failure an exception is, and one line that says it."""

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

# SQLSTATEs: the connection, a read-only server or an ended session, no room, a shutdown, the disk, corruption.
OUTAGES = "08", "25006", "25P03", "25P04", "53", "57P", "58", "XX001", "XX002"
# libpq gives no SQLSTATE for a connection that is refused. What is not known here is waited out.
MISTAKES = re.compile(
    "authentication failed|no password supplied|pg_hba.conf|does not exist|no such (database|user)|permission denied"
    "|not permitted to log in|invalid .*(value|number)|certificate|definition of service|service file"
)


class ConflictError(Exception):
    """Another transaction changed a plan after this one had read it."""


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
    """Another transaction came first."""
    return isinstance(_original(error), ConflictError | errors.SerializationFailure | errors.DeadlockDetected)


def is_outage(error: BaseException) -> bool:
    """The database cannot serve anybody, whatever they ask."""
    error = _original(error)
    if isinstance(error, psycopg.Error) and error.sqlstate:
        return error.sqlstate.startswith(OUTAGES)
    return isinstance(error, UnreachableError | psycopg.OperationalError | psycopg.InterfaceError)


def is_timeout(error: BaseException) -> bool:
    return isinstance(_original(error), errors.LockNotAvailable | errors.QueryCanceled)


def is_forbidden(error: BaseException) -> bool:
    return isinstance(_original(error), errors.InsufficientPrivilege)


def is_mistake(error: UnreachableError) -> bool:
    """Waiting will not cure it."""
    return bool(MISTAKES.search(error.cause))


def cause_of(error: BaseException) -> str:
    """Without the statement and its parameters. A fault in Python comes with its place."""
    if isinstance(error, UnreachableError):
        return error.cause
    message = str(original := _original(error)).partition("\n")[0]
    if isinstance(original, psycopg.Error | UserError):
        return message
    places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in extract_tb(error.__traceback__)[:-4:-1]]
    return f"{type(error).__name__}: {message} (in {' from '.join(places)})"


def _original(error: BaseException) -> BaseException:
    return error.orig if isinstance(error, DBAPIError) and error.orig else error
