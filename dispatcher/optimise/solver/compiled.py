"""The solver's kernel, as Numba compiles it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dispatcher.compiled import Kernel
from dispatcher.optimise.solver import kernel, problem
from dispatcher.optimise.solver.kernel.annealing import anneal
from dispatcher.optimise.solver.kernel.arrays import Floats, Ints, Model, Routes, Score, Sheet, Work
from dispatcher.optimise.solver.kernel.routes import review_all
from dispatcher.optimise.solver.packing import pack_model, pack_work


class Entries(NamedTuple):
    review_all: Callable[[Model, Routes, Sheet, Floats], None]
    anneal: Callable[[Model, Work, Ints, Ints, Score, int, float], Score]


def _solve_an_empty_problem(entries: Entries) -> None:
    empty = problem.Problem(np.zeros((0, 0)), np.zeros((0, 0)), [], [], [])
    work = pack_work(empty, model := pack_model(empty), [], seed=0)
    entries.review_all(model, work.routes, work.sheet, np.zeros(0))
    entries.anneal(model, work, work.routes.memory, work.routes.memory, Score(0, 0.0), 0, 0.0)


KERNEL = Kernel("solver", Entries(review_all, anneal), [kernel, problem], _solve_an_empty_problem)
