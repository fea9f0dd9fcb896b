"""`pgtaxi check`: stored plans and past rides against the limits, the seats and the roads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Engine

from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent

CHECKS = ("records", "promises", "limits", "order", "seats", "shifts", "stops", "continuity", "loads", "roads", "graph")
RIDES_PER_SEARCH = 400


class Finding(NamedTuple):
    kind: str
    request_id: int | None
    taxi_id: int | None
    detail: str

    @property
    def is_violation(self) -> bool:
        """Traffic can make a rider late. That is no fault of the plan, so long as an event says so."""
        return self.kind != "recorded_lateness"

    def __str__(self) -> str:
        subjects = (("request", self.request_id), ("taxi", self.taxi_id))
        subject = ", ".join(f"{noun} {number}" for noun, number in subjects if number is not None)
        return ": ".join(filter(None, (self.kind, subject, self.detail)))


def audit(engine: Engine, progress: Progress = silent) -> list[Finding]:
    findings: list[Sequence[Any]] = []
    # One snapshot, so that a running daemon cannot make it see half a change.
    with engine.execution_options(isolation_level="REPEATABLE READ").begin() as db:
        for done, check in enumerate(CHECKS):
            progress("Checking plans and rides", done, len(CHECKS))
            findings += run(db, f"audit.{check}").all()
        rides = run(db, "audit.rides_on_todays_graph").scalars().all()
        for done in range(0, len(rides), RIDES_PER_SEARCH):
            progress("Checking direct times", done, len(rides))
            findings += run(db, "audit.direct_times", request_ids=rides[done : done + RIDES_PER_SEARCH]).all()
        unsettled = set(run(db, "audit.unsettled").scalars())
    return [finding for finding in map(Finding._make, findings) if finding.taxi_id not in unsettled]
