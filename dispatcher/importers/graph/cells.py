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
    run(db, "graph.stage_plain_edges")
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
    random = np.random.default_rng(0)
    for reverse in [False, True] * ROUNDS:
        landmarks = [random.choice(vertices, max(1, len(vertices) // one_in)).tolist() for one_in in ONE_VERTEX_IN]
        numbers = [number for number, landmark in enumerate(landmarks) for _ in landmark]
        members = [vertex for landmark in landmarks for vertex in landmark]
        parameters = {"numbers": numbers, "members": members, "reverse": reverse, "limit": FARTHEST_S}
        for reached, seconds in binary_rows(db, "graph.landmark_times", **parameters):
            times = np.full(len(vertices), FARTHEST_S, np.int16)
            times[np.searchsorted(vertices, np.frombuffer(reached, ">i8"))] = np.frombuffer(seconds, ">i2")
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
