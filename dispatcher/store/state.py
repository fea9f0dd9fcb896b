"""The state that a cycle reads first: the settings, the graph's version, and which steps have any work."""

from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.insertion.objectives import Objective, objective_named
from dispatcher.model.places import NEVER
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.timing import TimingReader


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
    awaiting_retry: list[int]  # the plans with a rider at risk for whom no other place was found
    changing_shifts: list[int]  # the taxis with a later plan whose shift has begun


def read_state(db: Connection, now: int, timings: TimingReader) -> CycleState:
    row = run(db, "cycle.state", now=now).one()
    if row.map_version is not None:
        timings.refresh(db, now, row.graph_stamp)
    sizes_before = db.info.get("table_sizes", ())  # Each connection has query plans of its own.
    if any(size > before for size, before in zip(row.table_sizes, sizes_before, strict=False)):
        run(db, "cycle.discard_query_plans")
    db.info["table_sizes"] = row.table_sizes
    version, objective = timings.timing.version, objective_named(row.objective, row.max_wait)
    is_stale = any(timed_on not in (None, version) for timed_on in row.timed_on)
    return CycleState(
        *(row.map_version, version, row.is_simulation, objective, row.confirm_stops, row.max_wait),
        *(NEVER if row.max_detour is None else row.max_detour, row.rebalance, row.reoptimise),
        has_due_stops=(row.first_stop_at or NEVER) < now,
        has_fixes=(row.first_fix_at or NEVER) <= now,
        has_unplaced=row.has_unplaced,
        has_changes=row.has_pending_changes or is_stale or (row.first_revision_at or NEVER) <= now,
        has_assignments=row.has_assignments,
        awaiting_retry=row.awaiting_retry,
        changing_shifts=row.changing_shifts,
    )
