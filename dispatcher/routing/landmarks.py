"""Lower bounds on driving times, by the triangle inequality (Goldberg and Harrelson's landmarks).

If a landmark is 100 s from a and 400 s from b, then the way from a to b takes at least 300 s. A point's *marks* are
such times, one for each landmark, with no traffic and no turn restriction. Those only add time.
"""

import io
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
LandmarkTimes = NDArray[np.int16]  # in seconds, along the last axis. The first is 0, so that no bound is negative

# LandmarkTimes end here, so that a difference of differences still fits in 16 bits.
FARTHEST_S = 16_000
# LandmarkTimes are rounded down to seconds, and again for a point between two nodes.
ROUNDING_S = 3
# Beyond this share of the cells, working out which to leave out costs more than it saves.
MOST_CELLS = 0.75


def at_least(origins: LandmarkTimes, destinations: LandmarkTimes) -> Integers:
    """In milliseconds."""
    seconds: Integers = (destinations - origins).max(axis=-1).astype(np.int64)
    return 1000 * np.maximum(seconds - ROUNDING_S, 0)


def all_at_least(origins: LandmarkTimes, destinations: LandmarkTimes) -> Integers:
    """From each origin, a row, to each destination."""
    seconds = np.zeros((len(origins), len(destinations)), np.int16)
    for origin, destination in zip(origins.T, destinations.T.copy(), strict=True):
        np.maximum(seconds, destination - origin[:, None], out=seconds)
    return 1000 * np.maximum(seconds.astype(np.int64) - ROUNDING_S, 0)


@dataclass(frozen=True)
class Landmarks:
    """The nodes' marks, and for each *cell* of nodes with similar marks the lowest and the highest."""

    nodes: Integers  # in order
    marks: LandmarkTimes  # a row for each node
    low: LandmarkTimes  # a column for each cell
    high: LandmarkTimes

    def rows(self, nodes: Integers) -> Integers:
        return np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)

    def cells_to(self, destinations: LandmarkTimes, limits: Integers) -> Flags:
        """The cells from which a taxi may get to any of the destinations within its limit."""
        pairs = zip(destinations, _seconds(limits).tolist(), strict=True)
        return self._union((destination[:, None] - self.high).max(axis=0) <= limit for destination, limit in pairs)

    def cells_between(
        self, origins: LandmarkTimes, destinations: LandmarkTimes, limits: Integers, firsts: Integers, reverse: bool
    ) -> Flags:
        """The cells that a way from any origin to its destination may pass, within its limit.

        From each of the `firsts` on, pairs share their origin (with `reverse`, their destination) and count as one.
        """
        if (seconds := _seconds(limits)).max() > FARTHEST_S:
            return np.ones(self.low.shape[1], np.bool_)
        spare = seconds.astype(np.int16)[:, None]
        if reverse:
            origins, destinations = np.maximum.reduceat(origins + spare, firsts), destinations[firsts]
        else:
            origins, destinations = origins[firsts], np.minimum.reduceat(destinations - spare, firsts)
        return self._union(
            (self.low - origin).max(axis=0) <= (self.high - destination).min(axis=0)
            for origin, destination in zip(origins[:, :, None], destinations[:, :, None], strict=True)
        )

    def _union(self, parts: Iterable[Flags]) -> Flags:
        cells = np.zeros(self.low.shape[1], np.bool_)
        for part in parts:
            cells |= part
            if np.count_nonzero(cells) > MOST_CELLS * len(cells):
                return np.ones_like(cells)
        return cells

    def to_bytes(self) -> bytes:
        packed = io.BytesIO()
        for field in fields(self):
            np.save(packed, getattr(self, field.name))
        return packed.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        packed = io.BytesIO(data)
        return cls(*(np.load(packed) for _ in fields(cls)))


def _seconds(limits: Integers) -> Integers:
    """With room for the rounding on either side of a cell."""
    return limits // 1000 + 2 * ROUNDING_S
