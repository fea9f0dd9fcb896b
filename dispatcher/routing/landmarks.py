"""Lower bounds on driving times, by the triangle inequality (Goldberg and Harrelson's landmarks).

If a landmark is 100 s from a and 400 s from b, then driving from a to b takes at least 300 s. A place has one such time
for each landmark. These *landmark times* ignore traffic and turn restrictions, which can only make a drive longer.
"""

import io
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
LandmarkTimes = NDArray[np.int16]  # in seconds, along the last axis; the first is 0, so that no bound is negative

# Landmark times are capped at this, so that a difference of differences still fits in 16 bits.
FARTHEST_S = 16_000
# Landmark times are rounded down to seconds, and again for a point between two nodes.
ROUNDING_S = 3


def lower_bound(origins: LandmarkTimes, destinations: LandmarkTimes) -> Integers:
    """The least time in milliseconds from each origin to its destination."""
    seconds: Integers = (destinations - origins).max(axis=-1).astype(np.int64)
    return 1000 * np.maximum(seconds - ROUNDING_S, 0)


def lower_bound_matrix(origins: LandmarkTimes, destinations: LandmarkTimes) -> Integers:
    """The least times in milliseconds, with a row for each origin and a column for each destination."""
    seconds = np.zeros((len(origins), len(destinations)), np.int16)
    for origin, destination in zip(origins.T, destinations.T.copy(), strict=True):
        np.maximum(seconds, destination - origin[:, None], out=seconds)
    return 1000 * np.maximum(seconds.astype(np.int64) - ROUNDING_S, 0)


@dataclass(frozen=True)
class Landmarks:
    """Every node's landmark times. Nodes with similar times form a *cell*, whose lowest and highest are kept."""

    nodes: Integers  # in ascending order
    times: LandmarkTimes  # a row for each node
    low: LandmarkTimes  # a column for each cell
    high: LandmarkTimes
    # For each node, the number of its dead end, or 0; see importers/graph/pockets.py. An old import has none.
    pockets: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))

    def rows(self, nodes: Integers) -> Integers:
        return np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)

    def to_bytes(self) -> bytes:
        packed = io.BytesIO()
        for each in fields(self):
            np.save(packed, getattr(self, each.name))
        return packed.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        packed = io.BytesIO(data)
        return cls(*(np.load(packed) for _ in fields(cls) if packed.tell() < len(data)))
