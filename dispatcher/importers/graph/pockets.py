"""Finds the dead ends of the graph, which a search can leave out unless it starts or ends in them.

The *core* is what remains of the largest strongly connected component when the trees that hang from it are cut off.
A *pocket* is a connected group of the other nodes. A path that goes from the core into a pocket either never comes
back, or comes back at the node where it left. So no quickest path passes through a pocket, whatever the traffic.
"""

import numpy as np
from numpy.typing import NDArray

from dispatcher.importers.graph.arcs import Connections

# Each round cuts off the leaves. The few trees that are deeper than this keep their trunks in the core.
MAX_ROUNDS = 12


def find_pockets(graph: Connections) -> NDArray[np.int32]:
    """For each node, in the order of their ids, its pocket or else 0."""
    tails, heads, count = graph.tails, graph.heads, len(graph.nodes)
    core = graph.largest_component(np.ones(len(tails), np.bool_))
    links = np.unique((np.minimum(tails, heads) * count + np.maximum(tails, heads))[tails != heads])
    ends = np.array(np.divmod(links, count))
    for _ in range(MAX_ROUNDS):
        core &= np.bincount(ends[:, core[ends].all(axis=0)].ravel(), minlength=count) > 1
    return np.where(core, 0, 1 + graph.components(~core[tails] & ~core[heads], "weak")).astype(np.int32)
