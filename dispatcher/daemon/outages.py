"""Keeping a daemon's work going: it runs on a thread of its own, and starts again on new connections when it fails."""

import logging
import math
import random
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Event

from dispatcher.background import in_background
from dispatcher.daemon.connections import Link
from dispatcher.daemon.observer import Observer
from dispatcher.errors import UserError
from dispatcher.postgres.connections import UnreachableError
from dispatcher.postgres.failures import cause_of, is_forbidden, is_mistake, is_outage

log = logging.getLogger(__name__)

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, 2.0
REPEAT_CAUSE_S = 30
DOUBT_AFTER_S = 4.0  # Then the server has as long again to say that it is still at work.
STOP_WITHIN_S = 3.0
LOOK_EVERY_S = 0.25

Work = Callable[[Link], None]


def ride_out(conninfo: str, work: Work, stop: Event, observer: Observer) -> None:
    """Until the work ends. A user's mistake is raised, but a refused login only if none has worked before."""
    has_started, pause_s, told, told_at = False, FIRST_PAUSE_S, "", 0.0
    while not stop.is_set():
        link = Link(conninfo)
        try:
            watch(link, work, stop)
            return
        except Exception as error:
            if link.has_worked:
                has_started, pause_s, told = True, FIRST_PAUSE_S, ""
            if _is_fatal(error, has_started):
                raise
            (observer.disconnected if is_outage(error) else observer.failed)(cause_of(error))
            event = "disconnected" if is_outage(error) else "failed"
            line = f"{_what(error, link)}: {cause_of(error)}"
        if line != told or time.monotonic() >= told_at + REPEAT_CAUSE_S:
            told, told_at = line, time.monotonic()
            log.warning("%s; trying again", line, extra={"event": event})
        _sleep(pause_s * random.uniform(0.5, 1), stop)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S)


def _is_fatal(error: Exception, has_started: bool) -> bool:
    if isinstance(error, UnreachableError):
        return is_mistake(error) and not has_started
    return isinstance(error, UserError) or (is_forbidden(error) and not has_started)


def _what(error: Exception, link: Link) -> str:
    if not is_outage(error):
        return "cycles fail, and no request or taxi is to blame"
    return "lost the database" if link.has_worked else "waiting for the database"


def watch(link: Link, work: Work, stop: Event) -> None:
    """Do the work, but wait neither for a server that hangs, nor for long after `stop`."""

    def work_and_close() -> None:
        try:
            work(link)
        finally:
            link.close()

    task, doubt, give_up_at = in_background(work_and_close, "dispatching"), _Doubt(link), math.inf
    while not wait([task], LOOK_EVERY_S).done:
        if stop.is_set():
            give_up_at = min(give_up_at, time.monotonic() + STOP_WITHIN_S)
        if time.monotonic() >= give_up_at:
            log.warning("stopping without waiting for the database any longer")
            return link.cut()
        if doubt.finds_it_hung():
            link.cut()
            raise UnreachableError("it has stopped answering")
    return task.result()


class _Doubt:
    """A long silence is a long statement or a peer that hangs. Another connection can tell which."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._probe: Future[bool] | None = None
        self._asked_at = -math.inf

    def finds_it_hung(self) -> bool:
        is_time = time.monotonic() >= self._asked_at + DOUBT_AFTER_S
        if self._probe is None:
            if is_time and self._link.waited_s() >= DOUBT_AFTER_S:
                self._probe, self._asked_at = in_background(self._link.is_being_served, "probe"), time.monotonic()
            return False
        if not is_time:
            return False
        probe, self._probe = self._probe, None
        is_served = probe.done() and not probe.exception() and probe.result()
        return not probe.done() or (not is_served and self._link.waiting_since < self._asked_at)


def _sleep(seconds: float, stop: Event) -> None:
    """Not `stop.wait`, whose lock a signal handler on this thread would need."""
    until = time.monotonic() + seconds
    while not stop.is_set() and (left_s := until - time.monotonic()) > 0:
        time.sleep(min(left_s, LOOK_EVERY_S))
