"""pgRouting, asked about places instead of nodes.

Each call builds its graph anew, and that is most of its cost. So many starts go into one call, and it gets only
the cells that the landmarks cannot rule out.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from dispatcher.planning.landmarks import Flags, Integers, at_least
from dispatcher.planning.roads import NEVER, Hop, Path, Paths, Place, Times
from dispatcher.routing.graph import Graph, as_json
from dispatcher.routing.reach import Reach
from dispatcher.sqlfiles import run

Targets = Mapping[Place, Collection[Place]]

# Beyond this share of the cells, working out which to leave away costs more than it saves.
MOST_CELLS = 0.75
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
        cells = self._union(map(graph.landmarks.cells_to, graph.marks(starts), limits.values()))
        # A call has one limit, so a start with a shorter one sets off late.
        delays = [longest - limit for limit in limits.values()]
        found = dict(map(tuple, self._search("driving_distance", starts, delays, cells, reverse=True, limit=longest)))
        reaches = {}
        for number, (start, delay) in enumerate(zip(starts, delays, strict=True)):
            nodes, times = np.frombuffer(found.get(number, b""), ">i8").astype(np.int64).reshape(-1, 2).T
            reaches[start] = Reach(graph, start, nodes, times - delay)
        return reaches

    def a_star(self, targets: Targets, *, reverse: bool) -> dict[Place, Times]:
        """Times from each start to its own targets (with `reverse`, from them), for those that a way leads to."""
        return self._exactly(lambda wanted, cells: self._a_star(wanted, cells, reverse), targets, reverse, {})

    def paths(self, hops: Iterable[Hop], times: Mapping[Hop, int] | None = None) -> Paths:
        """The quickest path for each hop that has one. Their `times`, where known, narrow the search."""
        targets: dict[Place, dict[Place, None]] = defaultdict(dict)
        expected: dict[Place, Times] = defaultdict(Times)
        for origin, destination in hops:
            if origin != destination:
                targets[origin][destination] = None
                expected[origin][destination] = (times or {}).get((origin, destination), NEVER)
        paths: dict[Hop, Path] = {}

        def search(wanted: Targets, cells: Flags) -> dict[Place, Times]:
            paths.update(self._paths([(a, b) for a in wanted for b in wanted[a]], cells))
            return {a: Times({b: paths[a, b].duration for b in wanted[a] if (a, b) in paths}) for a in wanted}

        self._exactly(search, targets, False, expected)
        return paths

    def _exactly(
        self,
        search: Callable[[Targets, Flags], dict[Place, Times]],
        targets: Targets,
        reverse: bool,
        expected: Mapping[Place, Times],
    ) -> dict[Place, Times]:
        """Search the cells that are likely to matter, and again wherever one outside them might give a quicker way."""
        self.load(place for start, places in targets.items() for place in (start, *places))
        is_open, found, stretch = self.graph.is_open, {start: Times({start: 0}) for start in targets}, 1
        wanted = {a: ends for a in targets if is_open(a) and (ends := [b for b in targets[a] if b != a and is_open(b)])}
        cells = self._union(self._cells(a, wanted[a], expected.get(a, Times()), stretch, reverse) for a in wanted)
        while wanted:
            for start, times in search(wanted, cells).items():
                found[start].update(times)
            if cells.all():
                break
            stretch *= WIDENING
            needs = {start: self._cells(start, ends, found[start], stretch, reverse) for start, ends in wanted.items()}
            wanted = {a: ends for a, ends in wanted.items() if (needs[a] > cells).any() or len(found[a]) <= len(ends)}
            cells = self._union(needs[start] for start in wanted)
        return found

    def _cells(self, start: Place, ends: Sequence[Place], times: Times, stretch: int, reverse: bool) -> Flags:
        """Those that any way within these times must keep to. One that is not known is guessed."""
        marks = self.graph.marks([start, *ends])
        here, there = marks[0], marks[1:]
        guesses = stretch * self.graph.guesses.likely(at_least(there, here) if reverse else at_least(here, there))
        limits: Integers = np.array([times[end] for end in ends])
        return self.graph.landmarks.cells_between(
            here, there, np.where(limits < NEVER, limits, guesses), reverse=reverse
        )

    def _union(self, parts: Iterable[Flags]) -> Flags:
        cells = np.zeros(self.graph.landmarks.low.shape[1], np.bool_)
        for part in parts:
            cells |= part
            if np.count_nonzero(cells) > MOST_CELLS * len(cells):
                return np.ones_like(cells)
        return cells

    def _a_star(self, targets: Targets, cells: Flags, reverse: bool) -> dict[Place, Times]:
        graph, starts = self.graph, list(targets)
        ends = [[(end, *lead) for end in targets[start] for lead in graph.leads(end, not reverse)] for start in starts]
        pairs = sorted({(number, node) for number, leads in enumerate(ends) for _, node, _ in leads})
        numbers, nodes = map(_array, zip(*pairs, strict=True))
        rows = self._search("a_star", starts, [0] * len(starts), cells, reverse=reverse, numbers=numbers, nodes=nodes)
        found = {start: Times() for start in starts}
        for number, *reached in rows:
            times, at_node = found[starts[number]], dict(zip(*reached, strict=True))
            for end, node, rest in ends[number]:
                if node in at_node and at_node[node] + rest < times[end]:
                    times[end] = at_node[node] + rest
        for start, times in found.items():
            for end in (end for end in targets[start] if start.node is None and end.edge_id == start.edge_id):
                if (along := graph.along_edge(end, start) if reverse else graph.along_edge(start, end)) < times[end]:
                    times[end] = along
        return found

    def _paths(self, hops: Sequence[Hop], cells: Flags) -> Paths:
        origins, destinations = map(as_json, zip(*hops, strict=True))
        rows = run(
            self._db, "search.paths", origins=origins, destinations=destinations, now=self.now, cells=_numbers(cells)
        )
        return {hops[number - 1]: Path(*path) for number, *path in rows.all()}

    def _search(
        self,
        query: str,
        starts: Sequence[Place],
        delays: Sequence[int],
        cells: Flags,
        reverse: bool,
        **parameters: object,
    ) -> Sequence[Row[*tuple[Any, ...]]]:
        """Each start joins the graph as a node of its own. Rows begin with its number."""
        leads = [
            (number, node, delays[number] + time)
            for number, start in enumerate(starts)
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
