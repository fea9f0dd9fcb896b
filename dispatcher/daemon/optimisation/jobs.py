"""Has the rows of `taxi.optimisations` done, one at a time. Each gets a process, so that no cycle waits for the GIL."""

import logging
import subprocess

from sqlalchemy import Connection

from dispatcher.background import start_module
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.router import RouterName

log = logging.getLogger(__name__)

ABANDONED_AFTER_S = 30  # without a heartbeat from the row's daemon


class Jobs:
    def __init__(self, conninfo: str, daemon: str, router: RouterName) -> None:
        self._conninfo, self._daemon, self._router = conninfo, daemon, router
        self._process: subprocess.Popen[bytes] | None = None
        self._claim = {"id": "", "started_at": ""}

    def tend(self, db: Connection) -> None:
        """Start the next job once the last has ended."""
        if self._process:
            if self._process.poll() is None:
                return
            error = f"its process ended with status {self._process.returncode}: see the daemon's log, and ask again"
            run(db, "optimisations.fail", error=error, **self._claim)  # This leaves a finished row alone.
            self.close()
        if row := run(db, "optimisations.claim", daemon=self._daemon, abandoned_s=ABANDONED_AFTER_S).first():
            log.info("optimisation %d: started", row.id, extra={"event": "optimising", "optimisation_id": row.id})
            self._claim = {"id": str(row.id), "started_at": row.started_at.isoformat()}
            self._process = start_module(
                f"{__package__}.job", self._router, *self._claim.values(), PGTAXI_DATABASE_URL=self._conninfo
            )

    def close(self) -> None:
        """A job that is cut short has saved nothing, and is done again by the next daemon that looks."""
        if process := self._process:
            process.kill()
            process.wait()
            self._process = None
