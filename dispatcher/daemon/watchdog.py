"""Runs a daemon's work on a thread of its own, and abandons it if the server hangs or if stopping takes too long."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing
from threading import Event

from dispatcher.background import in_background
from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.postgres.connections import UnreachableError

log = logging.getLogger(__name__)

PROBE_AFTER_S = 4.0  # After this much silence the server is probed, and it has as long again to answer.
STOP_WITHIN_S = 3.0
CHECK_EVERY_S = 0.25

Work = Callable[[PrimaryConnections], None]


def run_with_watchdog(work: Work, primary: PrimaryConnections, stop: Event) -> None:
    def work_and_close() -> None:
        with closing(primary):
            work(primary)

    task, detector, give_up_at = in_background(work_and_close, "dispatching"), _HangDetector(primary), math.inf
    while not wait([task], CHECK_EVERY_S).done:
        if stop.is_set():
            give_up_at = min(give_up_at, time.monotonic() + STOP_WITHIN_S)
        if time.monotonic() >= give_up_at:
            log.warning("stopping without waiting for the database any longer")
            return primary.abort()
        if detector.server_hangs():
            primary.abort()
            raise UnreachableError("it has stopped answering")
    return task.result()


class _HangDetector:
    """Tells a long statement from a hang, by asking on another connection whether the cycle still holds its lock."""

    def __init__(self, primary: PrimaryConnections) -> None:
        self._primary = primary
        self._probe: Future[bool] | None = None
        self._probed_at = -math.inf

    def server_hangs(self) -> bool:
        primary = self._primary
        if time.monotonic() < self._probed_at + PROBE_AFTER_S:
            return False
        if probe := self._probe:
            self._probe = None
            is_working = probe.done() and not probe.exception() and probe.result()
            return not probe.done() or (not is_working and primary.waiting_since < self._probed_at)
        if primary.waited_s() >= PROBE_AFTER_S:
            self._probe = in_background(lambda: primary.dispatch_lock.is_still_held(primary.listener), "probe")
            self._probed_at = time.monotonic()
        return False
