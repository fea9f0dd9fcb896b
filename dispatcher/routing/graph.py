"""What a dispatcher caches of the routing graph: its landmarks, and where places lie on its arcs."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.places import NEVER, Place
from dispatcher.postgres.sqlfiles import binary_rows
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import Landmarks, LandmarkTimes

MAX_CACHED_PLACES = 50_000


class ArcOffset(NamedTuple):
    """Where a place lies on one arc that passes it. This is a row of `taxi_internal.arc_offsets`."""

    arc_id: int | None
    along: float
    source: int
    before_ms: int
    target: int | None
    after_ms: int


class Graph:
    """The cache for one version of the graph. A place on an edge must be loaded before it is asked about."""

    def __init__(self, version: str, landmarks: Landmarks, estimator: TimeEstimator, is_quadratic: bool) -> None:
        self.version = version
        self.landmarks = landmarks
        self.estimator = estimator
        self.is_quadratic = is_quadratic  # whether this server's pgr_drivingDistance is; see pgrouting/grouping.py
        self._offsets: dict[Place, list[ArcOffset]] = {}
        self._in_other_traffic: dict[str, Graph] = {}

    @classmethod
    def current(cls, db: Connection, version: str, cached: "Graph | None") -> "Graph":
        if cached and cached.version == version:
            graphs = cached, *cached._in_other_traffic.values()
            if sum(len(graph._offsets) for graph in graphs) > MAX_CACHED_PLACES:
                cached._offsets, cached._in_other_traffic = {}, {}
            return cached
        # The part of the version after the slash stands for the traffic, which does not change the landmarks.
        if cached and cached.version.split("/")[0] == version.split("/")[0]:
            return cls(version, cached.landmarks, cached.estimator, cached.is_quadratic)
        ((packed, is_quadratic),) = binary_rows(db, "search.landmarks")
        return cls(version, Landmarks.from_bytes(packed), TimeEstimator(), is_quadratic)

    def under(self, version: str) -> "Graph":
        """The cache for the same map in other traffic."""
        if version != self.version and version not in self._in_other_traffic:
            self._in_other_traffic[version] = Graph(version, self.landmarks, self.estimator, self.is_quadratic)
        return self._in_other_traffic.get(version, self)

    def load(self, places: Iterable[Place], read: Callable[[list[Place]], list[list[ArcOffset]]]) -> None:
        if unknown := list({place for place in places if place.node is None and place not in self._offsets}):
            self._offsets.update(zip(unknown, read(unknown), strict=True))

    def is_open(self, place: Place) -> bool:
        return place.node is not None or bool(self._offsets[place])

    def connectors(self, place: Place, reverse: bool) -> list[tuple[int, int]]:
        """The nodes that a place leads to, or with `reverse` is reached from, each with the driving time."""
        if place.node is not None:
            return [(place.node, 0)]
        if reverse:
            return [(offset.source, offset.before_ms) for offset in self._offsets[place]]
        return [(offset.target, offset.after_ms) for offset in self._offsets[place] if offset.target is not None]

    def along_edge(self, origin: Place, destination: Place) -> int:
        """The time from one place to another by a way that passes no node."""
        if origin == destination:
            return 0
        if origin.edge_id is None or origin.edge_id != destination.edge_id:
            return NEVER
        pairs = ((a, b) for a in self._offsets[origin] for b in self._offsets[destination] if a.arc_id == b.arc_id)
        return min((b.before_ms - a.before_ms for a, b in pairs if a.along <= b.along), default=NEVER)

    def landmark_times(self, places: Sequence[Place]) -> LandmarkTimes:
        """The times of a point on an edge are interpolated between those of the edge's ends."""
        if not places:
            return self.landmarks.times[:0]
        sources, targets, alongs = zip(*map(self._ends, places), strict=True)
        first, last = self.landmarks.times[self.landmarks.rows(np.array([sources, targets]))]
        times: LandmarkTimes = (first + (last - first) * np.array(alongs)[:, None]).astype(np.int16)
        return times

    def _ends(self, place: Place) -> tuple[int, int, float]:
        if place.node is not None:
            return place.node, place.node, 0
        for offset in self._offsets[place]:
            if offset.target is not None:
                return offset.source, offset.target, offset.along
        return 0, 0, 0  # The place cannot be reached or left, so any bound is true.
