"""The `Router` on pgRouting.

pgRouting builds its graph anew for each call, and that is most of the call's cost. So many starts go into one call,
and the call gets only the cells that the landmarks cannot rule out.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.paths import Path, Paths
from dispatcher.model.places import NEVER, Leg, Place, Times, as_json
from dispatcher.model.timing import Timing
from dispatcher.postgres.replicas import SearchDatabases
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.graph import ArcOffset, Graph
from dispatcher.routing.graph_router import GraphRouter
from dispatcher.routing.landmarks import Flags, Integers, lower_bound
from dispatcher.routing.pgrouting.queries import Pair, Queries
from dispatcher.routing.reach import NodeReach
from dispatcher.routing.router import Reach, Router, Targets

# Where a search finds no path, the next one multiplies its time limit by this factor.
WIDENING = 3


class PgRouter(GraphRouter):
    def __init__(
        self,
        db: Connection,
        now: int,
        timing: Timing,
        moments: Mapping[str, int | None],
        graph: Graph,
        databases: SearchDatabases,
    ) -> None:
        super().__init__(db, now, timing, moments, graph)
        self._databases = databases
        self._queries = Queries(databases, moments[graph.version], graph)

    def under(self, traffic: str) -> Router:
        return PgRouter(self._db, self.now, self.timing, self._moments, self._graph.under(traffic), self._databases)

    def reach(self, limits: Mapping[Place, int]) -> Mapping[Place, Reach]:
        """This is `pgr_drivingDistance` on reversed edges."""
        cells = self._graph.landmarks.cells_to(self.landmark_times(list(limits)), np.array(list(limits.values())))
        reached = self._queries.driving_distance(limits, cells)
        return {place: NodeReach(self._graph, self._load, place, *found) for place, found in reached.items()}

    def times(self, targets: Targets, *, reverse: bool = False) -> Mapping[Place, Times]:
        """This is `pgr_aStarCost`."""
        pairs = [(start, end) for start, ends in targets.items() for end in ends if end != start]
        found = {start: Times({start: 0}) for start in targets}
        search = partial(self._queries.a_star, reverse=reverse)
        for (start, end), time in self._search_until_exact(search, pairs, reverse, {}).items():
            found[start][end] = time
        return found

    def paths(self, legs: Iterable[Leg], times: Mapping[Leg, int] | None = None) -> Paths:
        paths: dict[Leg, Path] = {}

        def search(wanted: Sequence[Leg], cells: Flags) -> list[int]:
            paths.update(self._queries.paths(wanted, cells))
            return [paths[leg].drive if leg in paths else NEVER for leg in wanted]

        self._search_until_exact(search, [(a, b) for a, b in dict.fromkeys(legs) if a != b], False, times or {})
        return paths

    def _arc_offsets(self, places: Sequence[Place]) -> list[list[ArcOffset]]:
        offsets: list[list[ArcOffset]] = [[] for _ in places]
        moment = self._moments[self._graph.version]
        for number, *offset in run(self._db, "search.arc_offsets", places=as_json(places), moment=moment).all():
            offsets[number - 1].append(ArcOffset(*offset))
        return offsets

    def _search_until_exact(
        self,
        search: Callable[[Sequence[Pair], Flags], list[int]],
        pairs: Sequence[Pair],
        reverse: bool,
        known: Mapping[Pair, int],
    ) -> dict[Pair, int]:
        """Search the cells that are likely to matter, and more while another cell might hold a quicker path."""
        places = {place: k for k, place in enumerate(dict.fromkeys(chain.from_iterable(pairs)))}
        if closed := places.keys() - self.open_places(places):
            pairs = [pair for pair in pairs if closed.isdisjoint(pair)]
        if not pairs:
            return {}
        numbers = np.array([places[place] for place in chain.from_iterable(pairs)]).reshape(-1, 2).T
        landmarks, (starts, ends) = self._graph.landmarks, self.landmark_times(list(places))[numbers]
        origins, destinations = (ends, starts) if reverse else (starts, ends)
        estimates = self.estimator.estimate(lower_bound(origins, destinations)).tolist()
        limits = np.array([known.get(pair, estimate) for pair, estimate in zip(pairs, estimates, strict=True)])

        def cells_for(chosen: Integers) -> Flags:
            group_starts = np.flatnonzero(np.diff(numbers[0, chosen], prepend=-1))
            return landmarks.cells_between(origins[chosen], destinations[chosen], limits[chosen], group_starts, reverse)

        found, unproven = np.full(len(pairs), NEVER), np.arange(len(pairs))
        cells = cells_for(unproven)
        while True:
            found[unproven] = search([pairs[k] for k in unproven.tolist()], cells)
            unproven = np.flatnonzero(found > limits)
            if cells.all() or not unproven.size:
                break
            limits[unproven] = np.where(found < NEVER, found, WIDENING * limits)[unproven]
            searched, cells = cells, cells_for(unproven)
            if found.max() < NEVER and not (cells > searched).any():
                break
        return {pair: time for pair, time in zip(pairs, found.tolist(), strict=True) if time < NEVER}
