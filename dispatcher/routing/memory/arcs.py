"""A copy of `taxi_internal.arcs`, in arrays."""

from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from dispatcher.model.places import Place
from dispatcher.postgres.sqlfiles import binary_rows, text_of
from dispatcher.routing.graph import ArcOffset
from dispatcher.routing.landmarks import Flags, Integers, Landmarks
from dispatcher.routing.memory.kernel.arrays import BARRED, CLOSED, ENTERING, Durations, Links


class Arcs(NamedTuple):
    """The arcs are in the order of their edges, and then of their ids, so that every copy chooses the same paths."""

    id: Integers
    edge_id: Integers
    source: Integers
    target: Integers
    duration: Durations
    is_forward: Flags
    is_copy: Flags

    @classmethod
    def read(cls, db: Connection) -> Self:
        packed = binary_rows(db, "memory.stored_arcs")[0][0] or binary_rows(db, "memory.pack_arcs")[0][0]
        ids, edge_ids, *_ = columns = unpack(packed, "i8 i8 i8 i8 i4 ? ?")
        order = np.argsort(ids)
        order = order[np.argsort(edge_ids[order], kind="stable")]
        return cls._make(column[order] for column in columns)

    def links(self, landmarks: Landmarks) -> tuple[Links, Links]:
        """The graph forwards and in reverse. It leaves out the arcs into barred copies, which lead nowhere."""
        arcs = np.flatnonzero(self.target < BARRED)
        sources, targets = (landmarks.rows(ends)[arcs] for ends in (self.source, self.target))
        # For any other kind of array, the searches would be compiled anew.
        node_ids, times = (np.require(each, requirements=["C", "W"]) for each in (landmarks.nodes, landmarks.times))

        def linked(tails: Integers, heads: Integers, sign: int) -> Links:
            # This is a stable sort by the tails, and is much quicker than argsort's.
            order = np.sort(tails.astype(np.int64) << 32 | np.arange(len(tails))) & (2**32 - 1)
            first = np.append(0, np.bincount(tails, minlength=len(times)).cumsum())
            columns = (column.astype(np.int32) for column in (first, arcs[order], heads[order]))
            return Links._make((*columns, node_ids, times, sign))

        return linked(sources, targets, 1), linked(targets, sources, -1)

    def offsets(self, place: Place, durations: Durations) -> list[ArcOffset]:
        """This gives what `taxi_internal.arc_offsets` does."""
        edge_id, fraction, _ = place
        if edge_id is None or fraction is None:
            return []
        offsets = []
        for k in range(*self.edge_id.searchsorted((edge_id, edge_id + 1)).tolist()):
            if (duration := durations.item(k)) != CLOSED:
                along = fraction if self.is_forward[k] else 1 - fraction
                before, target = round(duration * along), None if self.is_copy[k] else self.target.item(k) % ENTERING
                offsets.append(
                    ArcOffset(self.id.item(k), along, self.source.item(k), before, target, duration - before)
                )
        return offsets


def store_packed_arcs(db: Connection) -> None:
    """Packing the arcs takes longer than reading them, so an import does it once for all daemons."""
    db.exec_driver_sql(f"UPDATE taxi_internal.landmarks SET arcs = ({text_of('memory.pack_arcs')})")


def unpack(packed: bytes, types: str) -> list[NDArray[Any]]:
    """The columns of a result of `memory.sql`. `types` has NumPy's name for the type of each."""
    kinds = [np.dtype(each) for each in types.split()]
    *starts, row_size = accumulate((kind.itemsize for kind in kinds), initial=0)
    rows = len(packed) // row_size
    return [
        np.frombuffer(packed, kind.newbyteorder(">"), rows, rows * start).astype(kind)
        for kind, start in zip(kinds, starts, strict=True)
    ]
