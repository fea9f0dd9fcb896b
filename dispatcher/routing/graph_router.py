"""What the two routers share: where places lie on the graph, and the roads around them."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import Connection

from dispatcher.model.kerb import Kerb, KerbEdge
from dispatcher.model.places import Place, as_json
from dispatcher.model.timing import Timing
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.graph import ArcOffset, Graph
from dispatcher.routing.landmarks import Integers, LandmarkTimes
from dispatcher.routing.reach import locations_of
from dispatcher.routing.router import Router


class GraphRouter(Router):
    def __init__(
        self, db: Connection, now: int, timing: Timing, moments: Mapping[str, int | None], graph: Graph
    ) -> None:
        """`moments` has a time at which each traffic is in force, and the graph's version says which is searched."""
        self.now, self.timing, self.estimator = now, timing, graph.estimator
        self.node_count = len(graph.landmarks.nodes)
        self._db, self._moments, self._graph = db, moments, graph

    def open_places(self, places: Collection[Place]) -> set[Place]:
        self._load(places)
        return set(filter(self._graph.is_open, places))

    def kerbs(self, places: Collection[Place]) -> Mapping[Place, Kerb]:
        on_edges = [place for place in places if place.edge_id is not None and place.fraction not in (0, 1)]
        rows = run(self._db, "search.kerbs", places=as_json(on_edges)) if on_edges else ()
        return {on_edges[row.number - 1]: Kerb(list(map(KerbEdge._make, row.edges)), row.kerb_m) for row in rows}

    def pulled_over(self, places: Sequence[Place]) -> Mapping[Place, Place]:
        nodes = [place.node for place in places if place.node is not None]
        rows = run(self._db, "search.pulled_over", nodes=nodes) if nodes else ()
        return {Place(node=node): Place(edge_id, fraction) for node, edge_id, fraction in rows}

    def landmark_times(self, places: Sequence[Place]) -> LandmarkTimes:
        self._load(places)
        return self._graph.landmark_times(places)

    def locations(self, places: Sequence[Place]) -> Integers:
        self._load(places)
        return locations_of(self._graph, places)

    def _load(self, places: Iterable[Place]) -> None:
        self._graph.load(places, self._arc_offsets)

    @abstractmethod
    def _arc_offsets(self, places: Sequence[Place]) -> list[list[ArcOffset]]:
        """For each place on an edge, the open arcs that pass it."""
