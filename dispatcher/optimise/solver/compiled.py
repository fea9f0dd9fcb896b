"""Compiles the kernel with Numba, without holding up the process that wants it.

Compiling holds the GIL, so a child process does it and leaves the result in a cache on disk. A thread then loads that.
"""

import fcntl
import hashlib
import inspect
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from dispatcher.background import in_background
from dispatcher.optimise.solver import kernel
from dispatcher.optimise.solver.kernel.annealing import anneal
from dispatcher.optimise.solver.kernel.arrays import Floats, Ints, Model, Routes, Score, Sheet, Work
from dispatcher.optimise.solver.kernel.routes import review_all
from dispatcher.optimise.solver.packing import pack_model, pack_work
from dispatcher.optimise.solver.problem import Problem

log = logging.getLogger(__name__)

SOLVER = Path(__file__).parent

# The kernel creates no array, so it needs no reference counting. Inlining spares each call its many arguments.
OPTIONS: dict[str, Any] = {"_nrt": False, "forceinline": True, "error_model": "numpy"}


class Kernel(NamedTuple):
    review_all: Callable[[Model, Routes, Sheet, Floats], None]
    anneal: Callable[[Model, Work, Ints, Ints, Score, int, float], Score]


INTERPRETED = Kernel(review_all, anneal)
_loading: list[Future[Kernel]] = []


def start_compiling() -> None:
    if not _loading:
        _loading.append(in_background(_compile_in_child_and_load, "compile"))
        _loading[0].add_done_callback(_log_failure)


def is_compiled() -> bool:
    """Whether `wait_until_compiled` would end at once."""
    return bool(_loading) and _loading[0].done()


def wait_until_compiled() -> None:
    start_compiling()
    _loading[0].result()


def ready_kernel() -> Kernel:
    """The compiled kernel if it is loaded, and otherwise the interpreted one, so that dispatch can always go on."""
    return _loading[0].result() if is_compiled() and not _loading[0].exception() else INTERPRETED


def _log_failure(loading: Future[Kernel]) -> None:
    if error := loading.exception():
        log.warning("the solver could not be compiled, so it will be slow: %r", error)


def _compile_in_child_and_load() -> Kernel:
    """The child fills the cache even if this process ends first. If it fails, loading compiles in this process."""
    quiet: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    with _cache_folder() as folder:
        command = [sys.executable, "-m", __name__, str(folder)]
        with subprocess.Popen(command, cwd=SOLVER.parents[2], start_new_session=True, **quiet):
            _register_kernel()  # Numba is imported while the child works.
        return _load_or_compile(folder)


@contextmanager
def _cache_folder() -> Iterator[Path]:
    """Numba notices a change only in an entry point's own file, so the folder is named after all the sources."""
    sources = b"".join(path.read_bytes() for path in [*sorted(SOLVER.glob("kernel/*.py")), SOLVER / "problem.py"])
    name = f"solver-{hashlib.sha256(sources + repr(OPTIONS).encode()).hexdigest()[:16]}"
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pgtaxi", name)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        is_usable = os.access(folder, os.W_OK) and folder.stat().st_uid == os.geteuid()
    except (OSError, RuntimeError):  # The account may have no home.
        is_usable = False
    if is_usable:
        yield folder.absolute()
    else:
        with TemporaryDirectory(prefix="pgtaxi-") as temporary:
            yield Path(temporary)


@cache
def _register_kernel() -> None:
    """Let compiled code call every function of the kernel."""
    from numba.extending import register_jitable

    for name, module in list(sys.modules.items()):
        if name.startswith(f"{kernel.__name__}."):
            for _, function in inspect.getmembers(module, inspect.isfunction):
                if function.__module__ == name:
                    register_jitable(**OPTIONS)(function)


def _load_or_compile(folder: Path) -> Kernel:
    import numba

    _register_kernel()
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    compiled = Kernel(*(numba.njit(cache=True, nogil=True, **OPTIONS)(entry) for entry in INTERPRETED))
    # A call with an empty problem settles the types.
    problem = Problem(np.zeros((0, 0)), np.zeros((0, 0)), [], [], [])
    work = pack_work(problem, model := pack_model(problem), [], seed=0)
    compiled.review_all(model, work.routes, work.sheet, np.zeros(0))
    compiled.anneal(model, work, work.routes.memory, work.routes.memory, Score(0, 0.0), 0, 0.0)
    return compiled


def _fill_cache(folder: Path) -> None:
    """Processes take turns, so that only the first compiles. A cache that cannot be read is made again."""
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            _load_or_compile(folder)
        except Exception:
            for entry in folder.glob("*/*.nb?"):
                entry.unlink()
            _load_or_compile(folder)


if __name__ == "__main__":
    _fill_cache(Path(sys.argv[1]))
