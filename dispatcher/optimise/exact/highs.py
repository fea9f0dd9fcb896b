"""Runs HiGHS in a child process, because it heeds no interrupt, overruns its time limit, and may print to stdout."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.background import in_background, start_module

GRACE_S = 0.5  # HiGHS is asked to stop this long before it would be given up, so that its bound is not lost.
POLL_S = 0.1


class Row(NamedTuple):
    terms: Mapping[int, float]  # the coefficient of each column
    least: float
    most: float


class Model(NamedTuple):
    objective: NDArray[np.float64]
    most: Sequence[float]  # the upper bound of each column; the lower bound is 0
    integers: int  # So many columns, from the first on, take only whole values.
    rows: Sequence[Row]


class Answer(NamedTuple):
    values: NDArray[np.float64] | None = None
    bound: float = -inf
    is_optimal: bool = False


class Highs:
    def __init__(self, pipe: Connection, goes_on: Callable[[], bool]) -> None:
        self._pipe, self._goes_on = pipe, goes_on
        self._is_lost = False  # whether an answer was given up, so that the child is still busy or has died

    def minimise(self, model: Model, deadline: float) -> Answer:
        """The deadline is a time of `time.monotonic`."""
        if not self._is_lost and time.monotonic() < deadline and self._goes_on():
            with suppress(EOFError, ConnectionError):
                self._pipe.send((model, deadline))
                while time.monotonic() < deadline and self._goes_on():
                    if self._pipe.poll(POLL_S):
                        return Answer(*self._pipe.recv())
        self._is_lost = True
        return Answer()


@contextmanager
def running_highs(goes_on: Callable[[], bool]) -> Iterator[Highs]:
    """`goes_on` is asked now and then whether to wait any longer."""
    ours, theirs = Pipe()
    with ours:
        with theirs:
            child = start_module(__name__, stdin=theirs.fileno())
        try:
            yield Highs(ours, goes_on)
        finally:
            child.kill()
            child.wait()


def _serve(pipe: Connection) -> None:
    """The pipe is read even during a search, so that the child ends when its parent does."""

    def answer(*question: Any) -> None:
        try:
            pipe.send(tuple(minimise(*question)))
        except Exception as error:
            print(f"HiGHS failed: {error!r}", file=sys.stderr, flush=True)
            os._exit(1)

    with suppress(EOFError, ConnectionError):
        while True:
            in_background(partial(answer, *pipe.recv()), "highs")
    os._exit(0)


def minimise(model: Model, deadline: float) -> Answer:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_matrix

    terms, least, most = zip(*model.rows, strict=True)
    starts = np.cumsum([0, *map(len, terms)])
    entries = [value for row in terms for value in row.values()], [column for row in terms for column in row], starts
    result = milp(
        model.objective,
        integrality=(np.arange(len(model.most)) < model.integers).astype(int),
        bounds=Bounds(0, model.most),
        constraints=LinearConstraint(csr_matrix(entries, (len(terms), len(model.most))), least, most),
        options={"time_limit": max(0, deadline - time.monotonic() - GRACE_S), "mip_rel_gap": 0},
    )
    bound = result.fun if result.success else result.mip_dual_bound
    return Answer(result.x, -inf if bound is None else bound, result.success)


if __name__ == "__main__":
    _serve(Connection(sys.stdin.fileno()))
