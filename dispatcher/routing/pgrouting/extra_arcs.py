"""Joining places to pgRouting's graph as extra nodes, and reading the paths between them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.model.paths import Path
from dispatcher.model.places import Leg, Place
from dispatcher.postgres.sqlfiles import array_literal
from dispatcher.routing.graph import Graph
from dispatcher.routing.landmarks import Integers

Pair = tuple[Place, Place]  # where a search starts, and one of its targets

FIRST_EXTRA_NODE = 1 << 60  # the same as taxi_internal.first_extra_node()
ENTERING = 1 << 58  # taxi_internal.diversion_node takes this off a node


class ExtraArcs:
    """The arcs that one call adds to the graph. Each is a part of a real arc, or has no length."""

    def __init__(self, graph: Graph, reverse: bool) -> None:
        self.graph, self._reverse = graph, reverse
        self.pairs: dict[tuple[int, int], Pair] = {}  # by the nodes that stand for them
        self._arcs: list[tuple[int, int, int, int | None]] = []  # the source, the target, the time and the real arc

    def join(self, targets: Iterable[tuple[Place, Sequence[Place]]]) -> None:
        """Add each start with its own targets.

        A search runs until it has reached all its targets. So a target on an edge joins the graph as a node of its own,
        or else the search would go on to every copy of the edge's ends, and some of those are out of reach.
        """
        graph, node_of = self.graph, dict[Place, int]()
        for number, (start, ends) in enumerate(targets):
            self.leave(source := FIRST_EXTRA_NODE + 2 * number, start)
            for end in ends:
                if (target := end.node) is None:
                    if (target := node_of.get(end)) is None:
                        target = node_of[end] = FIRST_EXTRA_NODE + 2 * len(node_of) + 1
                        entrances = self._parts(end, not self._reverse)
                        self._arcs += [(node, target, time, arc_id) for node, time, arc_id in entrances]
                    along = graph.arcs_along(end, start) if self._reverse else graph.arcs_along(start, end)
                    self._arcs += [(source, target, time, arc_id) for arc_id, time in along]
                self.pairs[source, target] = start, end

    def leave(self, source: int, place: Place, delay: int = 0) -> None:
        """Let a search from the extra node `source` start at the place."""
        self._arcs += [(source, node, delay + time, arc_id) for node, time, arc_id in self._parts(place, self._reverse)]

    def columns(self) -> dict[str, object]:
        names = "sources", "targets", "costs"
        return {name: array_literal(arc[k] or 0 for arc in self._arcs) for k, name in enumerate(names)}

    def real_arc(self, edge: int) -> int | None:
        return self._arcs[edge - FIRST_EXTRA_NODE - 1][3] if edge > FIRST_EXTRA_NODE else edge

    def _parts(self, place: Place, is_before: bool) -> list[tuple[int, int, int | None]]:
        """The far node, the time and the arc of each way to the place, or else of each way from it."""
        offsets = self.graph.offsets(place)
        if is_before:
            return [(each.source, each.before_ms, each.arc_id) for each in offsets]
        return [(each.target, each.after_ms, each.arc_id) for each in offsets if each.target is not None]


class Steps(NamedTuple):
    """A path as pgRouting gives it. Most are wanted only for their time, so `path` is worked out on request."""

    extra: ExtraArcs
    leg: Leg
    edges: Integers
    nodes: Integers  # where each edge ends
    times: Integers  # when it ends

    def path(self) -> Path:
        arcs = self.edges.tolist()
        arcs[0], arcs[-1] = self.extra.real_arc(arcs[0]), self.extra.real_arc(arcs[-1])
        return self.extra.graph.path(self.leg, arcs, np.fmod(self.nodes, ENTERING).tolist(), self.times.tolist())
