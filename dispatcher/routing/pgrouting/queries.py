"""The calls of pgRouting: from places to its nodes and back, shared out among the databases that can search."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from sqlalchemy import Row

from dispatcher.model.places import NEVER, Leg, Path, Paths, Place
from dispatcher.routing.landmarks import Flags
from dispatcher.routing.pgrouting.graph import Graph, as_json
from dispatcher.routing.pgrouting.reach import Reach

Pair = tuple[Place, Place]  # where a search starts, and one of its targets
Rows = Sequence[Row[*tuple[Any, ...]]]

# Each database has to load the cells, which is not worth it for fewer starts.
FEWEST_STARTS = 12


class Databases(Protocol):
    def count(self) -> int: ...

    def run(self, query: str, calls: Sequence[Mapping[str, object]]) -> list[Rows]: ...


class Calls:
    """Each searches only the given cells. The places must have been loaded."""

    def __init__(self, databases: Databases, now: int, graph: Graph) -> None:
        self._databases, self._now, self._graph = databases, now, graph

    def driving_distance(self, limits: Mapping[Place, int], cells: Flags) -> dict[Place, Reach]:
        # A call has one limit, so a start with a shorter one sets off late.
        longest = max(limits.values())
        starts = [(start, longest - limit) for start, limit in limits.items()]
        calls = [self._leads(starts, share, reverse=True) | {"limit": longest} for share in self._shares(len(starts))]
        found = {number: packed for rows in self._run("driving_distance", calls, cells) for number, *packed in rows}
        reaches = {}
        for number, (start, delay) in enumerate(starts):
            nodes, times = (np.frombuffer(packed, ">i8").astype(np.int64) for packed in found.get(number, (b"", b"")))
            reaches[start] = Reach(self._graph, start, nodes, times - delay)
        return reaches

    def a_star(self, pairs: Sequence[Pair], cells: Flags, reverse: bool) -> list[int]:
        graph = self._graph
        number_of = {start: number for number, start in enumerate(dict.fromkeys(start for start, _ in pairs))}
        ways_in = [[(number_of[start], *lead) for lead in graph.leads(end, not reverse)] for start, end in pairs]
        wanted = {(number, node) for leads in ways_in for number, node, _ in leads}
        starts = [(start, 0) for start in number_of]
        calls = [
            self._leads(starts, share, reverse) | _columns("numbers nodes", (w for w in wanted if w[0] in share))
            for share in self._shares(len(starts))
        ]
        at_node: list[dict[int, int]] = [{} for _ in starts]
        for rows in self._run("a_star", calls, cells):
            for number, nodes, times in rows:
                at_node[number].update(zip(nodes, times, strict=True))
        found = []
        for (start, end), leads in zip(pairs, ways_in, strict=True):
            time = graph.along_edge(end, start) if reverse else graph.along_edge(start, end)
            for number, node, rest in leads:
                time = min(time, at_node[number].get(node, NEVER) + rest)
            found.append(time)
        return found

    def paths(self, hops: Sequence[Leg], cells: Flags) -> Paths:
        shares = [hops[share.start : share.stop] for share in self._shares(len(hops))]
        calls = [{"origins": as_json([a for a, _ in s]), "destinations": as_json([b for _, b in s])} for s in shares]
        results = zip(shares, self._run("paths", calls, cells), strict=True)
        return {share[number - 1]: Path(*path) for share, rows in results for number, *path in rows}

    def _shares(self, starts: int) -> list[range]:
        count = max(1, min(self._databases.count(), starts // FEWEST_STARTS))
        return [range(*ends) for ends in pairwise(starts * k // count for k in range(count + 1))]

    def _leads(self, starts: Sequence[tuple[Place, int]], share: range, reverse: bool) -> dict[str, object]:
        """Each start joins the graph as a node of its own, after its delay."""
        leads = (
            (number, node, starts[number][1] + time)
            for number in share
            for node, time in self._graph.leads(starts[number][0], reverse)
        )
        return _columns("lead_starts lead_nodes lead_times", leads) | {"reverse": reverse}

    def _run(self, query: str, calls: Sequence[Mapping[str, object]], cells: Flags) -> list[Rows]:
        common = {"now": self._now, "cells": None if cells.all() else _array(np.flatnonzero(cells).tolist())}
        return self._databases.run(f"search.{query}", [{**call, **common} for call in calls])


def _columns(names: str, rows: Iterable[tuple[int, ...]]) -> dict[str, object]:
    table = list(rows)
    return {name: _array(row[k] for row in table) for k, name in enumerate(names.split())}


def _array(numbers: Iterable[int]) -> str:
    """As text, which takes a tenth of the time that psycopg needs for a list."""
    return f"{{{','.join(map(str, numbers))}}}"
