"""Lower bounds on driving times, by the triangle inequality (Goldberg and Harrelson's landmarks).

If a landmark is 100 s from a and 400 s from b, then driving from a to b takes at least 300 s. A place has one such time
for each landmark. These *landmark times* ignore traffic and turn restrictions, which can only make a drive longer.
"""

import io
from dataclasses import dataclass, fields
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
# Beyond this share of the cells, working out which to leave out costs more than it saves.
MAX_CELL_SHARE = 0.75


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

    def rows(self, nodes: Integers) -> Integers:
        return np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)

    def cells_to(self, destinations: LandmarkTimes, limits: Integers) -> Flags:
        """A row for each destination, with the cells from which a taxi may get there within its limit."""
        pairs = zip(destinations, _seconds(limits).tolist(), strict=True)
        return np.array([(destination[:, None] - self.high).max(axis=0) <= limit for destination, limit in pairs])

    def cells_between(
        self,
        origins: LandmarkTimes,
        destinations: LandmarkTimes,
        limits: Integers,
        group_starts: Integers,
        reverse: bool,
    ) -> Flags:
        """The cells that a way from any origin to its destination may pass, within its limit.

        The pairs come in groups that share an origin, or with `reverse` a destination. Each group is tested as one.
        """
        if (seconds := _seconds(limits)).max() > FARTHEST_S:
            return np.ones(self.low.shape[1], np.bool_)
        spare = seconds.astype(np.int16)[:, None]
        if reverse:
            origins, destinations = np.maximum.reduceat(origins + spare, group_starts), destinations[group_starts]
        else:
            origins, destinations = origins[group_starts], np.minimum.reduceat(destinations - spare, group_starts)
        cells = np.zeros(self.low.shape[1], np.bool_)
        for origin, destination in zip(origins[:, :, None], destinations[:, :, None], strict=True):
            cells |= (self.low - origin).max(axis=0) <= (self.high - destination).min(axis=0)
            if np.count_nonzero(cells) > MAX_CELL_SHARE * len(cells):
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
    """The limits in seconds, widened for the rounding on either side of a cell."""
    return limits // 1000 + 2 * ROUNDING_S
