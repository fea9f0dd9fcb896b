"""Dijkstra's search, and A* with the landmarks' lower bounds.

Rounding can make a bound fall by more than an arc's time, so a node goes back into the queue whenever a quicker way to
it turns up. No bound is ever too high, and so a time is exact once every key in the queue is above it.
"""

import numpy as np

from dispatcher.model.places import NEVER
from dispatcher.routing.landmarks import FARTHEST_S, Integers
from dispatcher.routing.memory.kernel.arrays import CLOSED, ENTERING, NONE, Connectors, Durations, Links, Tree
from dispatcher.routing.memory.kernel.queue import lower, pop, reorder

# Guiding the search to one more target costs about as much as visiting this many nodes.
NODES_PER_TARGET = 100


def search_within(
    links: Links, durations: Durations, tree: Tree, places: Connectors, limit: int, found: Integers
) -> int:
    """Find the nodes within the limit of a place, and count them. `found` gets a column for each: its row and time."""
    _find_rows(links, places)
    _begin(tree, places, 0)
    count = 0
    while tree.queue.size[0] and tree.queue.key[0] <= limit:
        found[0, count], found[1, count] = tree.queue.node[0], tree.queue.key[0]
        count += 1
        _visit_next(links, durations, tree, False)
    return count


def search_times(
    links: Links, durations: Durations, tree: Tree, places: Connectors, starts: Integers, times: Integers
) -> None:
    """The places after each of `starts`, up to the next, are its targets. Their `times` fall to the quickest."""
    _find_rows(links, places)
    for k in range(len(starts) - 1):
        _begin(tree, places, starts[k])
        is_guided = (starts[k + 1] - starts[k]) * NODES_PER_TARGET < len(tree.time)
        for target in range(starts[k] + 1, starts[k + 1]):
            times[target], _ = _go_on_to(links, durations, tree, places, target, times[target], is_guided)


def search_path(
    links: Links, durations: Durations, tree: Tree, places: Connectors, to_beat: int, arc_ids: Integers, found: Integers
) -> tuple[int, int]:
    """Find a path from the first place to the second that takes less than `to_beat`.

    The last columns of `found` get, for each node on it, the id of the arc that leads there, its own id and its time.
    Returns the first such column, and the connector by which the path ends, which is NONE if there is no path.
    """
    _find_rows(links, places)
    _begin(tree, places, 0)
    _, connector = _go_on_to(links, durations, tree, places, 1, to_beat, True)
    column, node = found.shape[1], NONE if connector == NONE else places.node[connector]
    while node != NONE:
        column -= 1
        found[0, column], found[1, column] = arc_ids[tree.arc[node]], links.node_ids[node] % ENTERING
        found[2, column], node = tree.time[node], tree.parent[node]
    return column, connector


def _find_rows(links: Links, places: Connectors) -> None:
    """A connector to a node that is not on the graph takes for ever."""
    for k in range(len(places.node)):
        low, high = 0, len(links.node_ids) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if links.node_ids[middle] < places.node[k] else (low, middle)
        if links.node_ids[low] != places.node[k]:
            places.time[k] = NEVER
        places.node[k] = low


def _begin(tree: Tree, places: Connectors, start: int) -> None:
    for node in tree.seen[: tree.seen_count[0]]:
        tree.time[node], tree.queue.slot[node] = NEVER, NONE
    tree.seen_count[0] = tree.queue.size[0] = 0
    for k in range(places.first[start], places.first[start + 1]):
        if places.time[k] < tree.time[places.node[k]]:
            _improve(tree, places.node[k], places.time[k], NONE, NONE, 0)


def _go_on_to(
    links: Links, durations: Durations, tree: Tree, places: Connectors, target: int, time: int, is_guided: bool
) -> tuple[int, int]:
    """The target's time and the connector that gives it, which is NONE if none beats the given time."""
    queue, best, connectors = tree.queue, NONE, range(places.first[target], places.first[target + 1])
    if not len(connectors):
        return time, best
    if is_guided:
        _aim_at(links, tree, places, target)
    while True:
        for k in connectors:
            node = places.node[k]
            by_it = tree.time[node] + places.time[k]
            if by_it < time or (by_it == time and best != NONE and _is_before(tree, node, places.node[best])):
                time, best = by_it, k
        if not queue.size[0] or queue.key[0] > time:
            return time, best
        _visit_next(links, durations, tree, is_guided)


def _aim_at(links: Links, tree: Tree, places: Connectors, target: int) -> None:
    """The goal has the least landmark times of the target's connectors, so that it bounds the way by any of them."""
    goal, queue = tree.goal, tree.queue
    goal[:] = FARTHEST_S
    for k in range(places.first[target], places.first[target + 1]):
        for landmark in range(len(goal)):
            own = links.sign * int(links.landmark_times[places.node[k], landmark]) + places.time[k] // 1000
            goal[landmark] = min(goal[landmark], own)
    for slot in range(queue.size[0]):
        queue.key[slot] = tree.time[queue.node[slot]] + _bound(links, tree, queue.node[slot])
    reorder(queue)


def _visit_next(links: Links, durations: Durations, tree: Tree, is_guided: bool) -> None:
    node = pop(tree.queue)
    for link in range(links.first[node], links.first[node + 1]):
        arc, head = links.arc[link], links.head[link]
        time = tree.time[node] + durations[arc]
        if time > tree.time[head] or durations[arc] == CLOSED:
            continue
        if time < tree.time[head]:
            _improve(tree, head, time, arc, node, _bound(links, tree, head) if is_guided else 0)
        elif tree.parent[head] != NONE and _is_before(tree, node, tree.parent[head]):
            tree.arc[head], tree.parent[head] = arc, node


def _is_before(tree: Tree, node: int, other: int) -> bool:
    """Of two equally quick ways, that by the node which is reached first is kept, as in pgRouting."""
    return bool(tree.time[node] < tree.time[other] or (tree.time[node] == tree.time[other] and node < other))


def _improve(tree: Tree, node: int, time: int, arc: int, parent: int, bound: int) -> None:
    if tree.time[node] == NEVER:
        tree.seen[tree.seen_count[0]] = node
        tree.seen_count[0] += 1
    tree.time[node], tree.arc[node], tree.parent[node] = time, arc, parent
    lower(tree.queue, node, time + bound)


def _bound(links: Links, tree: Tree, node: int) -> int:
    """A lower bound on the time between a node and the goal. A second is taken off for the rounding."""
    own, most = links.landmark_times[node], np.int16(1)
    for landmark in range(len(own)):
        most = max(most, np.int16(tree.goal[landmark] - links.sign * own[landmark]))
    return 1000 * (int(most) - 1)
