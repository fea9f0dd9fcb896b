"""Choosing the *area* of a search: the nodes that its paths may pass. pgRouting is given only the arcs among them.

The landmarks first rule out whole cells, and then single nodes of the cells that are left.
"""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import binary_rows
from dispatcher.routing.landmarks import FARTHEST_S, ROUNDING_S, Flags, Integers, Landmarks, LandmarkTimes

# Beyond this share of the cells, working out what to leave out costs more than it saves.
MAX_CELL_SHARE = 0.75
# So many landmark times are compared at once, which fit in a processor's cache.
TIMES_AT_ONCE = 200_000
COPY = 2**32  # A copy's id is its vertex's id plus a multiple of this; see importers/graph/arcs.py.


class Area(NamedTuple):
    rows: Integers  # of the nodes, in the landmark table
    cells: Integers | None  # those that hold the nodes; None if the landmarks have ruled out nothing


class Trips(NamedTuple):
    """Drives with time limits. Those that share an origin or a destination may be merged into one."""

    origins: LandmarkTimes
    destinations: LandmarkTimes  # with the time limit taken off, or else added to the origin

    @classmethod
    def merged(
        cls, origins: LandmarkTimes, destinations: LandmarkTimes, limits: Integers, firsts: Integers, reverse: bool
    ) -> "Trips | None":
        """The trips from each of `firsts` to the next share an origin, or with `reverse` a destination.

        Returns None if a limit is longer than landmark times can express.
        """
        if (seconds := _seconds(limits)).max() > FARTHEST_S:
            return None
        spare = seconds.astype(np.int16)[:, None]
        if reverse:
            return cls(np.maximum.reduceat(origins + spare, firsts), destinations[firsts])
        return cls(origins[firsts], np.minimum.reduceat(destinations - spare, firsts))

    def may_pass(self, low: LandmarkTimes, high: LandmarkTimes, enough: float = 1) -> Flags:
        """Which columns of landmark times any trip may pass. More than the share `enough` counts as all."""
        passed, step = np.zeros(low.shape[1], np.bool_), 1 + TIMES_AT_ONCE // (1 + low.size)
        for first in range(0, len(self.origins), step):
            origins, destinations = (ends[first : first + step, :, None] for ends in self)
            passed |= ((low - origins).max(axis=1) <= (high - destinations).min(axis=1)).any(axis=0)
            if np.count_nonzero(passed) > enough * len(passed):
                return np.ones_like(passed)
        return passed


class Atlas:
    """The nodes of one map, by cell. They are read when a router first needs them."""

    def __init__(self, landmarks: Landmarks) -> None:
        self._landmarks = landmarks
        self._is_loaded = False

    def load(self, db: Connection) -> None:
        if self._is_loaded:
            return
        ((*columns, self.is_quadratic),) = binary_rows(db, "search.cells")
        vertices, cells = (np.frombuffer(packed, ">i8").astype(np.int64) for packed in columns)
        nodes, order = self._landmarks.nodes, np.argsort(vertices)
        of_node = np.where(np.isin(nodes, vertices), nodes, nodes % COPY)
        self._cell_of = cells[order[np.searchsorted(vertices[order], of_node)]]
        self._by_cell = np.argsort(self._cell_of)
        self._sizes = np.bincount(self._cell_of)
        self._is_loaded = True

    def cells_to(self, destinations: LandmarkTimes, limits: Integers) -> Flags:
        """A row for each destination, with the cells from which a taxi may get there within its limit."""
        return _may_reach(self._landmarks.high, destinations, limits)

    def area_to(self, destinations: LandmarkTimes, limits: Integers, cells: Flags) -> Area:
        """The nodes of these cells from which a taxi may get to any destination within its limit."""
        if np.count_nonzero(cells) > MAX_CELL_SHARE * len(cells):
            return Area(self._by_cell, None)
        rows = self._rows_in(cells)
        return self._area(rows[_may_reach(self._columns(rows), destinations, limits).any(axis=0)])

    def area_between(self, trips: Trips | None, end_nodes: Integers) -> Area:
        """The nodes that a quickest path for any trip may pass. The trips start or end by `end_nodes`."""
        landmarks = self._landmarks
        if trips is None or (cells := trips.may_pass(landmarks.low, landmarks.high, MAX_CELL_SHARE)).all():
            return Area(self._without_other_pockets(self._by_cell, end_nodes), None)
        rows = self._without_other_pockets(self._rows_in(cells), end_nodes)
        times = self._columns(rows)
        return self._area(rows[trips.may_pass(times, times)])

    def _without_other_pockets(self, rows: Integers, end_nodes: Integers) -> Integers:
        if not (pockets := self._landmarks.pockets).size:
            return rows
        is_needed = np.zeros(len(pockets), np.bool_)
        is_needed[0] = is_needed[pockets[self._landmarks.rows(end_nodes)]] = True
        kept: Integers = rows[is_needed[pockets[rows]]]
        return kept

    def _rows_in(self, cells: Flags) -> Integers:
        rows: Integers = self._by_cell[np.repeat(cells, self._sizes)]
        return rows

    def _columns(self, rows: Integers) -> LandmarkTimes:
        return self._landmarks.times.take(rows, axis=0).T.copy()

    def _area(self, rows: Integers) -> Area:
        return Area(rows, np.flatnonzero(np.bincount(self._cell_of[rows])))


def _may_reach(high: LandmarkTimes, destinations: LandmarkTimes, limits: Integers) -> Flags:
    pairs = zip(destinations, _seconds(limits).tolist(), strict=True)
    return np.array([(destination[:, None] - high).max(axis=0) <= limit for destination, limit in pairs])


def _seconds(limits: Integers) -> Integers:
    """The limits in seconds, widened for the rounding on either side of a node."""
    return limits // 1000 + 2 * ROUNDING_S
