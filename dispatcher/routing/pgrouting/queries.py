"""The queries that call pgRouting. They turn places into nodes, and share the work among the search databases."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from dispatcher.model.places import NEVER, Leg, Place
from dispatcher.postgres.replicas import SearchDatabases
from dispatcher.postgres.sqlfiles import Rows, array_literal
from dispatcher.routing.areas import Area
from dispatcher.routing.graph import Graph
from dispatcher.routing.landmarks import Integers, LandmarkTimes
from dispatcher.routing.pgrouting.extra_arcs import FIRST_EXTRA_NODE, ExtraArcs, Pair, Steps
from dispatcher.routing.pgrouting.grouping import group_starts

# Each database has to load the area, which is not worth it for fewer starts than this.
MIN_STARTS_PER_DATABASE = 12
# An area's Bloom filter has this many bytes for each node, so it lets through one in sixteen of the others at most.
FILTER_BYTES_PER_NODE = 2


class Queries:
    """The places of each query must have been loaded into the graph."""

    def __init__(self, databases: SearchDatabases, moment: int | None, graph: Graph) -> None:
        self._databases, self._moment, self._graph = databases, moment, graph

    def driving_distance(
        self, limits: Mapping[Place, int], times: LandmarkTimes
    ) -> dict[Place, tuple[Integers, Integers]]:
        """For each place, the nodes from which it is reached within its limit, and their times.

        `times` has a row for each place.
        """
        places, within, atlas = list(limits), np.array(list(limits.values())), self._graph.atlas
        cells = atlas.cells_to(times, within)
        groups = [np.array(share) for share in self._shares(len(places))]
        if atlas.is_quadratic and len(places) > 1:
            nodes_per_cell = len(self._graph.landmarks.nodes) / cells.shape[1]
            groups = [share[group] for share in groups for group in group_starts(cells[share], nodes_per_cell)]
        # A call has only one limit, so a start with a shorter limit is given a delay.
        longest, calls = max(limits.values()), []
        for group in groups:
            extra, starts = ExtraArcs(self._graph, reverse=True), (FIRST_EXTRA_NODE + group).tolist()
            for node, number in zip(starts, group.tolist(), strict=True):
                extra.leave(node, places[number], delay=longest - limits[places[number]])
            area = atlas.area_to(times[group], within[group], cells[group].any(axis=0))
            calls.append(extra.columns() | self._only(area) | {"starts": array_literal(starts), "limit": longest})
        found = {start: packed for rows in self._run("driving_distance", calls) for start, *packed in rows}
        reached = {}
        for start, (place, limit) in enumerate(limits.items(), FIRST_EXTRA_NODE):
            nodes, delayed = _unpacked(found.get(start, (None, None)))
            reached[place] = nodes, delayed - (longest - limit)
        return reached

    def a_star(self, pairs: Sequence[Pair], area: Area, reverse: bool) -> list[int]:
        """The driving time of each pair, or NEVER."""
        times: dict[Pair, int] = {}
        for extra, columns in self._between("a_star", pairs, area, reverse):
            starts, ends, found = (column.tolist() for column in columns)
            times.update(zip(map(extra.pairs.__getitem__, zip(starts, ends, strict=True)), found, strict=True))
        return [times.get(pair, NEVER) for pair in pairs]

    def paths(self, legs: Sequence[Leg], area: Area) -> dict[Leg, Steps]:
        found = {}
        for extra, (nodes, edges, times) in self._between("paths", legs, area, reverse=False):
            for first, end in pairwise([0, *(np.flatnonzero(edges == -1) + 1).tolist()]):
                leg = extra.pairs[int(nodes[first]), int(nodes[end - 1])]
                found[leg] = Steps(extra, leg, edges[first : end - 1], nodes[first + 1 : end], times[first + 1 : end])
        return found

    def _between(
        self, query: str, pairs: Sequence[Pair], area: Area, reverse: bool
    ) -> Iterator[tuple[ExtraArcs, list[Integers]]]:
        ends_of: dict[Place, list[Place]] = {}
        for start, end in pairs:
            ends_of.setdefault(start, []).append(end)
        targets, only = list(ends_of.items()), self._only(area) | {"reverse": reverse}
        extras, calls = [], []
        for share in self._shares(len(targets)):
            extras.append(extra := ExtraArcs(self._graph, reverse))
            extra.join(targets[share.start : share.stop])
            starts, ends = map(array_literal, zip(*extra.pairs, strict=True))
            calls.append(extra.columns() | only | {"starts": starts, "ends": ends})
        return ((extra, _unpacked(row)) for extra, (row,) in zip(extras, self._run(query, calls), strict=True))

    def _shares(self, starts: int) -> list[range]:
        count = max(1, min(self._databases.count(), starts // MIN_STARTS_PER_DATABASE))
        return [range(*ends) for ends in pairwise(starts * k // count for k in range(count + 1))]

    def _only(self, area: Area) -> dict[str, object]:
        """The area in the form that `taxi_internal.edge_query` takes."""
        nodes = self._graph.landmarks.nodes
        cells = None if area.cells is None else array_literal(area.cells.tolist())
        if len(area.rows) == len(nodes):
            return {"cells": cells, "area": None}
        bits = np.zeros(8 * (1 + FILTER_BYTES_PER_NODE * len(area.rows)), np.bool_)
        bits[np.abs(nodes[area.rows]) % (len(bits) - 1)] = True
        return {"cells": cells, "area": np.packbits(bits, bitorder="little").tobytes()}

    def _run(self, query: str, calls: Sequence[Mapping[str, object]]) -> Iterator[Rows]:
        return self._databases.run(f"search.{query}", [{**call, "moment": self._moment} for call in calls])


def _unpacked(columns: Iterable[bytes | None]) -> list[Integers]:
    return [np.frombuffer(packed or b"", ">i8").astype(np.int64) for packed in columns]
