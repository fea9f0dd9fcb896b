"""The result of a bounded reverse search, which gives times by node, read by place."""

from collections.abc import Callable, Sequence

import numpy as np

from dispatcher.model.places import NEVER, Place
from dispatcher.routing.graph import Graph
from dispatcher.routing.landmarks import Integers
from dispatcher.routing.router import Reach

NO_EDGE = -(2**62)


def locations_of(graph: Graph, places: Sequence[Place]) -> Integers:
    """For each place: its edge, the landmark table's rows of the two nodes that it leads to, and the times to them."""
    table = []
    for place in places:
        exits = graph.connectors(place, reverse=False) or [(0, NEVER)]
        (a, to_a), (b, to_b) = exits[0], exits[-1]  # An edge has two ends at most.
        table.append((NO_EDGE if place.edge_id is None else place.edge_id, a, b, to_a, to_b))
    locations = np.array(table, np.int64).reshape(-1, 5).T
    locations[1:3] = graph.landmarks.rows(locations[1:3])
    return locations


class NodeReach(Reach):
    """The nodes are given by their rows in the landmark table. A place's time is worked out when it is asked for."""

    def __init__(
        self, graph: Graph, load: Callable[[list[Place]], None], destination: Place, rows: Integers, times: Integers
    ) -> None:
        self._graph, self._load, self._destination, self._rows, self._times = graph, load, destination, rows, times

    def __missing__(self, place: Place) -> int:
        self._load([place])
        time, nodes = self._graph.along_edge(place, self._destination), self._graph.landmarks.nodes
        for node, to_node in self._graph.connectors(place, reverse=False):
            row = nodes.searchsorted(node)
            if (found := self._times[self._rows == row]).size and nodes[row] == node:
                time = min(time, to_node + int(found[0]))
        self[place] = time
        return time

    def lower_bounds(self, locations: Integers) -> Integers:
        edge_id, a, b, to_a, to_b = locations
        # The array holds NEVER − time, so that 0 means unreached. np.zeros costs nothing, whereas np.full does.
        before_never = np.zeros(len(self._graph.landmarks.nodes), np.int64)
        before_never[self._rows] = NEVER - self._times
        bounds: Integers = NEVER + np.minimum(to_a - before_never[a], to_b - before_never[b])
        if self._destination.edge_id is not None:
            bounds[edge_id == self._destination.edge_id] = 0
        return bounds
