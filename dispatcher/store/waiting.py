"""The plans that wait to be re-timed after a change of traffic, and what is read of the roads for them."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from math import ceil
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER
from dispatcher.model.timing import Timing
from dispatcher.postgres.sqlfiles import array_literal, binary_rows, run
from dispatcher.repair.traffic_changes import Arc, Closures, Slowdowns, Traffic


class Waiting(NamedTuple):
    """A busy plan whose times are from another graph."""

    plan_id: int
    taxi_id: int
    graph_version: str | None
    retime_by: int | None
    blocked_at: int | None  # when its legs come to a closed road


def read_waiting(db: Connection, graph_version: str, quarantined: Sequence[int]) -> dict[int, Waiting]:
    """The most urgent comes first."""
    rows = run(db, "changes.waiting", graph_version=graph_version, quarantined=quarantined)
    return {row.id: Waiting._make(row) for row in rows}


def save_waiting(db: Connection, plans: Collection[Waiting]) -> None:
    run(db, "changes.save_waiting", plans=json.dumps([each._asdict() for each in plans]))


class TrafficCache:
    """The present traffic and the one before it, which together say what has changed."""

    def __init__(self) -> None:
        self.before: Traffic | None = None
        self.present: Traffic | None = None
        self._longest: dict[int, int] = {}

    def use_timing(self, db: Connection, timing: Timing, now: int) -> None:
        if not self.present or self.present.timing.version != timing.version:
            slowdowns = list(map(Slowdowns._make, binary_rows(db, "changes.slowdowns", now=now, never=NEVER)))
            self.before, self.present, self._longest = self.present, Traffic(timing, now, slowdowns), {}

    def closures(self, db: Connection) -> Closures:
        periods = defaultdict(list)
        for since, until, edge_ids, factors in self.present.slowdowns if self.present else ():
            for edge_id, factor in zip(edge_ids, factors, strict=True):
                if factor == 0:
                    periods[edge_id].append((since, until))
        return {arc.id: periods[arc.edge_id] for arc in arcs_of(db, periods)}

    def longest_times(self, db: Connection, now: int, paths: Sequence[Path]) -> list[int]:
        """The usual time of each path if every arc is as slow as it will ever be from now on."""
        known = self._longest
        if unknown := {arc for path in paths for arc in path.arcs} - known.keys():
            ((arcs, times),) = binary_rows(db, "changes.longest_times", arc_ids=array_literal(unknown), now=now)
            known |= dict.fromkeys(unknown, NEVER) | dict(zip(arcs or (), times or (), strict=True))
        return [_time_along(path, [known[arc] for arc in path.arcs]) for path in paths]


def arcs_of(db: Connection, edge_ids: Collection[int]) -> list[Arc]:
    rows = binary_rows(db, "changes.arcs_of_edges", edge_ids=array_literal(edge_ids)) if edge_ids else ()
    return list(map(Arc._make, rows))


def _time_along(path: Path, times: Sequence[int]) -> int:
    """The times of the first and the last arc are rounded where the path starts and ends, so this rounds up."""
    if not times or NEVER in times:
        return NEVER if times else 0
    return ceil(sum(times) - times[0] * path.start_along - times[-1] * (1 - path.end_along)) + 1
