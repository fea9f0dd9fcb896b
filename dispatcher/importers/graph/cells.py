"""Times the graph from its landmarks, and cuts it into cells. `routing/landmarks.py` explains what both are for."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import array_literal, binary_rows, driver, run, text_of
from dispatcher.routing.landmarks import FARTHEST_S, Integers, Landmarks, LandmarkTimes

# A landmark is a random set of vertices, one in N, and a vertex's time is measured from the nearest member.
# Dense landmarks bound short trips as tightly on a large map as on a small one. Sparse landmarks bound long trips.
ONE_VERTEX_IN = (4_000, 16_000, 64_000, 256_000)
ROUNDS = 4  # A round adds, for each density, one landmark to drive from and one to drive to.
MAX_CELL_SIZE, MIN_CELLS = 16, 256


def store_cells(db: Connection) -> None:
    """Store the cells and landmarks of the temporary table `timed_arcs`. The cells also stay in `new_cells`."""
    nodes, vertices_of_nodes = (np.frombuffer(packed, ">i8") for packed in binary_rows(db, "graph.nodes")[0])
    vertices, rows = np.unique(vertices_of_nodes, return_inverse=True)
    times = np.column_stack([np.zeros(len(vertices), np.int16), *_landmark_times(db, vertices.astype(np.int64))])
    cells = list(_bisect(times, np.arange(len(vertices)), max(1, min(MAX_CELL_SIZE, len(vertices) // MIN_CELLS))))
    low, high = np.array([(times[cell].min(axis=0), times[cell].max(axis=0)) for cell in cells]).transpose(1, 0, 2)

    with driver(db).cursor().copy(text_of("graph.copy_cells")) as copy:
        for number, cell in enumerate(cells):
            copy.write_row((number, *(array_literal(a.tolist()) for a in (vertices[cell], low[number], high[number]))))
    landmarks = Landmarks(nodes.astype(np.int64), times[rows], low.T.copy(), high.T.copy())
    run(db, "graph.store_cells")
    run(db, "graph.store_landmarks", packed=landmarks.to_bytes())


def _landmark_times(db: Connection, vertices: Integers) -> Iterator[LandmarkTimes]:
    """Each search covers the whole map, which SciPy does faster than any version of pgRouting."""
    # SciPy is imported here, since it is slow to load and a daemon does not need it.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    tails, heads, durations = (np.frombuffer(packed, ">i8") for packed in binary_rows(db, "graph.plain_arcs")[0])
    ends = np.searchsorted(vertices, [tails, heads]).astype(np.int32)
    graph = csr_array((durations.astype(np.float64), (ends[0], ends[1])), shape=(len(vertices), len(vertices)))
    random = np.random.default_rng(0)
    for reverse in [False, True] * ROUNDS:
        for one_in in ONE_VERTEX_IN:
            members = random.choice(len(vertices), max(1, len(vertices) // one_in))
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
