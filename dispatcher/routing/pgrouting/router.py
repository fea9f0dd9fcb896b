"""pgRouting, asked about places instead of nodes.

Each call builds its graph anew, and that is most of its cost. So many starts go into one call, and it gets only
the cells that the landmarks cannot rule out.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.places import NEVER, Leg, Path, Paths, Place, Times
from dispatcher.routing.landmarks import Flags, Integers, at_least
from dispatcher.routing.pgrouting.graph import Graph
from dispatcher.routing.pgrouting.queries import Calls, Databases, Pair
from dispatcher.routing.pgrouting.reach import Reach

Targets = Mapping[Place, Collection[Place]]

# Where a search finds no way, the next allows for one so many times as long.
WIDENING = 3


class Router:
    """Searches the graph as it is at `now`."""

    def __init__(self, db: Connection, now: int, graph: Graph, databases: Databases) -> None:
        self.graph = graph
        self.now = now
        self._db = db
        self._calls = Calls(databases, now, graph)

    def load(self, places: Iterable[Place]) -> None:
        self.graph.load(self._db, self.now, places)

    def driving_distance(self, limits: Mapping[Place, int]) -> dict[Place, Reach]:
        """On reversed edges: the times to each place, from everywhere within its limit."""
        self.load(limits)
        cells = self.graph.landmarks.cells_to(self.graph.marks(list(limits)), np.array(list(limits.values())))
        return self._calls.driving_distance(limits, cells)

    def a_star(self, targets: Targets, *, reverse: bool) -> dict[Place, Times]:
        """Times from each start to its own targets (with `reverse`, from them)."""
        pairs = [(start, end) for start, ends in targets.items() for end in ends if end != start]
        found = {start: Times({start: 0}) for start in targets}
        for (start, end), time in self._exactly(
            partial(self._calls.a_star, reverse=reverse), pairs, reverse, {}
        ).items():
            found[start][end] = time
        return found

    def paths(self, hops: Iterable[Leg], times: Mapping[Leg, int] | None = None) -> Paths:
        """The quickest path for each hop that has one. Their `times`, where known, narrow the search."""
        paths: dict[Leg, Path] = {}

        def search(wanted: Sequence[Leg], cells: Flags) -> list[int]:
            paths.update(self._calls.paths(wanted, cells))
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
        places = {place: k for k, place in enumerate(dict.fromkeys(chain.from_iterable(pairs)))}
        self.load(places)
        if closed := {place for place in places if not self.graph.is_open(place)}:
            pairs = [pair for pair in pairs if closed.isdisjoint(pair)]
        if not pairs:
            return {}
        numbers = np.array([places[place] for place in chain.from_iterable(pairs)]).reshape(-1, 2).T
        starts, ends = self.graph.marks(list(places))[numbers]
        origins, destinations = (ends, starts) if reverse else (starts, ends)
        guesses = self.graph.guesses.likely(at_least(origins, destinations)).tolist()
        limits = np.array([known.get(pair, guess) for pair, guess in zip(pairs, guesses, strict=True)])

        def cells_for(chosen: Integers) -> Flags:
            firsts = np.flatnonzero(np.diff(numbers[0, chosen], prepend=-1))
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
