"""Lower bounds on driving times, by the triangle inequality (Goldberg and Harrelson's landmarks).

If a landmark is 100 s from a and 400 s from b, then the way from a to b takes at least 300 s. A point's *marks* are
such times, one for each landmark, with no traffic and no turn restriction. Those only add time.
"""

import io
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Marks = NDArray[np.int16]  # in seconds, along the last axis. The first is 0, so that no bound is negative

# Marks end here, so that a difference of differences still fits in 16 bits.
FARTHEST_S = 16_000
# Marks are rounded down to seconds, and again for a point between two nodes.
ROUNDING_S = 3


def at_least(origins: Marks, destinations: Marks) -> Integers:
    """In milliseconds."""
    seconds: Integers = (destinations - origins).max(axis=-1).astype(np.int64)
    return 1000 * np.maximum(seconds - ROUNDING_S, 0)


@dataclass(frozen=True)
class Landmarks:
    """The nodes' marks, and for each *cell* of nodes with similar marks the lowest and the highest."""

    nodes: Integers  # in order
    marks: Marks  # a row for each node
    low: Marks  # a column for each cell
    high: Marks

    def rows(self, nodes: Integers) -> Integers:
        return np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)

    def cells_to(self, destination: Marks, limit: int) -> Flags:
        """The cells from which a taxi may get there within the limit."""
        cells: Flags = (destination[:, None] - self.high).max(axis=0) <= _seconds(limit)
        return cells

    def cells_between(self, start: Marks, ends: Marks, limits: Integers, *, reverse: bool) -> Flags:
        """The cells that a way from the start to any of the ends (or the reverse) may pass, within that end's limit."""
        seconds = _seconds(limits)
        if seconds.max() > FARTHEST_S:
            return np.ones(self.low.shape[1], np.bool_)
        spare = seconds.astype(np.int16)[:, None]
        origin, destination = ((ends + spare).max(axis=0), start) if reverse else (start, (ends - spare).min(axis=0))
        there, onward = (self.low - origin[:, None]).max(axis=0), (destination[:, None] - self.high).max(axis=0)
        cells: Flags = there <= -onward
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


def _seconds(limits: int | Integers) -> Integers:
    """With room for the rounding on either side of a cell."""
    seconds: Integers = np.asarray(limits) // 1000 + 2 * ROUNDING_S
    return seconds
