"""The nodes that a search has yet to go on from, with the least key first."""

from dispatcher.routing.memory.kernel.arrays import NONE, Queue


def lower(queue: Queue, node: int, key: int) -> None:
    """Give a node a lower key, or add it."""
    slot = int(queue.slot[node])
    if slot == NONE:
        slot = queue.size[0]
        queue.size[0] += 1
    while slot > 0:
        above = (slot - 1) >> 1
        if queue.key[above] <= key:
            break
        _put(queue, slot, queue.node[above], queue.key[above])
        slot = above
    _put(queue, slot, node, key)


def pop(queue: Queue) -> int:
    node = int(queue.node[0])
    queue.size[0] -= 1
    _sink(queue, 0, queue.node[queue.size[0]], queue.key[queue.size[0]])
    queue.slot[node] = NONE
    return node


def reorder(queue: Queue) -> None:
    """Make it a heap again after its keys have changed."""
    for slot in range(queue.size[0] // 2 - 1, -1, -1):
        _sink(queue, slot, queue.node[slot], queue.key[slot])


def _sink(queue: Queue, slot: int, node: int, key: int) -> None:
    size = queue.size[0]
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        if below + 1 < size:
            below += int(queue.key[below + 1] < queue.key[below])
        if queue.key[below] >= key:
            break
        _put(queue, slot, queue.node[below], queue.key[below])
        slot = below
    _put(queue, slot, node, key)


def _put(queue: Queue, slot: int, node: int, key: int) -> None:
    queue.node[slot], queue.key[slot], queue.slot[node] = node, key, slot
