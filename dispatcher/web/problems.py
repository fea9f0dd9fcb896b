"""Turns every error into an answer in the form of RFC 9457."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

import psycopg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from dispatcher.postgres.failures import cause_of, is_conflict, is_outage, is_timeout

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
MAX_FAULTS_SHOWN = 5
# The first prefix that matches the SQLSTATE decides.
STATUS_BY_SQLSTATE = {
    "P0002": HTTPStatus.NOT_FOUND,  # no_data_found
    "55000": HTTPStatus.CONFLICT,  # object_not_in_prerequisite_state
    "23001": HTTPStatus.CONFLICT,  # restrict_violation
    "23505": HTTPStatus.CONFLICT,  # unique_violation
    "23P01": HTTPStatus.CONFLICT,  # exclusion_violation
    "53400": HTTPStatus.TOO_MANY_REQUESTS,  # configuration_limit_exceeded
    "22": HTTPStatus.UNPROCESSABLE_ENTITY,  # a bad value
    "23": HTTPStatus.UNPROCESSABLE_ENTITY,  # a broken constraint
    "54": HTTPStatus.UNPROCESSABLE_ENTITY,  # something too large
}


class ProblemDetails(BaseModel):
    """An error, in the form of RFC 9457."""

    type: str = Field(description="Always `about:blank`, since the status says what kind of error it is.")
    title: str = Field(description="The name of the status.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The cause and the cure, for people.")
    rule: str | None = Field(None, description="The name of the table's constraint, if one was broken.")


class Problem(HTTPException):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        challenge = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {}
        super().__init__(status, detail, {**challenge, **(headers or {})})


def handle_errors(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> JSONResponse:
        return answer(error)

    # Only the last of these is a bug. Starlette raises it again after the answer, and uvicorn logs it.
    for kind in (HTTPException, RequestValidationError, psycopg.Error, Exception):
        app.add_exception_handler(kind, handle)


def answer(error: Exception) -> JSONResponse:
    problem = _problem_of(error)
    status = HTTPStatus(problem.status_code)
    cause = error.__cause__ if isinstance(error, Problem) else error
    rule = cause.diag.constraint_name if isinstance(cause, psycopg.Error) else None
    details = ProblemDetails(type="about:blank", title=status.phrase, status=status, detail=problem.detail, rule=rule)
    return JSONResponse(details.model_dump(exclude_none=True), status, problem.headers, MEDIA_TYPE)


def _problem_of(error: Exception) -> HTTPException:
    if isinstance(error, HTTPException) and error.status_code == HTTPStatus.BAD_REQUEST and error.__cause__:
        return Problem(422, "The body is not JSON in UTF-8.")  # FastAPI could not decode it.
    if isinstance(error, HTTPException):
        return error
    if isinstance(error, RequestValidationError):
        return Problem(422, _faults_in(error))
    if isinstance(error, psycopg.Error):
        if problem := _refusal(error):
            return problem
        log.error("a query failed: %s", cause_of(error), extra={"event": "query_failed"})
    return Problem(500, "The server failed. Its log says why.")


def _faults_in(error: RequestValidationError) -> str:
    if isinstance(error.body, bytes):
        return "The body must be JSON, with the header `Content-Type: application/json`."
    faults = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:MAX_FAULTS_SHOWN]]
    return "; ".join(faults).encode(errors="replace").decode()  # The name of an unknown field may be broken Unicode.


def _refusal(error: psycopg.Error) -> Problem | None:
    """The problem that a database error stands for, or None if it is a bug."""
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        return Problem(403, "This key may not do that. Use a key of another role.")
    # Psycopg itself refuses text with a NUL character, and then there is no SQLSTATE.
    sqlstate = error.sqlstate or ("22" if isinstance(error, psycopg.DataError) else "")
    for prefix, status in STATUS_BY_SQLSTATE.items():
        if sqlstate.startswith(prefix):
            return Problem(status, _reason_for(error), RETRY_SOON if status == HTTPStatus.TOO_MANY_REQUESTS else None)
    if is_outage(error) or is_timeout(error) or is_conflict(error):
        return Problem(503, "The database is down or busy. Try again shortly.", RETRY_SOON)
    return None


def _reason_for(error: psycopg.Error) -> str:
    if rule := error.diag.constraint_name:
        return f"This breaks the rule that {rule}."
    message = error.diag.message_primary or str(error)
    return f"{message[:1].upper()}{message[1:]}. {error.diag.message_hint or ''}".strip()
