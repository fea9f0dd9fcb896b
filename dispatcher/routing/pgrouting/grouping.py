"""Dividing the starts of a reverse search among calls of `pgr_drivingDistance`.

From pgRouting 3.6 on, that function scans every node of its graph once for each node that it reaches. One call for a
whole batch then costs far more than several calls, each with a few neighbouring starts and only their cells.
"""

import numpy as np

from dispatcher.routing.landmarks import Flags, Integers

# Costs are counted in the time that loading one node takes. A call costs this much before it loads any.
CALL_COST = 1000
# Searching from a start whose own cells hold this many nodes costs as much as loading the call's graph once more.
NODES_PER_LOAD = 4000


def group_starts(cells: Flags, nodes_per_cell: float) -> list[Integers]:
    """`cells` has a row for each start. Greedily merge the two groups whose merging saves most, while any does."""
    groups = [np.array([start]) for start in range(len(cells))]
    members = cells[:, cells.any(axis=0)].astype(np.float32)
    shared = nodes_per_cell * (members @ members.T)  # the nodes that two groups have in common
    scans = shared.diagonal() / NODES_PER_LOAD
    while True:
        nodes = shared.diagonal()
        apart = CALL_COST + nodes * (1 + scans)
        merged = CALL_COST + (nodes[:, None] + nodes - shared) * (1 + scans[:, None] + scans)
        savings = np.triu(apart[:, None] + apart - merged, k=1)
        a, b = np.unravel_index(savings.argmax(), savings.shape)
        if savings[a, b] <= 0:
            return groups
        groups[a] = np.append(groups[a], groups.pop(b))
        members[a], scans[a] = np.maximum(members[a], members[b]), scans[a] + scans[b]
        shared[a] = shared[:, a] = nodes_per_cell * (members @ members[a])
        members, scans, shared = np.delete(members, b, 0), np.delete(scans, b), np.delete(np.delete(shared, b, 0), b, 1)
