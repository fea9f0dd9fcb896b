"""The searches' kernel, as Numba compiles it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dispatcher.compiled import Kernel
from dispatcher.model import places
from dispatcher.routing import landmarks
from dispatcher.routing.landmarks import Integers
from dispatcher.routing.memory import kernel
from dispatcher.routing.memory.kernel.arrays import Connectors, Durations, Links, Tree, empty_tree
from dispatcher.routing.memory.kernel.searches import search_path, search_times, search_within


class Entries(NamedTuple):
    search_within: Callable[[Links, Durations, Tree, Connectors, int, Integers], int]
    search_times: Callable[[Links, Durations, Tree, Connectors, Integers, Integers], None]
    search_path: Callable[[Links, Durations, Tree, Connectors, int, Integers, Integers], tuple[int, int]]


def _search_an_empty_graph(entries: Entries) -> None:
    rows, none, times = np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros((0, 0), np.int16)
    table = np.zeros((3, 0), np.int64)
    given = (
        Links(rows, rows, rows, none, times, 1),
        rows,
        empty_tree(times),
        Connectors(np.zeros(3, np.int64), none, none),
    )
    entries.search_within(*given, 0, table)
    entries.search_times(*given, none, none)
    entries.search_path(*given, 0, none, table)


ENTRIES = Entries(search_within, search_times, search_path)
KERNEL = Kernel("router", ENTRIES, [kernel, landmarks, places], _search_an_empty_graph)
