"""Splitting ways into edges at their junctions."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.roads.osm_file import UNITS_PER_DEGREE, Box, Extract, Way
from dispatcher.roads.tags import Road

MAX_X, MAX_Y = 180 * UNITS_PER_DEGREE, 90 * UNITS_PER_DEGREE
# Extended WKB: little-endian, a LineString with an SRID.
LINE_HEADER = struct.pack("<BII", 1, 0x20000002, 4326)


class Edge(NamedTuple):
    id: int
    way_id: int
    road: Road
    source: int
    target: int
    source_osm: int
    target_osm: int
    signals_forward: int
    signals_backward: int
    line: bytes


@dataclass
class Network:
    edges: list[Edge] = field(default_factory=list)
    vertex_count: int = 0
    missing_nodes: set[int] = field(default_factory=set)
    barriers: set[int] = field(default_factory=set)


def split_ways(extract: Extract, box: Box | None) -> Network:
    """Ways are taken in the order of their ids, so that the order in the file changes nothing."""
    nodes, uses = np.unique(np.frombuffer(extract.node_uses, dtype=np.int64), return_counts=True)
    cuts = set(nodes[uses > 1].tolist()) | extract.barriers
    network = Network()
    vertices: dict[int, int] = {}

    def vertex(node: int) -> int:
        # Each side of a barrier gets a vertex of its own, so no router can pass it.
        if node in extract.barriers:
            network.barriers.add(node)
        elif node in vertices:
            return vertices[node]
        network.vertex_count += 1
        vertices[node] = network.vertex_count
        return network.vertex_count

    for way_id, way in sorted(extract.ways.items()):
        for first, last in _spans(way, cuts, box, network.missing_nodes):
            refs = way.nodes[first : last + 1]
            signals = [extract.signals.get(ref, (False, False)) for ref in refs]
            network.edges.append(
                Edge(
                    id=len(network.edges) + 1,
                    way_id=way_id,
                    road=way.road,
                    source=vertex(refs[0]),
                    target=vertex(refs[-1]),
                    source_osm=refs[0],
                    target_osm=refs[-1],
                    signals_forward=sum(forward for forward, _ in signals[1:]),
                    signals_backward=sum(backward for _, backward in signals[:-1]),
                    line=_line(way, first, last),
                )
            )
    return network


def _spans(way: Way, cuts: set[int], box: Box | None, missing: set[int]) -> Iterator[tuple[int, int]]:
    """The first and last index of each edge. A way is never joined up across a node that is missing."""
    points = list(zip(way.xs, way.ys, strict=True))
    is_known = [abs(x) <= MAX_X and abs(y) <= MAX_Y for x, y in points]
    missing.update(ref for ref, known in zip(way.nodes, is_known, strict=True) if not known)
    is_kept = [a and b for a, b in pairwise(is_known)]
    if box:
        is_inside = [box.holds(*point) for point in points]
        is_kept = [kept and (is_inside[k] or is_inside[k + 1]) for k, kept in enumerate(is_kept)]
    first = 0
    for k, kept in enumerate(is_kept):
        if not kept:
            first = k + 1
        elif k + 1 == len(is_kept) or not is_kept[k + 1] or way.nodes[k + 1] in cuts:
            yield first, k + 1
            first = k + 1


def _line(way: Way, first: int, last: int) -> bytes:
    degrees = [value / UNITS_PER_DEGREE for k in range(first, last + 1) for value in (way.xs[k], way.ys[k])]
    return LINE_HEADER + struct.pack(f"<I{len(degrees)}d", last - first + 1, *degrees)
