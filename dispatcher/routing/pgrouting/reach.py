"""The result of the bounded reverse search."""

import numpy as np

from dispatcher.model.places import NEVER, Place, Times
from dispatcher.routing.landmarks import Integers
from dispatcher.routing.pgrouting.graph import Graph


class Reach(Times):
    """The times to one place from all that are within a limit. They are kept by node, and worked out when asked for."""

    def __init__(self, graph: Graph, destination: Place, nodes: Integers, times: Integers) -> None:
        order = np.argsort(nodes)
        self._graph = graph
        self._destination = destination
        self._nodes = np.append(nodes[order], np.iinfo(np.int64).max)
        self._times = times[order]
        self._rows = graph.landmarks.rows(self._nodes[:-1])

    def __missing__(self, place: Place) -> int:
        time = self._graph.along_edge(place, self._destination)
        for node, lead in self._graph.leads(place, reverse=False):
            if self._nodes[k := self._nodes.searchsorted(node)] == node:
                time = min(time, lead + int(self._times[k]))
        self[place] = time
        return time

    def from_nodes(self, rows: Integers) -> Integers:
        """For many at once, by their rows in the landmarks. An array of zeros costs nothing where it is not written."""
        early_by = np.zeros(len(self._graph.landmarks.nodes), np.int64)
        early_by[self._rows] = NEVER - self._times
        return NEVER - early_by[rows]
