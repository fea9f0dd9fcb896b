"""pgRouting, asked about places instead of nodes.

Each call builds its graph anew, and that is most of its cost. So many starts go into one call, and it gets only
the cells that the landmarks cannot rule out.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from dispatcher.planning.landmarks import Flags, Integers, at_least
from dispatcher.planning.roads import NEVER, Hop, Path, Paths, Place, Times
from dispatcher.routing.graph import Graph, as_json
from dispatcher.routing.reach import Reach
from dispatcher.sqlfiles import run

Targets = Mapping[Place, Collection[Place]]
Pair = tuple[Place, Place]  # where a search starts, and one of its targets

# Where a search finds no way, the next allows for one so many times as long.
WIDENING = 3


class Router:
    """Searches the graph as it is at `now`."""

    def __init__(self, db: Connection, now: int, graph: Graph) -> None:
        self.graph = graph
        self.now = now
        self._db = db

    def load(self, places: Iterable[Place]) -> None:
        self.graph.load(self._db, self.now, places)

    def driving_distance(self, limits: Mapping[Place, int]) -> dict[Place, Reach]:
        """On reversed edges: the times to each place, from everywhere within its limit."""
        starts, longest, graph = list(limits), max(limits.values()), self.graph
        self.load(starts)
        cells = graph.landmarks.cells_to(graph.marks(starts), np.array(list(limits.values())))
        # A call has one limit, so a start with a shorter one sets off late.
        delays = {start: longest - limit for start, limit in limits.items()}
        found = dict(map(tuple, self._search("driving_distance", delays, cells, reverse=True, limit=longest)))
        reaches = {}
        for number, (start, delay) in enumerate(delays.items()):
            nodes, times = np.frombuffer(found.get(number, b""), ">i8").astype(np.int64).reshape(-1, 2).T
            reaches[start] = Reach(graph, start, nodes, times - delay)
        return reaches

    def a_star(self, targets: Targets, *, reverse: bool) -> dict[Place, Times]:
        """Times from each start to its own targets (with `reverse`, from them)."""
        pairs = [(start, end) for start, ends in targets.items() for end in ends if end != start]
        found = {start: Times({start: 0}) for start in targets}
        for (start, end), time in self._exactly(partial(self._a_star, reverse=reverse), pairs, reverse, {}).items():
            found[start][end] = time
        return found

    def paths(self, hops: Iterable[Hop], times: Mapping[Hop, int] | None = None) -> Paths:
        """The quickest path for each hop that has one. Their `times`, where known, narrow the search."""
        paths: dict[Hop, Path] = {}

        def search(wanted: Sequence[Hop], cells: Flags) -> list[int]:
            paths.update(self._paths(wanted, cells))
            return [paths[hop].duration if hop in paths else NEVER for hop in wanted]

        self._exactly(search, [(a, b) for a, b in dict.fromkeys(hops) if a != b], False, times or {})
        return paths

    def _exactly(
        self,
        search: Callable[[Sequence[Pair], Flags], list[int]],
        pairs: Sequence[Pair],
        reverse: bool,
        known: Mapping[Pair, int],
    ) -> dict[Pair, int]:
        """Search the cells that are likely to matter, and again where one outside them might give a quicker way."""
        self.load(place for pair in pairs for place in pair)
        pairs = [pair for pair in pairs if self.graph.is_open(pair[0]) and self.graph.is_open(pair[1])]
        if not pairs:
            return {}
        starts, ends = np.split(self.graph.marks([place for side in zip(*pairs, strict=True) for place in side]), 2)
        origins, destinations = (ends, starts) if reverse else (starts, ends)
        guesses = self.graph.guesses.likely(at_least(origins, destinations)).tolist()
        limits = np.array([known.get(pair, guess) for pair, guess in zip(pairs, guesses, strict=True)])

        def cells_for(chosen: Integers) -> Flags:
            firsts = np.flatnonzero(np.append(True, (starts[chosen[1:]] != starts[chosen[:-1]]).any(axis=1)))
            return self.graph.landmarks.cells_between(
                origins[chosen], destinations[chosen], limits[chosen], firsts, reverse
            )

        found, doubtful = np.full(len(pairs), NEVER), np.arange(len(pairs))
        cells = cells_for(doubtful)
        while True:
            found[doubtful] = search([pairs[k] for k in doubtful.tolist()], cells)
            doubtful = np.flatnonzero(found > limits)
            if cells.all() or not doubtful.size:
                break
            limits[doubtful] = np.where(found < NEVER, found, WIDENING * limits)[doubtful]
            searched, cells = cells, cells_for(doubtful)
            if found.max() < NEVER and not (cells > searched).any():
                break
        return {pair: time for pair, time in zip(pairs, found.tolist(), strict=True) if time < NEVER}

    def _a_star(self, pairs: Sequence[Pair], cells: Flags, reverse: bool) -> list[int]:
        graph = self.graph
        number_of = {start: number for number, start in enumerate(dict.fromkeys(start for start, _ in pairs))}
        ways_in = [[(number_of[start], *lead) for lead in graph.leads(end, not reverse)] for start, end in pairs]
        numbers, nodes = map(_array, zip(*{(n, node) for leads in ways_in for n, node, _ in leads}, strict=True))
        rows = self._search("a_star", dict.fromkeys(number_of, 0), cells, reverse=reverse, numbers=numbers, nodes=nodes)
        at_node = {number: dict(zip(reached, times, strict=True)) for number, reached, times in rows}
        found = []
        for (start, end), leads in zip(pairs, ways_in, strict=True):
            time = graph.along_edge(end, start) if reverse else graph.along_edge(start, end)
            for number, node, rest in leads:
                time = min(time, at_node.get(number, {}).get(node, NEVER) + rest)
            found.append(time)
        return found

    def _paths(self, hops: Sequence[Hop], cells: Flags) -> Paths:
        origins, destinations = map(as_json, zip(*hops, strict=True))
        rows = run(
            self._db, "search.paths", origins=origins, destinations=destinations, now=self.now, cells=_numbers(cells)
        )
        return {hops[number - 1]: Path(*path) for number, *path in rows.all()}

    def _search(
        self, query: str, delays: Mapping[Place, int], cells: Flags, reverse: bool, **parameters: object
    ) -> Sequence[Row[*tuple[Any, ...]]]:
        """Each start joins the graph as a node of its own, after its delay. Rows begin with its number."""
        leads = [
            (number, node, delay + time)
            for number, (start, delay) in enumerate(delays.items())
            for node, time in self.graph.leads(start, reverse)
        ]
        if not leads:
            return []
        lead_columns = zip(
            ("lead_starts", "lead_nodes", "lead_times"), map(_array, zip(*leads, strict=True)), strict=True
        )
        parameters |= dict(lead_columns, reverse=reverse, now=self.now, cells=_numbers(cells))
        return run(self._db, f"search.{query}", **parameters).all()


def _array(numbers: Iterable[int]) -> str:
    """As text, which takes a tenth of the time that psycopg needs for a list."""
    return f"{{{','.join(map(str, numbers))}}}"


def _numbers(cells: Flags) -> str | None:
    return None if cells.all() else _array(np.flatnonzero(cells).tolist())
