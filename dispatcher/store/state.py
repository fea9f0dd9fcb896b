"""What a cycle finds when it starts: the settings, the graph, and which of its steps have anything to do."""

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
    max_added: int
    rebalance: bool
    reassign: bool
    has_due_stops: bool
    has_fixes: bool
    has_unplaced: bool
    has_news: bool
    troubled: list[int]  # the taxis with a rider for whom another was sought in vain


class GraphVersion(NamedTuple):
    """It holds while neither the speeds nor the traffic are written, between the times of two windows."""

    version: str = ""
    written: str = ""
    since: int = 0
    until: int = 0


class StateReader:
    def __init__(self) -> None:
        self._graph = GraphVersion()

    def conditions(self, db: Connection, now: int) -> CycleState:
        row = run(db, "cycle.conditions").one()
        if row.graph_written != self._graph.written or not self._graph.since <= now < self._graph.until:
            version, since, until = run(db, "cycle.graph_version", now=now).one()
            self._graph = GraphVersion(version, row.graph_written, since, until)
        sizes_before = db.info.get("table_sizes", ())  # Each connection has query plans of its own.
        if any(size > before for size, before in zip(row.table_sizes, sizes_before, strict=False)):
            run(db, "cycle.plan_queries_afresh")
        db.info["table_sizes"] = row.table_sizes
        is_stale = any(version not in (None, self._graph.version) for version in row.timed_on)
        return CycleState(
            *(row.map_version, self._graph.version, row.is_simulation, row.objective, row.confirm_stops, row.max_wait),
            *(NEVER if row.max_added is None else row.max_added, row.rebalance, row.reassign),
            has_due_stops=(row.first_stop_at or NEVER) < now,
            has_fixes=(row.first_fix_at or NEVER) <= now,
            has_unplaced=row.has_unplaced,
            has_news=row.has_news or is_stale or (row.first_retry_at or NEVER) <= now,
            troubled=row.troubled,
        )
