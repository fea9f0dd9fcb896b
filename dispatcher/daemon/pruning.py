"""Packs past legs, deletes the rows that are older than the settings keep, and blanks riders' details likewise."""

import logging
from contextlib import AbstractContextManager
from threading import Event

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.background import worker_thread
from dispatcher.daemon.lock import short_transaction
from dispatcher.errors import UserError
from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import run

log = logging.getLogger(__name__)

QUERIES = (
    *("pruning.positions", "pruning.events", "pruning.rider_details", "pruning.order_details", "pruning.quotes"),
    *("packing.legs", "packing.packs", "packing.old_maps"),
)
MAX_BATCH_ROWS = 2_000
BATCH_PAUSE_S, IDLE_PAUSE_S = 0.1, 10.0
RESCAN_EVERY_MS = 3_600_000


class Pruner:
    """Each batch resumes where the previous one ended, because deleted rows stay in an index until a vacuum.

    A periodic rescan from the start finds the rows that arrived late, and those of rides that have since ended.
    """

    def __init__(self, engine: Engine, batch_rows: int = MAX_BATCH_ROWS) -> None:
        self._engine = engine
        self._batch_rows = batch_rows
        self._pruned_until: dict[str, int] = {}
        self._rescan_at = 0

    def prune_batch(self, now: int) -> bool:
        """Prune a batch of rows of each kind. Returns whether more may be left."""
        if now >= self._rescan_at:
            self._pruned_until, self._rescan_at = {}, now + RESCAN_EVERY_MS
        return max(self._prune(query, now) for query in QUERIES) >= self._batch_rows

    def _prune(self, query: str, now: int) -> int:
        with short_transaction(self._engine) as db:
            run(db, "pruning.prepare")
            since = self._pruned_until.get(query, 0)
            count, last = run(db, query, since=since, now=now, limit=self._batch_rows).one()
        if count:
            self._pruned_until[query] = last
        return int(count)


def database_time(engine: Engine) -> int:
    with short_transaction(engine) as db:
        return int(run(db, "daemon.now").scalar_one())


def pruning_thread(engine: Engine) -> AbstractContextManager[None]:
    """Prune while the block runs, on a thread and a connection that no decision waits for."""

    def prune(done: Event) -> None:
        pruner, pause_s = Pruner(engine), 0.0
        while not done.wait(pause_s):
            try:
                pause_s = BATCH_PAUSE_S if pruner.prune_batch(database_time(engine)) else IDLE_PAUSE_S
            except (DBAPIError, UserError) as error:
                log.warning("pruning failed, and will be tried again: %s", cause_of(error))
                pause_s = IDLE_PAUSE_S

    return worker_thread(prune, "pruning")
