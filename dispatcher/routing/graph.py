"""What a dispatcher caches of the routing graph: its landmarks, and where places lie on its arcs."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, Leg, Place
from dispatcher.postgres.sqlfiles import binary_rows
from dispatcher.routing.areas import Atlas
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import Integers, Landmarks, LandmarkTimes

MAX_CACHED_PLACES = 50_000
MAX_CACHED_TRAFFICS = 48  # from one cycle to the next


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

    def __init__(self, version: str, landmarks: Landmarks, estimator: TimeEstimator, atlas: Atlas) -> None:
        self.version = version
        self.landmarks = landmarks
        self.estimator = estimator
        self.atlas = atlas
        self._offsets: dict[Place, list[ArcOffset]] = {}
        self._in_other_traffic: dict[str, Graph] = {}  # The one that was last used comes last.

    @classmethod
    def current(cls, db: Connection, version: str, cached: "Graph | None") -> "Graph":
        if cached and cached.version == version:
            cached._in_other_traffic = dict(list(cached._in_other_traffic.items())[-MAX_CACHED_TRAFFICS:])
            graphs = cached, *cached._in_other_traffic.values()
            if sum(len(graph._offsets) for graph in graphs) > MAX_CACHED_PLACES:
                cached._offsets, cached._in_other_traffic = {}, {}
            return cached
        # The part of the version after the slash stands for the traffic, which does not change the landmarks.
        if cached and cached.version.split("/")[0] == version.split("/")[0]:
            return cls(version, cached.landmarks, cached.estimator, cached.atlas)
        ((packed,),) = binary_rows(db, "search.landmarks")
        landmarks = Landmarks.from_bytes(packed)
        return cls(version, landmarks, TimeEstimator(), Atlas(landmarks))

    def under(self, version: str) -> "Graph":
        """The cache for the same map in other traffic."""
        if version == self.version:
            return self
        known = self._in_other_traffic.pop(version, None)
        graph = self._in_other_traffic[version] = known or Graph(version, self.landmarks, self.estimator, self.atlas)
        return graph

    def load(self, places: Iterable[Place], read: Callable[[list[Place]], list[list[ArcOffset]]]) -> None:
        if unknown := list({place for place in places if place.node is None and place not in self._offsets}):
            self._offsets.update(zip(unknown, read(unknown), strict=True))

    def is_open(self, place: Place) -> bool:
        return place.node is not None or bool(self._offsets[place])

    def offsets(self, place: Place) -> list[ArcOffset]:
        return self._offsets[place] if place.node is None else [ArcOffset(None, 0, place.node, 0, place.node, 0)]

    def connectors(self, place: Place, reverse: bool) -> list[tuple[int, int]]:
        """The nodes that a place leads to, or with `reverse` is reached from, each with the driving time."""
        if place.node is not None:
            return [(place.node, 0)]
        if reverse:
            return [(offset.source, offset.before_ms) for offset in self._offsets[place]]
        return [(offset.target, offset.after_ms) for offset in self._offsets[place] if offset.target is not None]

    def nodes_beside(self, places: Iterable[Place]) -> Integers:
        """The nodes by which these places are reached or left."""
        ends = (end for place in places for each in self.offsets(place) for end in (each.source, each.target))
        return np.array([node for node in ends if node is not None])

    def along_edge(self, origin: Place, destination: Place) -> int:
        """The time from one place to another by a way that passes no node."""
        if origin == destination:
            return 0
        return min((time for _, time in self.arcs_along(origin, destination)), default=NEVER)

    def arcs_along(self, origin: Place, destination: Place) -> list[tuple[int | None, int]]:
        """The arcs that lead from one place to another without passing a node, each with the driving time."""
        if origin.edge_id is None or origin.edge_id != destination.edge_id:
            return []
        pairs = ((a, b) for a in self._offsets[origin] for b in self._offsets[destination] if a.arc_id == b.arc_id)
        return [(a.arc_id, b.before_ms - a.before_ms) for a, b in pairs if a.target is not None and a.along <= b.along]

    def path(self, leg: Leg, arcs: Sequence[int | None], nodes: Sequence[int | None], times: list[int]) -> Path:
        """A search's steps in the form of a row of `taxi_internal.quickest_paths`.

        Each step has its arc, and the node and the time at its end. The first step is the origin's connector, which has
        no arc if the origin is a node. A last step follows the node before the destination, if that is on an edge.
        """
        origin, destination = leg
        first, real_arcs = int(origin.node is not None), [arc for arc in arcs if arc is not None]
        ends = [*nodes[first:-1], None if destination.node is None else nodes[-1]]
        start_along = next((each.along for each in self.offsets(origin) if each.arc_id == real_arcs[0]), 0.0)
        end_along = next((each.along for each in self.offsets(destination) if each.arc_id == real_arcs[-1]), 1.0)
        return Path(real_arcs, ends, times[first:], start_along, end_along, self.version)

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
