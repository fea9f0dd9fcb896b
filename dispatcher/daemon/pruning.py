"""Deleting the fixes and events that are older than the settings keep."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from threading import Event

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.background import meanwhile
from dispatcher.daemon.lock import limit_idling
from dispatcher.errors import UserError
from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import run

log = logging.getLogger(__name__)

BITE_ROWS = 2_000
BETWEEN_BITES_S = 0.1
WHEN_DONE_S = 10.0
START_OVER_MS = 3_600_000


class Pruner:
    """Each bite goes on from the last, since deleted rows stay in an index until a vacuum.

    Now and then it starts over, for rows that came late and for rides that have ended since.
    """

    def __init__(self, engine: Engine, bite_rows: int = BITE_ROWS) -> None:
        self._engine = engine.execution_options(isolation_level="READ COMMITTED")
        self._bite_rows = bite_rows
        self._reached: dict[str, int] = {}
        self._starts_over_at = 0

    def bite(self, now: int) -> bool:
        """Delete a few rows of each table. Returns whether more may be left."""
        if now >= self._starts_over_at:
            self._reached, self._starts_over_at = {}, now + START_OVER_MS
        return max(self._delete(table, now) for table in ("positions", "events")) == self._bite_rows

    def _delete(self, table: str, now: int) -> int:
        with self._engine.begin() as db:
            limit_idling(db)
            run(db, "pruning.begin")
            since = self._reached.get(table, 0)
            count, last = run(db, f"pruning.{table}", since=since, now=now, most=self._bite_rows).one()
        if count:
            self._reached[table] = last
        return int(count)


def pruning(engine: Engine, clock: Callable[[], int]) -> AbstractContextManager[None]:
    """Prune meanwhile, on a thread and a connection that no decision waits for."""
    pruner = Pruner(engine)

    def prune(done: Event) -> None:
        pause_s = 0.0
        while not done.wait(pause_s):
            try:
                pause_s = BETWEEN_BITES_S if pruner.bite(clock()) else WHEN_DONE_S
            except (DBAPIError, UserError) as error:
                log.warning("pruning failed, and will be tried again: %s", cause_of(error))
                pause_s = WHEN_DONE_S

    return meanwhile(prune, "pruning")
