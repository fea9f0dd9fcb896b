"""Finds the one request or taxi that makes a cycle fail, by bisecting with trial runs that are rolled back.

Nothing is blamed unless an ordinary probe request can be decided without it. Otherwise the fault is a general one.
"""

import logging
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from sqlalchemy.exc import DBAPIError

from dispatcher.cycle.dispatcher import MAX_BATCH, Dispatcher, Quarantine
from dispatcher.daemon.lock import LockedTransaction
from dispatcher.errors import UserError
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason
from dispatcher.postgres.failures import cause_of, is_conflict, is_outage, is_timeout
from dispatcher.postgres.sqlfiles import run
from dispatcher.store import queue

log = logging.getLogger(__name__)

PROBED_TAXIS = 20  # Before a taxi is quarantined, about this many others are tried until one serves a probe request.

TrialResult = list[Decision] | Exception
Setup = Callable[[], object]


class CycleResult(NamedTuple):
    decisions: Sequence[Decision] = ()
    newly_quarantined: Quarantine = Quarantine()


class _RollBackError(Exception):
    """Undoes a trial run that succeeded."""


def can_be_isolated(error: Exception) -> bool:
    return not (isinstance(error, UserError) or is_outage(error) or is_conflict(error))


class FaultIsolation:
    """All trial runs share one transaction, so that they see the same data and the same time."""

    def __init__(self, locked: LockedTransaction, dispatcher: Dispatcher, quarantine: Quarantine) -> None:
        db, now = self._db, self._now = locked.db, locked.now
        self._dispatcher, self._quarantine = dispatcher, quarantine
        self._taxis = [k for k in run(db, "plans.taxis").scalars() if k not in quarantine.taxis]
        self._queue = [k for k in run(db, "queue.pending", now=now).scalars() if k not in quarantine.requests]

    def isolate(self) -> CycleResult:
        """Deal with the first fault, or decide the requests that come before it. A general fault is raised."""
        if failure := self._failure(self._taxis, 0):
            return self._isolate_with_no_request(failure)
        if self._queue and (failure := self._failure(self._taxis, 1)):
            return self._isolate_with_first_request(failure)
        # The requests before the failing one are decided as usual, so that the next isolation finds it first.
        sizes = range(2, min(len(self._queue), MAX_BATCH) + 1)
        safe_size = 1 + bisect_left(sizes, True, key=lambda size: bool(self._failure(self._taxis, size)))
        return CycleResult(self._dispatcher.decide(self._db, self._now, safe_size, self._quarantine))

    def _isolate_with_no_request(self, failure: Exception) -> CycleResult:
        taxi_id = self._faulty_taxi(0)
        if taxi_id is None:
            raise failure
        discard_fixes = partial(run, self._db, "tracking.discard_fixes", taxi_id=taxi_id)
        if not self._failure([taxi_id], 0) or self._failure([taxi_id], 0, discard_fixes):
            return self._quarantine_taxi(taxi_id, failure)
        discard_fixes()
        fields = {"event": "fixes_skipped", "taxi_id": taxi_id}
        log.error("taxi %d: its new fixes are skipped, since they fail: %s", taxi_id, cause_of(failure), extra=fields)
        return CycleResult()

    def _isolate_with_first_request(self, failure: Exception) -> CycleResult:
        taxi_id = self._faulty_taxi(1)
        if taxi_id is not None and _assigns(self._trial_run([k for k in self._taxis if k != taxi_id], 1)):
            return self._quarantine_taxi(taxi_id, failure)
        if isinstance(self._probe(self._taxis if taxi_id is None else [taxi_id]), list):
            # The request is tried once more, in case a general fault has just ended.
            return self._reject_first_request(failure) if self._failure(self._taxis, 1) else CycleResult()
        if expired := queue.expire(self._db, self._now, self._quarantine.requests):
            return CycleResult(expired)
        if taxi_id is None:
            raise failure
        return self._quarantine_taxi(taxi_id, failure)

    def _reject_first_request(self, failure: Exception) -> CycleResult:
        """A request that only timed out, or whose row cannot be written at all, is quarantined instead."""
        request_id = self._queue[0]
        if not is_timeout(failure):
            with suppress(DBAPIError), self._db.begin_nested():
                decisions = queue.reject(self._db, [request_id], Reason.ERROR, self._now)
                fields = {"event": "request_failed", "request_id": request_id}
                log.error("request %d makes the cycle fail: %s", request_id, cause_of(failure), extra=fields)
                return CycleResult(decisions)
        fields = {"event": "set_aside", "request_id": request_id}
        log.error("request %d is set aside, since cycles fail with it: %s", request_id, cause_of(failure), extra=fields)
        return CycleResult(newly_quarantined=Quarantine(requests=[request_id]))

    def _quarantine_taxi(self, taxi_id: int, failure: Exception) -> CycleResult:
        """Most of the fleet is never quarantined, since riders would then be refused because of a general fault."""
        others = [k for k in self._taxis if k != taxi_id]
        sample = others[:: max(1, len(others) // PROBED_TAXIS)]
        if len(others) <= len(self._quarantine.taxis) or not any(_assigns(self._probe([k])) for k in sample):
            raise failure
        fields = {"event": "set_aside", "taxi_id": taxi_id}
        log.error("taxi %d is set aside, since cycles fail with it: %s", taxi_id, cause_of(failure), extra=fields)
        return CycleResult(newly_quarantined=Quarantine(taxis=[taxi_id]))

    def _faulty_taxi(self, batch_size: int) -> int | None:
        """The first taxi whose inclusion makes a trial run fail, or None if the failure depends on no taxi."""
        if self._failure([], batch_size):
            return None
        taxis = self._taxis
        first = bisect_left(range(len(taxis)), True, key=lambda k: bool(self._failure(taxis[: k + 1], batch_size)))
        return taxis[first] if first < len(taxis) else None

    def _probe(self, taxis: Sequence[int]) -> TrialResult:
        """Make a trial run with a probe request in place of the whole queue."""
        insert = partial(run, self._db, "queue.insert_probe", taxi_ids=list(taxis), now=self._now)
        return self._trial_run(taxis, 1, insert, skipped=self._queue)

    def _failure(self, taxis: Sequence[int], batch_size: int, setup: Setup = lambda: None) -> Exception | None:
        result = self._trial_run(taxis, batch_size, setup)
        return result if isinstance(result, Exception) else None

    def _trial_run(
        self, taxis: Sequence[int], batch_size: int, setup: Setup = lambda: None, skipped: Sequence[int] = ()
    ) -> TrialResult:
        """Run a cycle with only these taxis and the oldest `batch_size` requests, and roll it back."""
        hidden = Quarantine({*self._quarantine.taxis, *self._taxis} - {*taxis}, [*self._quarantine.requests, *skipped])
        try:
            with self._dispatcher.attempt(), self._db.begin_nested():
                setup()
                decisions = self._dispatcher.decide(self._db, self._now, batch_size, hidden)
                raise _RollBackError
        except _RollBackError:
            return decisions
        except Exception as error:
            if not can_be_isolated(error):
                raise
            return error


def _assigns(result: TrialResult) -> bool:
    return isinstance(result, list) and any(isinstance(decision, Insertion) for decision in result)
