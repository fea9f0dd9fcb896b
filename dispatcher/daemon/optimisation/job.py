"""The process that does one row of `taxi.optimisations`, and keeps the row up to date."""

import os
import sys
import time
from contextlib import suppress

from sqlalchemy import Connection, Engine

from dispatcher.daemon.lock import short_transaction
from dispatcher.daemon.optimisation.replanning import Replanning, Result, Task, period_of
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.router import RouterName

PROGRESS_EVERY_S = 0.5


class WithdrawnError(Exception):
    """The row was deleted, or another daemon has taken it over."""


class Job:
    def __init__(self, engine: Engine, router: RouterName, optimisation_id: str, started_at: str) -> None:
        self._engine, self._claim = engine, {"id": optimisation_id, "started_at": started_at}
        self._router, self._share, self._written_at = router, 0.0, 0.0

    def do(self) -> None:
        try:
            with suppress(WithdrawnError):
                task = self._task()
                replanning = Replanning(self._engine, task, self._show_progress, lambda: False, self._router)
                result = replanning.run(self._finish)
                if task.dry_run:
                    with short_transaction(self._engine) as db:
                        self._finish(db, result)
        except Exception as error:
            with short_transaction(self._engine) as db:
                run(db, "optimisations.fail", error=cause_of(error), **self._claim)

    def _task(self) -> Task:
        with short_transaction(self._engine) as db:
            if (row := run(db, "optimisations.task", **self._claim).first()) is None:
                raise WithdrawnError
            since, until = period_of(db, row.from_time, row.until_time)
            run(db, "optimisations.set_period", from_time=since, until_time=until, **self._claim)
            return Task(since, until, row.seconds, row.exact, row.dry_run)

    def _show_progress(self, stage: str, done: float, total: float | None) -> None:
        self._share = max(self._share, done / total if total else 0)
        if time.monotonic() >= self._written_at + PROGRESS_EVERY_S:
            self._written_at = time.monotonic()
            with short_transaction(self._engine) as db:
                if not run(db, "optimisations.show_progress", progress=self._share, **self._claim).rowcount:
                    raise WithdrawnError

    def _finish(self, db: Connection, result: Result) -> None:
        if not run(db, "optimisations.finish", **result.columns(), **self._claim).rowcount:
            raise WithdrawnError


if __name__ == "__main__":
    Job(open_database(os.environ["PGTAXI_DATABASE_URL"]), RouterName(sys.argv[1]), *sys.argv[2:]).do()
