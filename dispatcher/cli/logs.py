"""The log on stderr: as text for people, or as one JSON object a line."""

import logging
import sys
import threading
from enum import StrEnum, auto

from pythonjsonlogger.json import JsonFormatter

log = logging.getLogger("dispatcher")


class LogFormat(StrEnum):
    TEXT = auto()
    JSON = auto()


class _JsonLines(JsonFormatter):
    def __init__(self) -> None:
        names = {"levelname": "level", "name": "logger", "exc_info": "traceback"}
        super().__init__("%(levelname)s %(name)s %(message)s", rename_fields=names, timestamp="time")


def log_as_text() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)


def log_as_json() -> None:
    """Log everything as JSON, including the warnings and uncaught exceptions that Python would print as text."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    sys.excepthook = lambda _kind, error, _traceback: _log_uncaught(error)
    sys.unraisablehook = lambda failure: _log_uncaught(failure.exc_value)
    threading.excepthook = lambda failure: _log_uncaught(failure.exc_value)


def _log_uncaught(error: BaseException | None) -> None:
    log.critical("uncaught %s", type(error).__name__, exc_info=error, extra={"event": "uncaught"})


def note(message: str, level: int = logging.INFO) -> None:
    """Print a plain line for the user on stderr, or log it if the log format is JSON."""
    if any(isinstance(handler.formatter, _JsonLines) for handler in logging.root.handlers):
        log.log(level, message)
    else:
        print(message, file=sys.stderr, flush=True)
