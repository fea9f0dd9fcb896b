"""Timing the graph from its landmarks, and cutting it into cells. `planning/landmarks.py` says what they are for."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import binary_rows, driver, run, text_of
from dispatcher.routing.landmarks import FARTHEST_S, Integers, Landmarks, LandmarkTimes

# A landmark is a set of vertices, one in so many, and its time is that from the nearest of them.
# Dense ones bound short trips as tightly on a large map as on a small one; sparse ones bound long trips.
ONE_VERTEX_IN = (4_000, 16_000, 64_000, 256_000)
ROUNDS = 4  # Each has one landmark of each density to drive from, and one to drive to.
LARGEST_CELL, FEWEST_CELLS = 16, 256


def store_cells(db: Connection) -> None:
    """From the temporary table `timed_arcs`. Leaves each vertex's cell in `new_cells`."""
    run(db, "graph.stage_plain_edges")
    nodes, vertices_of_nodes = (np.frombuffer(packed, ">i8") for packed in binary_rows(db, "graph.nodes")[0])
    vertices, rows = np.unique(vertices_of_nodes, return_inverse=True)
    marks = np.column_stack([np.zeros(len(vertices), np.int16), *_marks(db, vertices.astype(np.int64))])
    cells = list(_split(marks, np.arange(len(vertices)), max(1, min(LARGEST_CELL, len(vertices) // FEWEST_CELLS))))
    low, high = np.array([(marks[cell].min(axis=0), marks[cell].max(axis=0)) for cell in cells]).transpose(1, 0, 2)

    with driver(db).cursor().copy(text_of("graph.copy_cells")) as copy:
        for number, cell in enumerate(cells):
            copy.write_row((number, *map(_array, (vertices[cell], low[number], high[number]))))
    landmarks = Landmarks(nodes.astype(np.int64), marks[rows], low.T.copy(), high.T.copy())
    run(db, "graph.store_cells")
    run(db, "graph.store_landmarks", packed=landmarks.to_bytes())


def _marks(db: Connection, vertices: Integers) -> Iterator[LandmarkTimes]:
    random = np.random.default_rng(0)
    for reverse in [False, True] * ROUNDS:
        sets = [random.choice(vertices, max(1, len(vertices) // one_in)).tolist() for one_in in ONE_VERTEX_IN]
        members = [(number, vertex) for number, members in enumerate(sets) for vertex in members]
        numbers, starts = map(list, zip(*members, strict=True))
        found = binary_rows(db, "graph.marks", numbers=numbers, vertices=starts, reverse=reverse, limit=FARTHEST_S)
        for reached, seconds in found:
            marks = np.full(len(vertices), FARTHEST_S, np.int16)
            marks[np.searchsorted(vertices, np.frombuffer(reached, ">i8"))] = np.frombuffer(seconds, ">i2")
            # The time to a landmark falls along a way where the time from it would rise.
            yield FARTHEST_S - marks if reverse else marks


def _split(marks: LandmarkTimes, rows: Integers, size: int) -> Iterator[Integers]:
    """Halve by the landmark that tells them apart best. So cells that are numbered alike lie close together."""
    if len(rows) <= size:
        yield rows
        return
    own = marks[rows]
    rows = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    yield from _split(marks, rows[: len(rows) // 2], size)
    yield from _split(marks, rows[len(rows) // 2 :], size)


def _array(values: Integers | LandmarkTimes) -> str:
    return f"{{{','.join(map(str, values.tolist()))}}}"
