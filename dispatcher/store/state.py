"""The state that a cycle reads first: the settings, the graph's version, and which steps have any work."""

from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.insertion.objectives import Objective, objective_named
from dispatcher.model.places import NEVER
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.fleet import Fingerprint
from dispatcher.store.timing import TimingReader

CHECK_SIZES_EVERY = 5_000


class CycleState(NamedTuple):
    map_version: int | None
    graph_version: str
    is_simulation: bool
    objective: Objective
    confirm_stops: bool
    max_wait: int
    max_detour: int  # the setting max_added_s
    rebalance: bool
    reoptimise: bool  # or `reassign`, which is its older name
    has_due_stops: bool
    has_fixes: bool
    has_unplaced: bool
    has_changes: bool
    has_assignments: bool
    has_requests: bool
    is_stale: bool  # whether some busy plan was timed on another version of the graph
    fingerprint: Fingerprint
    awaiting_retry: list[int]  # the plans with a rider at risk for whom no other place was found
    changing_shifts: list[int]  # the taxis with a later plan whose shift has begun


def read_state(db: Connection, now: int, timings: TimingReader) -> CycleState:
    _replan_for_grown_tables(db, now)
    row = run(db, "cycle.state", now=now, graph_version=(version := timings.timing.version)).one()
    if row.map_version is not None:
        timings.refresh(db, now, row.graph_stamp)
    if timings.timing.version != version:
        row = run(db, "cycle.state", now=now, graph_version=(version := timings.timing.version)).one()
    objective = objective_named(row.objective, row.max_wait)
    return CycleState(
        *(row.map_version, version, row.is_simulation, objective, row.confirm_stops, row.max_wait),
        *(NEVER if row.max_detour is None else row.max_detour, row.rebalance, row.reoptimise),
        has_due_stops=(row.first_stop_at or NEVER) < now,
        has_fixes=(row.first_fix_at or NEVER) <= now,
        has_unplaced=row.has_unplaced,
        has_changes=row.has_pending_changes or row.is_stale or (row.first_revision_at or NEVER) <= now,
        has_assignments=row.has_assignments,
        has_requests=row.has_requests,
        is_stale=row.is_stale,
        fingerprint=Fingerprint(row.plans, row.sum_of_versions, row.has_doubts),
        awaiting_retry=row.awaiting_retry,
        changing_shifts=row.changing_shifts,
    )


def _replan_for_grown_tables(db: Connection, now: int) -> None:
    """Each connection has query plans of its own, so it remembers the sizes for which they were made."""
    if abs(now - db.info.get("sizes_checked_at", 0)) >= CHECK_SIZES_EVERY:
        sizes = run(db, "cycle.table_sizes").scalars().all()
        if any(size > before for size, before in zip(sizes, db.info.get("table_sizes", ()), strict=False)):
            run(db, "cycle.discard_query_plans")
        db.info.update(table_sizes=sizes, sizes_checked_at=now)
