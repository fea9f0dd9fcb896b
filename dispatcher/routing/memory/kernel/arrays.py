"""The graph and the state of a search, as named tuples of arrays.

A node is known here by its row in the table of landmark times, and an arc by its row in `Arcs`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.model.places import NEVER
from dispatcher.routing.landmarks import Integers, LandmarkTimes

Rows = NDArray[np.int32]
Durations = NDArray[np.int32]  # by arc, in one traffic

NONE = -1
ENTERING, BARRED = 2**58, 2**59  # The ids of copies start at these; see importers/graph/arcs.py.
CLOSED = 2**31 - 1  # the duration of an arc that is closed


class Links(NamedTuple):
    """The graph in one direction. A node's links run from its own entry in `first` to that of the next node."""

    first: Rows
    arc: Rows
    head: Rows  # the node that the link leads to
    node_ids: Integers
    landmark_times: LandmarkTimes
    sign: int  # -1 if the links run against the arcs, and otherwise 1


class Connectors(NamedTuple):
    """How some places join the graph. A place's connectors run from its own entry in `first` to that of the next."""

    first: Integers
    node: Integers  # It comes as an id, which the search replaces by the row.
    time: Integers


class Queue(NamedTuple):
    """A binary heap of nodes."""

    node: Rows
    key: Integers
    slot: Rows  # by node: where it is in the heap, or NONE
    size: Integers  # one number


class Tree(NamedTuple):
    """The quickest ways that a search has found so far. The next search clears only the nodes that it has seen."""

    time: Integers  # by node; NEVER if it has not been seen
    arc: Rows  # by node: the arc by which it is reached, or NONE for a start
    parent: Rows
    seen: Rows
    seen_count: Integers  # one number
    goal: LandmarkTimes  # the landmark times that guide the search
    queue: Queue


def empty_tree(landmark_times: LandmarkTimes) -> Tree:
    nodes, landmarks = landmark_times.shape
    arc, parent, seen, queued, slot = np.full((5, nodes), NONE, np.int32)
    queue = Queue(queued, np.zeros(nodes, np.int64), slot, np.zeros(1, np.int64))
    time, goal = np.full(nodes, NEVER, np.int64), np.zeros(landmarks, np.int16)
    return Tree(time, arc, parent, seen, np.zeros(1, np.int64), goal, queue)
