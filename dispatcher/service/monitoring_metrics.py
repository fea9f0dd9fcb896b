"""A daemon's health and its Prometheus metrics. Both are read from memory, so they answer during an outage."""

import logging
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from threading import Event

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from sqlalchemy import Connection, Engine

from dispatcher.planning.decisions import Decision, Reason, Rejection
from dispatcher.service.monitoring import Observer
from dispatcher.sqlfiles import run

log = logging.getLogger(__name__)

STALE_AFTER_S = 15.0
SAMPLE_EVERY_S = 2.0
MOST_UNTIMED = 50_000
BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
# By the columns of monitoring.backlog.
BACKLOG_GAUGES = {
    "queue_length": ("pgtaxi_queue_length", "Requests that are due and not yet decided"),
    "queue_age_s": ("pgtaxi_queue_age_seconds", "How long the oldest of them has waited"),
    "queue_limit": ("pgtaxi_queue_limit", "The setting max_pending"),
    "fixes": ("pgtaxi_fix_backlog", "GPS fixes that no cycle has read yet"),
}


class Metrics(Observer):
    def __init__(self, stale_after_s: float = STALE_AFTER_S) -> None:
        self._stale_after_s = stale_after_s
        self._trouble: str | None = "no cycle has succeeded yet"
        self._cycled_at = self._sampled_at = -math.inf
        self._is_connected = False
        self._backlog: Mapping[str, float] = {}
        self._untimed: deque[tuple[int, float]] = deque(maxlen=MOST_UNTIMED)  # a request, and its cycle's seconds

        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        counter = partial(Counter, registry=registry)
        histogram = partial(Histogram, buckets=BUCKETS_S, registry=registry)
        decisions = counter("pgtaxi_decisions", "Requests that this daemon decided", ["outcome", "reason"])
        # All from the start, since Prometheus sees no rise in a series that begins at 1.
        self._assigned = decisions.labels("assigned", "")
        self._rejected = {reason: decisions.labels("rejected", reason) for reason in Reason}
        self._decision_s = histogram("pgtaxi_decision_seconds", "From requested_at to the decision's commit")
        self._cycle_s = histogram("pgtaxi_cycle_seconds", "Cycles that committed, idle ones too")
        self._conflicts = counter("pgtaxi_conflicts", "Cycles that started again because another came first")
        self._losses = counter("pgtaxi_lost_connections", "Times that a working connection was lost")
        self._failures = counter("pgtaxi_failed_cycles", "Cycles that failed for another reason")
        healthy = Gauge("pgtaxi_healthy", "1 while /health answers 200", registry=registry)
        healthy.set_function(lambda: self.trouble() is None)
        for column, (name, meaning) in BACKLOG_GAUGES.items():
            Gauge(name, meaning, registry=registry).set_function(partial(self._sampled, column))

    def cycled(self, decisions: Sequence[Decision], seconds: float) -> None:
        self._cycled_at, self._trouble, self._is_connected = time.monotonic(), None, True
        self._cycle_s.observe(seconds)
        for decision in decisions:
            if isinstance(decision, Rejection):
                self._rejected[decision.reason].inc()
                self._untimed.append((decision.request_id, seconds))
            else:
                self._assigned.inc()
                self._untimed.append((decision.ride.id, seconds))

    def conflicted(self) -> None:
        self._conflicts.inc()

    def disconnected(self, cause: str) -> None:
        if self._is_connected:
            self._losses.inc()
        self._trouble, self._is_connected = cause, False

    def failed(self, cause: str) -> None:
        self._failures.inc()
        self._trouble = cause

    def trouble(self) -> str | None:
        """Why the daemon is not healthy."""
        if trouble := self._trouble:
            return trouble
        silent_s = time.monotonic() - self._cycled_at
        return f"no cycle has finished for {silent_s:,.0f} s" if silent_s > self._stale_after_s else None

    def keep_sampling(self, engine: Engine, done: Event) -> None:
        """For a thread of its own, for which neither a cycle nor a scrape waits."""
        was_failing = False
        while not done.wait(SAMPLE_EVERY_S):
            try:
                with engine.begin() as db:
                    self._sample(db)
                was_failing = False
            except Exception as error:
                if not was_failing:
                    log.warning("cannot measure the queue: %s", str(error).partition("\n")[0])
                self._backlog, was_failing = {}, True

    def _sample(self, db: Connection) -> None:
        self._backlog, self._sampled_at = run(db, "monitoring.backlog").one()._asdict(), time.monotonic()
        if untimed := [self._untimed.popleft() for _ in range(len(self._untimed))]:
            ids, cycle_s = map(list, zip(*untimed, strict=True))
            for (seconds,) in run(db, "monitoring.times_to_decision", ids=ids, cycle_s=cycle_s):
                self._decision_s.observe(seconds)

    def _sampled(self, column: str) -> float:
        """In an outage the queue is unknown, and neither empty nor as it was."""
        is_fresh = time.monotonic() - self._sampled_at <= self._stale_after_s
        return self._backlog.get(column, math.nan) if is_fresh else math.nan
