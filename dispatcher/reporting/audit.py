"""`pgtaxi check`: the audit of stored plans and past rides against the limits, the seats and the roads.

The audit shares no code with the dispatcher's own admissibility check, on purpose. It works out every rule again in
SQL, from the requests and the roads, so that a mistake in the dispatcher cannot hide itself.

To add a check, write its query in `sql/queries/audit.sql` and name it in `CHECKS`. Then add a statement that breaks
the rule to `TAMPERING` in `tests/reporting/test_audit.py`.
"""

from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent

CHECKS = (
    "statuses",
    "promises",
    "time_limits",
    "stop_order",
    "capacity",
    "shift_ends",
    "rides_in_shifts",
    "breaks",
    "stops_made",
    "walk_limits",
    "walk_routes",
    "leg_continuity",
    "leg_loads",
    "leg_routes",
    "graph_costs",
)
RIDES_PER_SEARCH = 400


class Finding(NamedTuple):
    kind: str
    request_id: int | None
    taxi_id: int | None
    detail: str

    @property
    def is_violation(self) -> bool:
        """Traffic can make a rider late. Lateness is no fault of the plan, so long as an event records it."""
        return self.kind != "recorded_lateness"

    def __str__(self) -> str:
        subjects = (("request", self.request_id), ("taxi", self.taxi_id))
        subject = ", ".join(f"{noun} {number}" for noun, number in subjects if number is not None)
        return ": ".join(filter(None, (self.kind, subject, self.detail)))


def audit(engine: Engine, progress: Progress = silent) -> list[Finding]:
    # All checks read one snapshot, so that they never see half of a running daemon's change.
    with engine.execution_options(isolation_level="REPEATABLE READ").begin() as db:
        return run_checks(db, progress)


def run_checks(db: Connection, progress: Progress = silent) -> list[Finding]:
    findings: list[Finding] = []
    for done, check in enumerate(CHECKS):
        progress("Checking plans and rides", done, len(CHECKS))
        findings += map(Finding._make, run(db, f"audit.{check}"))
    groups = run(db, "audit.rides_by_traffic").scalars()
    batches = [rides[k : k + RIDES_PER_SEARCH] for rides in groups for k in range(0, len(rides), RIDES_PER_SEARCH)]
    for done, batch in enumerate(batches):
        progress("Checking direct times", done, len(batches))
        findings += map(Finding._make, run(db, "audit.direct_times", request_ids=batch))
    exempt = set(run(db, "audit.taxis_awaiting_a_cycle").scalars())
    return [finding for finding in findings if finding.taxi_id not in exempt]
