"""The graph in memory, for one version of the map and its speeds, and the searches on it from node to node."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from dispatcher.routing.landmarks import Integers, Landmarks
from dispatcher.routing.memory.arcs import Arcs
from dispatcher.routing.memory.compiled import KERNEL
from dispatcher.routing.memory.kernel.arrays import NONE, Connectors, Durations, empty_tree
from dispatcher.routing.memory.traffic import TrafficDurations

Joins = Sequence[tuple[int, int]]  # the connectors of one place, each as a node's id and a driving time


class Trail(NamedTuple):
    """The whole arcs of a path, between two connectors. `nodes` and `times` begin with the first connector's."""

    last_connector: int
    arcs: list[int]
    nodes: list[int]
    times: list[int]


class Roads:
    """All searches work in the same arrays, so only one thread may search."""

    def __init__(self, arcs: Arcs, landmarks: Landmarks) -> None:
        self.arcs, self.landmarks, self.traffic = arcs, landmarks, TrafficDurations(arcs)
        self._forwards, self._backwards = arcs.links(landmarks)
        self._tree, self._found = empty_tree(landmarks.times), np.zeros((3, len(landmarks.nodes)), np.int64)

    @classmethod
    def current(cls, db: Connection, landmarks: Landmarks, cached: Self | None) -> Self:
        """The landmarks are read again whenever the map or its speeds change, and so are the arcs."""
        return cached if cached and cached.landmarks is landmarks else cls(Arcs.read(db), landmarks)

    def within(self, durations: Durations, destination: Joins, limit: int) -> tuple[Integers, Integers]:
        """The rows of the nodes from which the destination is reached within the limit, and their times."""
        places = _connectors([destination])
        count = KERNEL.entries.search_within(self._backwards, durations, self._tree, places, limit, self._found)
        return self._found[0, :count].copy(), self._found[1, :count].copy()

    def times(
        self,
        durations: Durations,
        places: Sequence[Joins],
        starts: Sequence[int],
        to_beat: Sequence[int],
        reverse: bool,
    ) -> list[int]:
        """The time of each place, for the search from the last of `starts` before it."""
        links, times = self._backwards if reverse else self._forwards, np.array(to_beat, np.int64)
        groups = np.array([*starts, len(places)], np.int64)
        KERNEL.entries.search_times(links, durations, self._tree, _connectors(places), groups, times)
        found: list[int] = times.tolist()
        return found

    def trail(self, durations: Durations, origin: Joins, destination: Joins, to_beat: int) -> Trail | None:
        given = self._forwards, durations, self._tree, _connectors([origin, destination]), to_beat
        first, connector = KERNEL.entries.search_path(*given, self.arcs.id, self._found)
        if connector == NONE:
            return None
        arcs, nodes, times = self._found[:, first:].tolist()
        return Trail(connector - len(origin), arcs[1:], nodes, times)


def _connectors(places: Sequence[Joins]) -> Connectors:
    first, joins = [0, *accumulate(map(len, places))], list(chain.from_iterable(places))
    nodes, times = [node for node, _ in joins], [time for _, time in joins]
    return Connectors(np.array(first, np.int64), np.array(nodes, np.int64), np.array(times, np.int64))
