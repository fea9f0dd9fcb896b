"""Times the graph from its landmarks, and cuts it into cells. `routing/landmarks.py` explains what both are for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from dispatcher.importers.graph.arcs import Connections
from dispatcher.importers.graph.pockets import find_pockets
from dispatcher.postgres.sqlfiles import array_literal, binary_rows, driver, run, text_of
from dispatcher.routing.landmarks import FARTHEST_S, Integers, Landmarks, LandmarkTimes

# A landmark is a random set of vertices, one in N, and a vertex's time is measured from the nearest member.
# Dense landmarks bound short trips as tightly on a large map as on a small one. Sparse landmarks bound long trips.
ONE_VERTEX_IN = (4_000, 16_000, 64_000, 256_000)
ROUNDS = 4  # A round adds, for each density, one landmark to drive from and one to drive to.
MAX_CELL_SIZE, MIN_CELLS = 16, 256


class Cells(NamedTuple):
    rows: list[tuple[object, ...]]  # of `taxi_internal.cells`
    landmarks: Landmarks


def read_arcs(db: Connection) -> Integers:
    """A row for each column of the query `timed_arcs`."""
    return np.array([np.frombuffer(packed, ">i8") for packed in binary_rows(db, "graph.timed_arcs")[0]], np.int64)


def cut_into_cells(arcs: Integers) -> Cells:
    nodes, first_uses = np.unique(arcs[:2].ravel(), return_index=True)
    vertices, ends = np.unique(arcs[2:4].ravel(), return_inverse=True)
    landmark_times = _landmark_times(len(vertices), ends.reshape(2, -1), arcs[4])
    times = np.column_stack([np.zeros(len(vertices), np.int16), *landmark_times])
    cells = list(_bisect(times, np.arange(len(vertices)), max(1, min(MAX_CELL_SIZE, len(vertices) // MIN_CELLS))))
    low, high = np.array([(times[cell].min(axis=0), times[cell].max(axis=0)) for cell in cells]).transpose(1, 0, 2)
    columns = ((vertices[cell], low[number], high[number]) for number, cell in enumerate(cells))
    return Cells(
        [(number, *(array_literal(each.tolist()) for each in arrays)) for number, arrays in enumerate(columns)],
        Landmarks(nodes, times[ends[first_uses]], low.T.copy(), high.T.copy(), find_pockets(Connections(*arcs[:2]))),
    )


def store_cells(db: Connection, cells: Cells) -> None:
    """The cells also stay in the temporary table `new_cells`."""
    with driver(db).cursor().copy(text_of("graph.copy_cells")) as copy:
        for row in cells.rows:
            copy.write_row(row)
    run(db, "graph.store_cells")
    run(db, "graph.store_landmarks", packed=cells.landmarks.to_bytes())


def _landmark_times(vertex_count: int, ends: Integers, durations: Integers) -> Iterator[LandmarkTimes]:
    """Each search covers the whole map, which SciPy does faster than any version of pgRouting."""
    # SciPy is imported here, since it is slow to load and a daemon does not need it.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # The graph has no turn restrictions, and only the quickest arc for each pair of vertices.
    by_time = np.argsort(durations)
    quickest = by_time[np.unique((ends[0] * vertex_count + ends[1])[by_time], return_index=True)[1]]
    tails, heads = ends[:, quickest].astype(np.int32)
    graph = csr_array((durations[quickest].astype(np.float64), (tails, heads)), shape=(vertex_count, vertex_count))
    random = np.random.default_rng(0)
    for reverse in [False, True] * ROUNDS:
        for one_in in ONE_VERTEX_IN:
            members = random.choice(vertex_count, max(1, vertex_count // one_in))
            found = dijkstra(graph.T if reverse else graph, indices=members, min_only=True)
            times = (np.minimum(found, 1000 * FARTHEST_S) // 1000).astype(np.int16)
            # Times to a landmark are mirrored, so that they bound a trip by the same subtraction as times from one.
            yield FARTHEST_S - times if reverse else times


def _bisect(times: LandmarkTimes, rows: Integers, size: int) -> Iterator[Integers]:
    """Halve the rows by the landmark whose times spread most, so that cells with close numbers lie close together."""
    if len(rows) <= size:
        yield rows
        return
    own = times[rows]
    rows = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    yield from _bisect(times, rows[: len(rows) // 2], size)
    yield from _bisect(times, rows[len(rows) // 2 :], size)
