"""Restarts a daemon's work on new connections whenever it fails, with exponential back-off."""

import logging
import random
import time
from threading import Event

from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.watchdog import CHECK_EVERY_S, Work, run_with_watchdog
from dispatcher.errors import UserError
from dispatcher.postgres.connections import UnreachableError
from dispatcher.postgres.failures import cause_of, is_forbidden, is_misconfiguration, is_outage

log = logging.getLogger(__name__)

MIN_BACKOFF_S, MAX_BACKOFF_S = 0.1, 2.0
REPEAT_WARNING_S = 30


def retry_through_outages(work: Work, conninfo: str, stop: Event, metrics: Metrics) -> None:
    """Retry until the work returns. A user's mistake is raised, but a refused login only before the first cycle."""
    has_started, backoff_s, last_warning, warned_at = False, MIN_BACKOFF_S, "", 0.0
    while not stop.is_set():
        primary = PrimaryConnections(conninfo)
        try:
            run_with_watchdog(work, primary, stop)
            return
        except Exception as error:
            if primary.has_dispatched:
                has_started, backoff_s, last_warning = True, MIN_BACKOFF_S, ""
            if _is_fatal(error, has_started):
                raise
            if is_outage(error):
                metrics.record_outage(cause_of(error))
                event, what = "disconnected", "lost" if primary.has_dispatched else "waiting for"
                warning = f"{what} the database: {cause_of(error)}"
            else:
                metrics.record_failure(cause_of(error))
                event, warning = "failed", f"cycles fail, and no request or taxi is to blame: {cause_of(error)}"
        if warning != last_warning or time.monotonic() >= warned_at + REPEAT_WARNING_S:
            last_warning, warned_at = warning, time.monotonic()
            log.warning("%s; trying again", warning, extra={"event": event})
        _sleep(backoff_s * random.uniform(0.5, 1), stop)
        backoff_s = min(2 * backoff_s, MAX_BACKOFF_S)


def _is_fatal(error: Exception, has_started: bool) -> bool:
    if isinstance(error, UnreachableError):
        return is_misconfiguration(error) and not has_started
    return isinstance(error, UserError) or (is_forbidden(error) and not has_started)


def _sleep(seconds: float, stop: Event) -> None:
    """`stop.wait` could deadlock here, since a signal handler on this thread needs the same lock to set `stop`."""
    until = time.monotonic() + seconds
    while not stop.is_set() and (left_s := until - time.monotonic()) > 0:
        time.sleep(min(left_s, CHECK_EVERY_S))
