"""The state that a cycle reads first: the settings, the graph's version, and which steps have any work."""

from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.model.places import NEVER
from dispatcher.postgres.sqlfiles import run


class CycleState(NamedTuple):
    map_version: int | None
    graph_version: str
    is_simulation: bool
    objective: str
    confirm_stops: bool
    max_wait: int
    max_detour: int  # the setting max_added_s
    rebalance: bool
    reassign: bool
    has_due_stops: bool
    has_fixes: bool
    has_unplaced: bool
    has_changes: bool
    has_assignments: bool
    awaiting_retry: list[int]  # the plans with a rider at risk for whom no other place was found
    changing_shifts: list[int]  # the taxis with a later plan whose shift has begun


class StateReader:
    """The graph's version is cached until the graph is written, or until a traffic row starts or ends."""

    def __init__(self) -> None:
        self._version, self._stamp, self._valid_from, self._valid_until = "", "", 0, 0

    def read(self, db: Connection, now: int) -> CycleState:
        row = run(db, "cycle.state", now=now).one()
        if row.graph_stamp != self._stamp or not self._valid_from <= now < self._valid_until:
            self._version, self._valid_from, self._valid_until = run(db, "cycle.graph_version", now=now).one()
            self._stamp = row.graph_stamp
        sizes_before = db.info.get("table_sizes", ())  # Each connection has query plans of its own.
        if any(size > before for size, before in zip(row.table_sizes, sizes_before, strict=False)):
            run(db, "cycle.discard_query_plans")
        db.info["table_sizes"] = row.table_sizes
        is_stale = any(version not in (None, self._version) for version in row.timed_on)
        return CycleState(
            *(row.map_version, self._version, row.is_simulation, row.objective, row.confirm_stops, row.max_wait),
            *(NEVER if row.max_detour is None else row.max_detour, row.rebalance, row.reassign),
            has_due_stops=(row.first_stop_at or NEVER) < now,
            has_fixes=(row.first_fix_at or NEVER) <= now,
            has_unplaced=row.has_unplaced,
            has_changes=row.has_pending_changes or is_stale or (row.first_revision_at or NEVER) <= now,
            has_assignments=row.has_assignments,
            awaiting_retry=row.awaiting_retry,
            changing_shifts=row.changing_shifts,
        )
