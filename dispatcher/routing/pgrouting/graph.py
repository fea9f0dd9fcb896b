"""What a dispatcher remembers of the routing graph: its landmarks, and how places hang on its arcs."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.model.places import NEVER, Place
from dispatcher.postgres.sqlfiles import binary_rows, run
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import Landmarks, LandmarkTimes

MAX_CACHED_PLACES = 50_000


class Link(NamedTuple):
    """How a place hangs on one arc that passes it. See `taxi_internal.arc_offsets`."""

    arc_id: int | None
    along: float
    source: int
    before_ms: int
    target: int | None
    after_ms: int


class Graph:
    """Good for one version of the graph. Places on edges must be loaded before they are asked about."""

    def __init__(self, version: str, landmarks: Landmarks, guesses: TimeEstimator) -> None:
        self.version = version
        self.landmarks = landmarks
        self.guesses = guesses
        self._links: dict[Place, list[Link]] = {}

    @classmethod
    def current(cls, db: Connection, version: str, known: "Graph | None") -> "Graph":
        if known and known.version == version:
            if len(known._links) > MAX_CACHED_PLACES:
                known._links.clear()
            return known
        # Traffic, which comes after the slash, leaves the landmarks as they are.
        if known and known.version.split("/")[0] == version.split("/")[0]:
            return cls(version, known.landmarks, known.guesses)
        return cls(version, Landmarks.from_bytes(binary_rows(db, "search.landmarks")[0][0]), TimeEstimator())

    def load(self, db: Connection, now: int, places: Iterable[Place]) -> None:
        if unknown := list({place for place in places if place.node is None and place not in self._links}):
            links: list[list[Link]] = [[] for _ in unknown]
            for number, *link in run(db, "search.links", places=as_json(unknown), now=now).all():
                links[number - 1].append(Link(*link))
            self._links.update(zip(unknown, links, strict=True))

    def is_open(self, place: Place) -> bool:
        return place.node is not None or bool(self._links[place])

    def leads(self, place: Place, reverse: bool) -> list[tuple[int, int]]:
        """The nodes that a place leads to (with `reverse`, is reached from), with the time between."""
        if place.node is not None:
            return [(place.node, 0)]
        if reverse:
            return [(link.source, link.before_ms) for link in self._links[place]]
        return [(link.target, link.after_ms) for link in self._links[place] if link.target is not None]

    def along_edge(self, origin: Place, destination: Place) -> int:
        """The time from one place to another by a way that passes no node."""
        if origin == destination:
            return 0
        if origin.edge_id is None or origin.edge_id != destination.edge_id:
            return NEVER
        pairs = ((a, b) for a in self._links[origin] for b in self._links[destination] if a.arc_id == b.arc_id)
        return min((b.before_ms - a.before_ms for a, b in pairs if a.along <= b.along), default=NEVER)

    def marks(self, places: Sequence[Place]) -> LandmarkTimes:
        """Those of a point on an edge lie in proportion between those of its ends."""
        sources, targets, alongs = zip(*map(self._between, places), strict=True)
        first, last = self.landmarks.marks[self.landmarks.rows(np.array([sources, targets]))]
        marks: LandmarkTimes = (first + (last - first) * np.array(alongs)[:, None]).astype(np.int16)
        return marks

    def _between(self, place: Place) -> tuple[int, int, float]:
        if place.node is not None:
            return place.node, place.node, 0
        for link in self._links[place]:
            if link.target is not None:
                return link.source, link.target, link.along
        return 0, 0, 0  # It cannot be reached or left, so any bound is true.


def as_json(places: Sequence[Place]) -> str:
    return json.dumps([place._asdict() for place in places])
