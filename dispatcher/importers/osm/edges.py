"""Splits ways into edges at their junctions."""

import math
import struct
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dispatcher.importers.osm.extract import Extract, Way
from dispatcher.importers.osm.nodes import Obstacle, Signal
from dispatcher.importers.osm.osm_file import Box
from dispatcher.importers.osm.tags import Road

# Extended WKB starts with these bytes for a LineString with an SRID, in the native byte order.
LINE_HEADER = struct.pack("=BII", sys.byteorder == "little", 0x20000002, 4326)
DEGREES_START = len(LINE_HEADER) + 4  # The number of points comes between.


class Edge(NamedTuple):
    id: int
    way_id: int
    road: Road
    source: int
    target: int
    source_osm: int
    target_osm: int
    signals: tuple[tuple[int, Signal], ...]  # each with the index of its node in the edge
    line: bytes

    @property
    def degrees(self) -> Sequence[float]:
        """Each node's longitude and latitude in turn."""
        return memoryview(self.line)[DEGREES_START:].cast("d")

    @property
    def node_count(self) -> int:
        return (len(self.line) - DEGREES_START) // 16


@dataclass
class Network:
    edges: list[Edge] = field(default_factory=list)
    vertex_count: int = 0
    missing_nodes: set[int] = field(default_factory=set)
    barriers: set[int] = field(default_factory=set)
    landings: set[int] = field(default_factory=set)  # nodes where a ferry meets a road


def split_ways(extract: Extract, box: Box | None) -> Network:
    """Split the ways in the order of their ids, so that their order in the file changes nothing."""
    blocked = {(node, way) for node, across in extract.obstacles.items() for way in across if across[way].blocks}
    cuts = _shared_nodes(extract) | {node for node, _ in blocked}
    network = Network(landings=extract.landings)
    vertices: dict[int, int] = {}

    def vertex(node: int, way_id: int) -> int:
        # Each side of a barrier gets a vertex of its own, so no router can pass it.
        if (node, way_id) in blocked:
            network.barriers.add(node)
        elif node in vertices:
            return vertices[node]
        else:
            vertices[node] = network.vertex_count + 1
        network.vertex_count += 1
        return network.vertex_count

    for way_id, way in sorted(extract.ways.items()):
        for first, last in _spans(way, cuts, box, network.missing_nodes):
            nodes = way.nodes[first : last + 1]
            ends = vertex(nodes[0], way_id), vertex(nodes[-1], way_id), nodes[0], nodes[-1]
            line = LINE_HEADER + struct.pack("=I", len(nodes)) + way.degrees[2 * first : 2 * last + 2].tobytes()
            road = _behind_gates(way.road, way_id, nodes, extract.obstacles)
            if not extract.closed_to_walkers.isdisjoint(nodes):
                road = road._replace(bars_walkers=True)
            network.edges.append(
                Edge(len(network.edges) + 1, way_id, road, *ends, _signals(nodes, extract.signals), line)
            )
    return network


def _shared_nodes(extract: Extract) -> set[int]:
    uses = b"".join([extract.side_nodes, *(way.nodes for way in extract.ways.values())])
    nodes = np.sort(np.frombuffer(uses, dtype=np.int64))
    return set(nodes[1:][nodes[1:] == nodes[:-1]].tolist())


def _spans(way: Way, cuts: set[int], box: Box | None, missing: set[int]) -> Iterator[tuple[int, int]]:
    """Yield the indices of the first and last node of each of the way's edges."""
    gaps = _gaps(way, box, missing)
    first, end = 0, len(way.nodes) - 1
    for k in range(1, end + 1):
        if k - 1 in gaps:
            first = k
        elif k == end or k in gaps or way.nodes[k] in cuts:
            yield first, k
            first = k


def _gaps(way: Way, box: Box | None, missing: set[int]) -> set[int]:
    """Return the indices at which a segment to leave out starts. A way is never joined across a missing node."""
    lons, lats = way.degrees[::2], way.degrees[1::2]
    gaps = set()
    for k, lon in enumerate(lons):
        if math.isnan(lon):
            missing.add(way.nodes[k])
            gaps |= {k - 1, k}
    if box:
        is_inside = list(map(box.contains, lons, lats))
        gaps |= {k for k in range(len(lons) - 1) if not (is_inside[k] or is_inside[k + 1])}
    return gaps


def _behind_gates(
    road: Road, way_id: int, nodes: Sequence[int], obstacles: Mapping[int, Mapping[int, Obstacle]]
) -> Road:
    """Make an edge's road access-only if one of its nodes stops through traffic, and nothing more."""
    if obstacles.keys().isdisjoint(nodes):
        return road
    gates = (obstacles[node][way_id] for node in nodes if way_id in obstacles.get(node, ()))
    return road._replace(is_access_only=True) if any(not gate.blocks for gate in gates) else road


def _signals(nodes: Sequence[int], signals: Mapping[int, Signal]) -> tuple[tuple[int, Signal], ...]:
    if signals.keys().isdisjoint(nodes):
        return ()
    return tuple((index, signals[node]) for index, node in enumerate(nodes) if node in signals)
