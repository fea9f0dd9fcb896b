"""The arcs of the routing graph in arrays, while the rules of the road are built into it.

A node is a vertex of `roads.ways_vertices_pgr`, or a copy of one that offers fewer ways on. A copy's id is its vertex's
id plus a multiple of `COPY`, `ENTERING` or `BARRED`. sql/schema/graph.sql reads the ids in the same way.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from dispatcher.routing.landmarks import Flags, Integers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

COPY = 2**32  # for a taxi that may not make every turn; see osm/turns.py
ENTERING, BARRED = 2**58, 2**59  # for a taxi that has entered access-only streets; see access_only.py


class Arcs(NamedTuple):
    directed_edge: Integers  # twice the edge's id, plus 1 against the edge's direction
    source: Integers
    target: Integers
    is_access_only: Flags
    is_u_turn: Flags  # whether a taxi turns round to enter the arc
    is_copy: Flags  # False for one arc of each directed edge, by which a taxi leaves a stop on that edge

    def where(self, chosen: Flags | Integers) -> "Arcs":
        return Arcs._make(column[chosen] for column in self)

    def joined(self, other: "Arcs") -> "Arcs":
        return Arcs._make(map(np.append, self, other))


class Connections:
    """Which nodes lead to which. Nodes are numbered from 0 here, in the order of their ids."""

    def __init__(self, sources: Integers, targets: Integers) -> None:
        self.nodes, numbers = np.unique([sources, targets], return_inverse=True)
        self.tails, self.heads = numbers.reshape(2, -1)

    def components(self, usable: Flags, connection: Literal["weak", "strong"]) -> Integers:
        from scipy.sparse.csgraph import connected_components

        return connected_components(self._matrix(usable), connection=connection)[1].astype(np.int64)

    def largest_component(self, usable: Flags) -> Flags:
        """The nodes of the strongly connected component that has the most arcs."""
        labels = self.components(usable, "strong")
        inner = labels[self.tails][usable & (labels[self.tails] == labels[self.heads])]
        is_member: Flags = labels == (np.bincount(inner).argmax() if inner.size else -1)
        return is_member

    def reachable(self, starts: Flags, usable: Flags, *, reverse: bool = False) -> Flags:
        from scipy.sparse.csgraph import dijkstra

        matrix = self._matrix(usable)
        steps = dijkstra(matrix.T if reverse else matrix, indices=np.flatnonzero(starts), min_only=True)
        is_reached: Flags = np.isfinite(steps)
        return is_reached

    def _matrix(self, usable: Flags) -> "csr_array":
        # SciPy is imported where it is used, since it is slow to load and a daemon does not need it.
        from scipy.sparse import csr_array

        ends = self.tails[usable].astype(np.int32), self.heads[usable].astype(np.int32)
        return csr_array((np.ones(len(ends[0])), ends), shape=(len(self.nodes),) * 2)
