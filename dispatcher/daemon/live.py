"""Cycles on the real clock, in turn with other daemons, and in spite of a request or a taxi that makes them fail."""

import logging
import time
from collections.abc import Callable, Sequence

from dispatcher.cycle.dispatcher import MAX_BATCH, NOTHING, Dispatcher, Quarantine
from dispatcher.daemon.connections import Link
from dispatcher.daemon.fault_isolation import FaultIsolation, Verdict, may_have_a_culprit
from dispatcher.daemon.lock import Turn
from dispatcher.daemon.observer import Observer
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.postgres import roles, schema
from dispatcher.postgres.failures import cause_of, is_conflict
from dispatcher.store import queue

log = logging.getLogger(__name__)

SET_ASIDE_S = 60


class LiveDispatcher:
    """Good for one link. After an outage nothing is known of the last commit, so the next one starts afresh."""

    def __init__(self, link: Link, new_dispatcher: Callable[[], Dispatcher], observer: Observer) -> None:
        self._link, self._new_dispatcher, self._observer = link, new_dispatcher, observer
        self._dispatcher = new_dispatcher()
        self._era: str | None = None
        self._aside, self._aside_until = NOTHING, 0.0
        self.had_turn = False
        self.has_more = False  # whether the next cycle should follow at once
        with link.engine.begin() as db:
            schema.require_current(db)
            roles.require_dispatcher(db)

    def cycle(self) -> Sequence[Decision]:
        if time.monotonic() >= self._aside_until:
            self._aside = NOTHING
        try:
            decisions = self._in_turn(self._decide).decisions
        except Exception as error:
            if not may_have_a_culprit(error):
                raise
            log.warning("a cycle failed: %s", cause_of(error), extra={"event": "failed"})
            self._observer.failed(cause_of(error))
            return self._hold_inquest()
        self.has_more = self.had_turn and (bool(decisions) or self._dispatcher.is_behind)
        return decisions

    def _decide(self, turn: Turn) -> Verdict:
        decisions = self._dispatcher.decide(turn.db, turn.now, MAX_BATCH, self._aside)
        if len(decisions) == MAX_BATCH and any(map(_has_expired, decisions)):
            decisions += queue.expire(turn.db, turn.now, self._aside.requests)
        return Verdict(decisions)

    def _hold_inquest(self) -> Sequence[Decision]:
        self._dispatcher = self._new_dispatcher()  # The fault may lie in a cache.
        decisions, found = self._in_turn(lambda turn: FaultIsolation(turn, self._dispatcher, self._aside).hold())
        if found != NOTHING:
            if self._aside == NOTHING:
                self._aside_until = time.monotonic() + SET_ASIDE_S
            self._aside = Quarantine([*self._aside.taxis, *found.taxis], [*self._aside.requests, *found.requests])
        self.has_more = self.had_turn
        return decisions

    def _in_turn(self, work: Callable[[Turn], Verdict]) -> Verdict:
        while True:
            self._link.note_progress()
            try:
                with self._dispatcher.attempt(), self._link.turns.take() as turn:
                    self.had_turn = turn is not None
                    if turn is None:
                        return Verdict()
                    if turn.era == self._era:
                        return work(turn)
                    schema.require_current(turn.db)
                    self._dispatcher, self._era = self._new_dispatcher(), turn.era
            except Exception as error:
                if not is_conflict(error):
                    raise
                self._observer.conflicted()


def _has_expired(decision: Decision) -> bool:
    return isinstance(decision, Rejection) and decision.reason is Reason.EXPIRED
