"""The `Router` on pgRouting.

pgRouting builds its graph anew for each call, and that is most of the call's cost. So many starts go into one call,
and the call gets only the area that the landmarks cannot rule out.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.paths import Paths
from dispatcher.model.places import NEVER, Leg, Place, Times, as_json
from dispatcher.model.timing import Timing
from dispatcher.postgres.replicas import SearchDatabases
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.areas import Area, Trips
from dispatcher.routing.graph import ArcOffset, Graph
from dispatcher.routing.graph_router import GraphRouter
from dispatcher.routing.landmarks import Integers, lower_bound
from dispatcher.routing.pgrouting.extra_arcs import Pair, Steps
from dispatcher.routing.pgrouting.queries import Queries
from dispatcher.routing.reach import NodeReach
from dispatcher.routing.router import Reach, Router, Targets

# Where a search finds no path, the next one multiplies its time limit by this factor. The factor then doubles.
WIDENING = 1.5
# Up to this many pairs, fetching all their paths costs less than searching again for the few that will be driven.
MAX_PAIRS_WITH_PATHS = 40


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
        graph.atlas.load(db)
        self._databases = databases
        self._queries = Queries(databases, moments[graph.version], graph)
        self._steps: dict[str, dict[Leg, Steps]] = defaultdict(dict)  # the paths that this cycle found in each traffic
        self._expected: list[tuple[Iterable[Place], Place, Times]] = []

    def under(self, traffic: str) -> Router:
        router = PgRouter(self._db, self.now, self.timing, self._moments, self._graph.under(traffic), self._databases)
        router._steps = self._steps
        return router

    def reach(self, limits: Mapping[Place, int]) -> Mapping[Place, Reach]:
        """This is `pgr_drivingDistance` on reversed edges."""
        graph, reached = self._graph, self._queries.driving_distance(limits, self.landmark_times(list(limits)))
        return {
            place: NodeReach(graph, self._load, place, graph.landmarks.rows(nodes), times)
            for place, (nodes, times) in reached.items()
        }

    def times(self, targets: Targets, *, reverse: bool = False) -> Mapping[Place, Times]:
        """This is `pgr_aStarCost`, or for a few pairs `pgr_aStar`."""
        pairs = [(start, end) for start, ends in targets.items() for end in ends if end != start]
        expected, self._expected = self._expected, []
        if reverse or len(pairs) > MAX_PAIRS_WITH_PATHS:
            times = self._search_until_exact(partial(self._queries.a_star, reverse=reverse), pairs, reverse, {})
        else:
            likely = {(a, b): to_b[a] for origins, b, to_b in expected for a in origins if a != b and to_b[a] < NEVER}
            steps = self._steps_of(list(dict.fromkeys([*pairs, *likely])), likely)
            times = {pair: int(steps[pair].times[-1]) for pair in pairs if pair in steps}
        found = {start: Times({start: 0}) for start in targets}
        for (start, end), time in times.items():
            found[start][end] = time
        return found

    def paths(self, legs: Iterable[Leg], times: Mapping[Leg, int] | None = None) -> Paths:
        found = self._steps_of([(a, b) for a, b in dict.fromkeys(legs) if a != b], times or {})
        return {leg: steps.path() for leg, steps in found.items()}

    def expect_paths(self, origins: Iterable[Place], destination: Place, times: Times) -> None:
        """`times` searches the lightest traffic, so its paths serve only while that is in force."""
        if self.timing.traffic_at(self.now) == self.timing.lightest:
            self._expected.append((origins, destination, times))

    def _steps_of(self, legs: Sequence[Leg], times: Mapping[Leg, int]) -> dict[Leg, Steps]:
        known, found = self._steps[self._graph.version], dict[Leg, Steps]()

        def search(wanted: Sequence[Leg], area: Area) -> list[int]:
            found.update(self._queries.paths(wanted, area))
            return [int(found[leg].times[-1]) if leg in found else NEVER for leg in wanted]

        self._search_until_exact(search, [leg for leg in legs if leg not in known], False, times)
        known |= found
        return {leg: known[leg] for leg in legs if leg in known}

    def _arc_offsets(self, places: Sequence[Place]) -> list[list[ArcOffset]]:
        offsets: list[list[ArcOffset]] = [[] for _ in places]
        moment = self._moments[self._graph.version]
        for number, *offset in run(self._db, "search.arc_offsets", places=as_json(places), moment=moment).all():
            offsets[number - 1].append(ArcOffset(*offset))
        return offsets

    def _search_until_exact(
        self,
        search: Callable[[Sequence[Pair], Area], list[int]],
        pairs: Sequence[Pair],
        reverse: bool,
        known: Mapping[Pair, int],
    ) -> dict[Pair, int]:
        """Search the area that is likely to matter, and more while another node might lie on a quicker path."""
        if not pairs:
            return {}
        places = {place: k for k, place in enumerate(dict.fromkeys(chain.from_iterable(pairs)))}
        if closed := places.keys() - self.open_places(places):
            pairs = [pair for pair in pairs if closed.isdisjoint(pair)]
        if not pairs:
            return {}
        numbers = np.array([places[place] for place in chain.from_iterable(pairs)]).reshape(-1, 2).T
        graph, (starts, ends) = self._graph, self.landmark_times(list(places))[numbers]
        origins, destinations = (ends, starts) if reverse else (starts, ends)
        estimates = self.estimator.estimate(lower_bound(origins, destinations)).tolist()
        limits = np.array([known.get(pair, estimate) for pair, estimate in zip(pairs, estimates, strict=True)])
        end_nodes = graph.nodes_beside(places)

        def area_for(chosen: Integers) -> Area:
            firsts = np.flatnonzero(np.diff(numbers[0, chosen], prepend=-1))
            trips = Trips.merged(origins[chosen], destinations[chosen], limits[chosen], firsts, reverse)
            return graph.atlas.area_between(trips, end_nodes)

        found, unproven = np.full(len(pairs), NEVER), np.arange(len(pairs))
        area, widening = area_for(unproven), WIDENING
        while True:
            found[unproven] = search([pairs[k] for k in unproven.tolist()], area)
            unproven = np.flatnonzero(found > limits)
            if area.cells is None or not unproven.size:
                break
            limits[unproven] = np.where(found < NEVER, found, widening * limits)[unproven]
            searched, area, widening = area, area_for(unproven), 2 * widening
            if found.max() < NEVER and np.isin(area.rows, searched.rows, kind="table").all():
                break
        return {pair: time for pair, time in zip(pairs, found.tolist(), strict=True) if time < NEVER}
