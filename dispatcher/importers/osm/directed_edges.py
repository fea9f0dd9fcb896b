"""The edges of an OpenStreetMap network in each direction that can be driven, for the rules about turns."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.importers.graph.arcs import Arcs
from dispatcher.importers.osm.edges import Edge
from dispatcher.importers.osm.tags import OneWay, Road
from dispatcher.routing.landmarks import Integers

METRES_PER_DEGREE = 111_200


class DirectedEdge(NamedTuple):
    id: int  # twice the edge's id, plus 1 against the edge's direction
    way_id: int
    source: int
    target: int
    target_osm: int


Route = tuple[DirectedEdge, ...]


class DirectedEdges:
    """A large map has too many of them to keep as objects, so each is made when it is asked for."""

    def __init__(self, edges: Sequence[Edge]) -> None:
        self.edges = edges
        self._ends = ends = np.array([(edge.source, edge.target) for edge in edges], np.int64).ravel()
        self._ids = np.argsort(ends, kind="stable") + 2
        self._starts = np.searchsorted(ends[self._ids - 2], np.arange(ends.max() + 2))

    def edge(self, arc: DirectedEdge) -> Edge:
        return self.edges[arc.id // 2 - 1]

    def arms(self, vertex: int) -> list[DirectedEdge]:
        """Each edge at a vertex, directed away from it, even if it is one-way towards it."""
        return [self._directed(k) for k in self._ids[self._starts[vertex] : self._starts[vertex + 1]].tolist()]

    def leaving(self, vertex: int) -> list[DirectedEdge]:
        return list(filter(self.is_drivable, self.arms(vertex)))

    def count_arms(self, counts: Callable[[Road], bool]) -> Integers:
        """How many edges at each vertex have a road that counts."""
        is_counted = np.array([counts(edge.road) for edge in self.edges])
        return np.bincount(self._ends[is_counted.repeat(2)], minlength=self._ends.max() + 1)

    def of_edge(self, edge: Edge) -> Iterator[DirectedEdge]:
        return filter(self.is_drivable, map(self._directed, (2 * edge.id, 2 * edge.id + 1)))

    def reverse(self, arc: DirectedEdge) -> DirectedEdge:
        return self._directed(arc.id ^ 1)

    def is_drivable(self, arc: DirectedEdge) -> bool:
        return self.edge(arc).road.one_way != (OneWay.YES if arc.id % 2 else OneWay.REVERSED)

    def is_two_way(self, arc: DirectedEdge) -> bool:
        return self.edge(arc).road.one_way not in (OneWay.YES, OneWay.REVERSED)

    def segments(self, arc: DirectedEdge) -> Iterator[complex]:
        """The straight pieces of an edge in the order in which they are driven, in metres east and north."""
        degrees = self.edge(arc).degrees
        points = list(zip(degrees[::2], degrees[1::2], strict=True))[:: -1 if arc.id % 2 else 1]
        east = math.cos(math.radians(degrees[1]))
        return (METRES_PER_DEGREE * complex(east * (b[0] - a[0]), b[1] - a[1]) for a, b in pairwise(points) if a != b)

    def as_arcs(self) -> Arcs:
        """The graph in which every turn is allowed."""
        table = np.array([(e.source, e.target, e.road.one_way, e.road.is_access_only) for e in self.edges], np.int64)
        ends, one_way = table[:, :2], table[:, 2]
        is_drivable = np.column_stack([one_way != OneWay.REVERSED, one_way != OneWay.YES]).ravel()
        ids = np.flatnonzero(is_drivable) + 2
        no = np.zeros(len(ids), np.bool_)
        return Arcs(ids, ends.ravel()[ids - 2], ends.ravel()[(ids - 2) ^ 1], table[ids // 2 - 1, 3] > 0, no, no.copy())

    def _directed(self, arc_id: int) -> DirectedEdge:
        edge = self.edges[arc_id // 2 - 1]
        if arc_id % 2:
            return DirectedEdge(arc_id, edge.way_id, edge.target, edge.source, edge.source_osm)
        return DirectedEdge(arc_id, edge.way_id, edge.source, edge.target, edge.target_osm)
