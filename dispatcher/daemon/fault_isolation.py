"""Why does a cycle fail? Parts of it are rehearsed and rolled back, until one request or one taxi is left.

Nothing is blamed unless a stand-in, a plain request, is decided without it. Else the fault is everybody's.
"""

import logging
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy.exc import DBAPIError

from dispatcher.cycle.dispatcher import MAX_BATCH, Dispatcher, Quarantine
from dispatcher.daemon.lock import Turn
from dispatcher.errors import UserError
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason
from dispatcher.postgres.failures import cause_of, is_conflict, is_outage, is_timeout
from dispatcher.postgres.sqlfiles import run
from dispatcher.store import queue

log = logging.getLogger(__name__)

WITNESSES = 20  # About so many other taxis are tried, until one can serve the stand-in.

Outcome = list[Decision] | Exception


class Verdict(NamedTuple):
    decisions: Sequence[Decision] = ()
    aside: Quarantine = Quarantine()  # besides what was already


class _RehearsedError(Exception):
    """Undoes a rehearsal that went well."""


def may_have_a_culprit(error: Exception) -> bool:
    return not (isinstance(error, UserError) or is_outage(error) or is_conflict(error))


class FaultIsolation:
    """All in one turn, so that every rehearsal meets the same data at the same time."""

    def __init__(self, turn: Turn, dispatcher: Dispatcher, aside: Quarantine) -> None:
        self._db, self._now, self._dispatcher, self._aside = turn.db, turn.now, dispatcher, aside
        self._taxis = [k for k in run(turn.db, "plans.taxis").scalars() if k not in aside.taxis]
        self._queue = [k for k in run(turn.db, "queue.pending", now=turn.now).scalars() if k not in aside.requests]

    def hold(self) -> Verdict:
        """Does what can be done. Raises the failure if it is nobody's in particular."""
        if failure := self._failure(self._taxis, 0):
            return self._blame_the_upkeep(failure)
        if self._queue and (failure := self._failure(self._taxis, 1)):
            return self._blame_the_first_request(failure)
        # Those before the one that fails are decided as usual. It is then the first, for the next inquest.
        sizes = range(2, min(len(self._queue), MAX_BATCH) + 1)
        innocent = 1 + bisect_left(sizes, True, key=lambda size: bool(self._failure(self._taxis, size)))
        return Verdict(self._dispatcher.decide(self._db, self._now, innocent, self._aside))

    def _blame_the_upkeep(self, failure: Exception) -> Verdict:
        taxi_id = self._culprit(0)
        if taxi_id is None:
            raise failure

        def forget_fixes() -> None:
            run(self._db, "tracking.forget", taxi_id=taxi_id)

        if self._failure([taxi_id], 0) and not self._failure([taxi_id], 0, forget_fixes):
            forget_fixes()
            fields = {"event": "fixes_skipped", "taxi_id": taxi_id}
            log.error(
                "taxi %d: its new fixes are skipped, since they fail: %s", taxi_id, cause_of(failure), extra=fields
            )
            return Verdict()
        return self._set_aside(taxi_id, failure)

    def _blame_the_first_request(self, failure: Exception) -> Verdict:
        taxi_id = self._culprit(1)
        if taxi_id is not None and _assigns(self._rehearse([k for k in self._taxis if k != taxi_id], 1)):
            return self._set_aside(taxi_id, failure)
        if isinstance(self._stand_in(self._taxis if taxi_id is None else [taxi_id]), list):
            # Unless a fault of everybody's has ended just now.
            return self._reject(failure) if self._failure(self._taxis, 1) else Verdict()
        if expired := queue.expire(self._db, self._now, self._aside.requests):
            return Verdict(expired)
        if taxi_id is None:
            raise failure
        return self._set_aside(taxi_id, failure)

    def _reject(self, failure: Exception) -> Verdict:
        """One that only timed out, or whose row cannot even be written, is passed over instead."""
        request_id = self._queue[0]
        if not is_timeout(failure):
            with suppress(DBAPIError), self._db.begin_nested():
                decisions = queue.reject(self._db, [request_id], Reason.ERROR, self._now)
                fields = {"event": "request_failed", "request_id": request_id}
                log.error("request %d makes the cycle fail: %s", request_id, cause_of(failure), extra=fields)
                return Verdict(decisions)
        fields = {"event": "set_aside", "request_id": request_id}
        log.error("request %d is set aside, since cycles fail with it: %s", request_id, cause_of(failure), extra=fields)
        return Verdict(aside=Quarantine(requests=[request_id]))

    def _set_aside(self, taxi_id: int, failure: Exception) -> Verdict:
        """Never most of the fleet, since riders would then be turned away for a fault that is no taxi's."""
        others = [k for k in self._taxis if k != taxi_id]
        witnesses = others[:: max(1, len(others) // WITNESSES)]
        if len(others) <= len(self._aside.taxis) or not any(_assigns(self._stand_in([k])) for k in witnesses):
            raise failure
        fields = {"event": "set_aside", "taxi_id": taxi_id}
        log.error("taxi %d is set aside, since cycles fail with it: %s", taxi_id, cause_of(failure), extra=fields)
        return Verdict(aside=Quarantine(taxis=[taxi_id]))

    def _culprit(self, requests: int) -> int | None:
        """The taxi with which the failure sets in. None if it needs no taxi."""
        if self._failure([], requests):
            return None
        first = self._first_to_fail(self._taxis, requests)
        return self._taxis[first] if first < len(self._taxis) else None

    def _first_to_fail(self, taxis: Sequence[int], requests: int) -> int:
        return bisect_left(range(len(taxis)), True, key=lambda k: bool(self._failure(taxis[: k + 1], requests)))

    def _stand_in(self, taxis: Sequence[int]) -> Outcome:
        def insert() -> None:
            run(self._db, "queue.insert_stand_in", taxi_ids=list(taxis), now=self._now)

        return self._rehearse(taxis, 1, insert, passed_over=self._queue)

    def _failure(
        self, taxis: Sequence[int], requests: int, first: Callable[[], None] = lambda: None
    ) -> Exception | None:
        outcome = self._rehearse(taxis, requests, first)
        return outcome if isinstance(outcome, Exception) else None

    def _rehearse(
        self,
        taxis: Sequence[int],
        requests: int,
        first: Callable[[], None] = lambda: None,
        passed_over: Sequence[int] = (),
    ) -> Outcome:
        """A cycle with only these taxis, and so many of the oldest requests."""
        aside = Quarantine({*self._aside.taxis, *self._taxis} - set(taxis), [*self._aside.requests, *passed_over])
        try:
            with self._dispatcher.attempt(), self._db.begin_nested():
                first()
                decisions = self._dispatcher.decide(self._db, self._now, requests, aside)
                raise _RehearsedError
        except _RehearsedError:
            return decisions
        except Exception as error:
            if not may_have_a_culprit(error):
                raise
            return error


def _assigns(outcome: Outcome) -> bool:
    return isinstance(outcome, list) and any(isinstance(decision, Insertion) for decision in outcome)
