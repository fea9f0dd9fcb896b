"""Keeps users' open transactions from holding up the fleet.

A cycle gives up almost at once when it meets a locked row. The next one finds the taxis whose rows are held, and cycles
quarantine those for as long as the locks last. So a cycle that meets no lock never looks for one.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from dispatcher.daemon.lock import LOCK_TIMEOUT_S
from dispatcher.postgres.failures import ConflictError, is_lock_timeout
from dispatcher.postgres.sqlfiles import run

log = logging.getLogger(__name__)

GIVE_UP_AFTER_S = 0.02
# After this many attempts have met a lock that belongs to no taxi, the cycle waits for it as any statement would.
MAX_UNEXPLAINED = 3
# Most transactions end within this time, so until then nobody is rejected while a taxi is held.
BRIEF_S = 0.5


class HeldTaxis:
    def __init__(self) -> None:
        self.ids: set[int] = set()
        self._logged: set[int] = set()  # the taxis that were held in the last cycle that ended
        self._brief_until = 0.0
        self._has_met_lock = False
        self._unexplained = 0

    @property
    def may_be_brief(self) -> bool:
        return bool(self.ids) and time.monotonic() < self._brief_until

    @contextmanager
    def avoided(self, db: Connection, now: int) -> Iterator[None]:
        """Bring `ids` up to date, and run a cycle that raises `ConflictError` in place of waiting for a lock."""
        if self.ids or self._has_met_lock:
            self._look(db, now)
        if not self._logged:
            self._brief_until = time.monotonic() + BRIEF_S
        if self._unexplained < MAX_UNEXPLAINED:
            with self._giving_up_at_a_lock(db):
                yield
        else:
            self._unexplained = 0
            yield
        for taxi_id in sorted(self.ids - self._logged):
            fields = {"event": "held", "taxi_id": taxi_id}
            log.info("taxi %d is left alone while an open transaction holds one of its rows", taxi_id, extra=fields)
        self._logged, self._unexplained = self.ids, 0

    @contextmanager
    def _giving_up_at_a_lock(self, db: Connection) -> Iterator[None]:
        run(db, "daemon.set_lock_timeout", lock_s=GIVE_UP_AFTER_S)
        try:
            yield
        except DBAPIError as error:
            if not is_lock_timeout(error):
                raise
            self._has_met_lock = True
            raise ConflictError from error
        run(db, "daemon.set_lock_timeout", lock_s=LOCK_TIMEOUT_S)  # A commit that notifies queues behind others.

    def _look(self, db: Connection, now: int) -> None:
        with db.begin_nested() as savepoint:
            among = None if self._has_met_lock else list(self.ids)
            rows = run(db, "daemon.held_taxis", now=now, taxi_ids=among).all()
            savepoint.rollback()  # This frees the rows that the query could lock.
        ids = {row.taxi_id for row in rows if row.is_in_the_way}
        if self._has_met_lock and ids <= self.ids:
            ids = {row.taxi_id for row in rows}  # The cycle may have wanted to move one of the other locked rides.
            self._unexplained += ids <= self.ids
        self.ids, self._has_met_lock = ids, False
