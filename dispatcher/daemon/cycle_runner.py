"""Runs one cycle at a time under the dispatch lock, and quarantines a request or a taxi that makes cycles fail."""

import logging
import time
from collections.abc import Callable, Sequence
from functools import partial

from dispatcher.cycle.dispatcher import MAX_BATCH, Dispatcher, Quarantine
from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.daemon.fault_isolation import CycleResult, FaultIsolation, can_be_isolated
from dispatcher.daemon.held_taxis import HeldTaxis
from dispatcher.daemon.lock import LockedTransaction
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.quote_turns import QuoteTurns, Work
from dispatcher.daemon.standing_orders import StandingOrders
from dispatcher.insertion.decisions import Decision
from dispatcher.postgres import roles, schema
from dispatcher.postgres.failures import cause_of, retry_on_conflict
from dispatcher.postgres.replicas import Replica
from dispatcher.routing.router import RouterName
from dispatcher.store.quotes import Answered

log = logging.getLogger(__name__)

QUARANTINE_S = 60


class CycleRunner:
    """A runner is dropped with its connections, since after an outage the last cycle may or may not have committed."""

    def __init__(
        self,
        primary: PrimaryConnections,
        replicas: Sequence[Replica],
        metrics: Metrics,
        router: RouterName = RouterName.PGROUTING,
    ) -> None:
        self._primary, self._metrics = primary, metrics
        self._new_dispatcher = partial(Dispatcher, primary.engine, replicas=replicas, router=router)
        self._dispatcher = self._new_dispatcher()
        self._epoch: str | None = None
        self._quarantine, self._quarantined_until = Quarantine(), 0.0
        self._held = HeldTaxis()
        self._orders, self._has_due_orders = StandingOrders(primary.dispatch_lock), False
        self._quotes, self._has_due_quotes = QuoteTurns(self._after_cycle, metrics.record_quote), False
        self._may_quote = False  # whether quotes are due, and the last cycle has left them time and up-to-date plans
        self.had_lock = False
        self.has_more = False  # whether the next cycle should follow at once
        with primary.engine.begin() as db:
            schema.require_current(db)
            roles.require_dispatcher(db)

    def run_cycle(self) -> Sequence[Decision]:
        if time.monotonic() >= self._quarantined_until:
            self._quarantine = Quarantine()
        self._may_quote = False
        try:
            decisions = self._under_lock(self._decide).decisions
        except Exception as error:
            if not can_be_isolated(error):
                raise
            log.warning("a cycle failed: %s", cause_of(error), extra={"event": "failed"})
            self._metrics.record_failure(cause_of(error))
            return self._isolate_fault()
        self.has_more = self.had_lock and (bool(decisions) or self._dispatcher.has_more)
        has_backlog = len(decisions) >= MAX_BATCH
        self._may_quote = self.had_lock and self._has_due_quotes and not has_backlog
        if self.had_lock and self._has_due_orders:
            self.has_more |= self._orders.take_turn(has_backlog=has_backlog)
        return decisions

    def answer_quotes(self) -> None:
        """Give the quotes a turn, if the last cycle has left them one. Like requests, they wait for a brief hold."""
        if self._may_quote:
            self.has_more |= self._held.may_be_brief or self._quotes.take_turn(is_busy=self.has_more)

    def _after_cycle(self, work: Work) -> Sequence[Answered] | None:
        self._primary.note_progress()
        with self._dispatcher.attempt(), self._primary.dispatch_lock.try_acquire() as locked:
            cycle = self._dispatcher.resume(locked.db) if locked and locked.epoch == self._epoch else None
            return work(cycle) if cycle else None

    def _decide(self, locked: LockedTransaction) -> CycleResult:
        self._has_due_orders, self._has_due_quotes = locked.has_due_orders, locked.has_due_quotes
        with self._held.avoided(locked.db, locked.now):
            quarantine = self._with_held_taxis()._replace(is_brief=self._held.may_be_brief)
            return CycleResult(self._dispatcher.decide(locked.db, locked.now, MAX_BATCH, quarantine))

    def _with_held_taxis(self) -> Quarantine:
        return Quarantine([*self._quarantine.taxis, *self._held.ids], self._quarantine.requests)

    def _isolate_fault(self) -> Sequence[Decision]:
        self._dispatcher, old = self._new_dispatcher(), self._quarantine  # The fault may lie in a cache.
        skipped = self._with_held_taxis()
        decisions, new = self._under_lock(lambda locked: FaultIsolation(locked, self._dispatcher, skipped).isolate())
        if new != Quarantine():
            if old == Quarantine():
                self._quarantined_until = time.monotonic() + QUARANTINE_S
            self._quarantine = Quarantine([*old.taxis, *new.taxis], [*old.requests, *new.requests])
        self.has_more = self.had_lock
        return decisions

    def _under_lock(self, work: Callable[[LockedTransaction], CycleResult]) -> CycleResult:
        def transaction() -> CycleResult:
            self._primary.note_progress()
            with self._dispatcher.attempt(), self._primary.dispatch_lock.try_acquire() as locked:
                self.had_lock = locked is not None
                if locked is None:
                    return CycleResult()
                if locked.epoch == self._epoch:
                    return work(locked)
                schema.require_current(locked.db)
                self._dispatcher, self._epoch = self._new_dispatcher(), locked.epoch
            return transaction()  # A new epoch starts over, with empty caches.

        return retry_on_conflict(transaction, self._metrics.record_conflict)
