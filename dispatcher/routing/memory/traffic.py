"""The arcs' durations in each traffic. One reading of the slowed edges serves the present traffic and all to come."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import binary_rows
from dispatcher.routing.landmarks import Integers
from dispatcher.routing.memory.arcs import Arcs, unpack
from dispatcher.routing.memory.kernel.arrays import CLOSED, Durations

MAX_KEPT_TRAFFICS = 16
DAY_MS = 86_400_000
YEAR_2000_MS = 946_684_800_000


class SlowedArcs(NamedTuple):
    """Each row of `taxi_internal.slowdowns`, once for each arc of its edge."""

    arc: Integers
    duration: Durations
    starts_at: Integers  # in microseconds from the year 2000
    ends_at: Integers


class TrafficDurations:
    def __init__(self, arcs: Arcs) -> None:
        self._arcs = arcs
        self._kept: dict[str, Durations] = {}  # The one that was last used comes last.
        self._read_for: Mapping[str, int | None] = {}

    def under(self, db: Connection, traffic: str, moments: Mapping[str, int | None]) -> Durations:
        """`moments` has a time at which each traffic is in force, or None for free roads."""
        if (moment := moments[traffic]) is None:
            return self._arcs.duration
        if (durations := self._kept.pop(traffic, None)) is None:
            if moments != self._read_for:
                since = min(each for each in moments.values() if each is not None)
                self._slowdowns, self._read_for = self._read(db, since), dict(moments)
            durations = self._at(moment)
        self._kept[traffic] = durations
        if len(self._kept) > MAX_KEPT_TRAFFICS:
            del self._kept[next(iter(self._kept))]
        return durations

    def _at(self, moment: int) -> Durations:
        slowdowns, at, durations = self._slowdowns, 1000 * (moment - YEAR_2000_MS), self._arcs.duration.copy()
        in_force = (slowdowns.starts_at <= at) & (at < slowdowns.ends_at)
        np.maximum.at(durations, slowdowns.arc[in_force], slowdowns.duration[in_force])
        return durations

    def _read(self, db: Connection, since: int) -> SlowedArcs:
        """The durations are those of `taxi_internal.duration_in_traffic`."""
        ((packed,),) = binary_rows(db, "memory.slowdowns", since=since)
        edge_ids, factors, starts, ends = unpack(packed or b"", "i8 f8 i8 i8")
        first = self._arcs.edge_id.searchsorted(edge_ids)
        counts = self._arcs.edge_id.searchsorted(edge_ids, "right") - first
        rows = np.repeat(np.arange(len(counts)), counts)
        arcs = np.arange(len(rows)) + (first - counts.cumsum() + counts)[rows]
        usual, factors = self._arcs.duration[arcs], factors[rows]
        slowed = np.minimum(usual / np.maximum(factors, 1e-9), np.maximum(usual, DAY_MS)).round()
        return SlowedArcs(arcs, np.where(factors > 0, slowed, CLOSED).astype(np.int32), starts[rows], ends[rows])
