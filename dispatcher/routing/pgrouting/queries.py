"""The queries that call pgRouting. They turn places into nodes, and share the work among the search databases."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from dispatcher.model.paths import Path, Paths
from dispatcher.model.places import NEVER, Leg, Place, as_json
from dispatcher.postgres.replicas import SearchDatabases
from dispatcher.postgres.sqlfiles import Rows, array_literal
from dispatcher.routing.graph import Graph
from dispatcher.routing.landmarks import MAX_CELL_SHARE, Flags, Integers
from dispatcher.routing.pgrouting.grouping import group_starts

Pair = tuple[Place, Place]  # where a search starts, and one of its targets

FIRST_EXTRA_NODE = 1 << 60  # the same as taxi_internal.first_extra_node()
# Each database has to load the cells, which is not worth it for fewer starts than this.
MIN_STARTS_PER_DATABASE = 12


class Queries:
    """Each query searches only the given cells. Its places must have been loaded into the graph."""

    def __init__(self, databases: SearchDatabases, moment: int | None, graph: Graph) -> None:
        self._databases, self._moment, self._graph = databases, moment, graph

    def driving_distance(self, limits: Mapping[Place, int], cells: Flags) -> dict[Place, tuple[Integers, Integers]]:
        """For each place, the nodes from which it is reached within its limit, and their times.

        `cells` has a row for each place.
        """
        # A call has only one limit, so a start with a shorter limit is given a delay.
        longest = max(limits.values())
        starts = [(start, longest - limit) for start, limit in limits.items()]
        groups = [np.array(share) for share in self._shares(len(starts))]
        if self._graph.is_quadratic:
            nodes_per_cell = len(self._graph.landmarks.nodes) / cells.shape[1]
            groups = [share[group] for share in groups for group in group_starts(cells[share], nodes_per_cell)]
        calls = [
            self._connect(starts, group.tolist(), reverse=True) | _only(cells[group].max(axis=0)) | {"limit": longest}
            for group in groups
        ]
        found = {number: packed for rows in self._run("driving_distance", calls) for number, *packed in rows}
        reached = {}
        for number, (start, delay) in enumerate(starts):
            nodes, times = (np.frombuffer(packed, ">i8").astype(np.int64) for packed in found.get(number, (b"", b"")))
            reached[start] = nodes, times - delay
        return reached

    def a_star(self, pairs: Sequence[Pair], cells: Flags, reverse: bool) -> list[int]:
        """The driving time of each pair, or NEVER.

        A search runs until it has reached all its targets. So a target on an edge joins the graph as a node of its own,
        or else the search would go on to every copy of the edge's ends, and some of those are out of reach.
        """
        graph = self._graph
        number_of = {start: number for number, start in enumerate(dict.fromkeys(start for start, _ in pairs))}
        node_of = {
            end: FIRST_EXTRA_NODE + number if end.node is None else end.node
            for number, end in enumerate(dict.fromkeys(end for _, end in pairs), len(number_of))
        }
        on_edges = [end for end in node_of if end.node is None]
        entrances = (
            (node, node_of[end], time) for end in on_edges for node, time in graph.connectors(end, not reverse)
        )
        wanted = [(number_of[start], node_of[end]) for start, end in pairs]
        starts = [(start, 0) for start in number_of]
        calls = [
            self._connect(starts, share, reverse) | _columns("numbers nodes", (w for w in wanted if w[0] in share))
            for share in self._shares(len(starts))
        ]
        common = _only(cells) | _columns("entrance_nodes entrance_ends entrance_times", entrances)
        at_node: list[dict[int, int]] = [{} for _ in starts]
        for rows in self._run("a_star", calls, **common):
            for number, nodes, times in rows:
                at_node[number].update(zip(nodes, times, strict=True))
        return [
            min(at_node[number].get(node, NEVER), graph.along_edge(*pair[:: -1 if reverse else 1]))
            for pair, (number, node) in zip(pairs, wanted, strict=True)
        ]

    def paths(self, legs: Sequence[Leg], cells: Flags) -> Paths:
        shares = [legs[share.start : share.stop] for share in self._shares(len(legs))]
        calls = [{"origins": as_json(a for a, _ in s), "destinations": as_json(b for _, b in s)} for s in shares]
        results = zip(shares, self._run("paths", calls, **_only(cells)), strict=True)
        return {
            share[number - 1]: Path(arcs, nodes, usual, start_along, end_along, self._graph.version)
            for share, rows in results
            for number, arcs, nodes, usual, start_along, end_along in rows
        }

    def _shares(self, starts: int) -> list[range]:
        count = max(1, min(self._databases.count(), starts // MIN_STARTS_PER_DATABASE))
        return [range(*ends) for ends in pairwise(starts * k // count for k in range(count + 1))]

    def _connect(self, starts: Sequence[tuple[Place, int]], share: Iterable[int], reverse: bool) -> dict[str, object]:
        """The connectors by which each start joins the graph as a node of its own. They include its delay."""
        connectors = (
            (number, node, starts[number][1] + time)
            for number in share
            for node, time in self._graph.connectors(starts[number][0], reverse)
        )
        return _columns("connector_starts connector_nodes connector_times", connectors) | {"reverse": reverse}

    def _run(self, query: str, calls: Sequence[Mapping[str, object]], **common: object) -> Iterator[Rows]:
        return self._databases.run(f"search.{query}", [{**call, **common, "moment": self._moment} for call in calls])


def _only(cells: Flags) -> dict[str, object]:
    return {"cells": None if cells.mean() > MAX_CELL_SHARE else array_literal(np.flatnonzero(cells).tolist())}


def _columns(names: str, rows: Iterable[tuple[int, ...]]) -> dict[str, object]:
    table = list(rows)
    return {name: array_literal(row[k] for row in table) for k, name in enumerate(names.split())}
