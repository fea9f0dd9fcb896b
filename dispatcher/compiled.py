"""Compiles inner loops with Numba, without holding up the process that wants them.

Compiling holds the GIL, so a child process does it and leaves the result in a cache on disk. A thread then loads that.
"""

import fcntl
import gc
import hashlib
import importlib
import inspect
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory
from threading import Lock
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

from dispatcher.background import in_background, start_module

log = logging.getLogger(__name__)

# A kernel creates no array, so it needs no reference counting. Inlining spares each call its many arguments.
OPTIONS: dict[str, Any] = {"_nrt": False, "forceinline": True, "error_model": "numpy"}

# So many steps take the interpreter about as long as loading the compiled code takes.
MAX_INTERPRETED_STEPS = 100_000

Entries = TypeVar("Entries", bound=NamedTuple)

# Numba has one setting for the cache's folder, and its first import is not safe in two threads at once.
_numba_lock = Lock()


class Kernel(Generic[Entries]):
    """Plain functions that keep to numbers, arrays and named tuples, and give the same results when compiled.

    `interpreted` names the entry points. `sources` are the modules or packages with all that those call or read.
    `settle_types` calls each entry point once. Its module must keep this object as KERNEL, where the child finds it.
    """

    def __init__(
        self, name: str, interpreted: Entries, sources: Sequence[ModuleType], settle_types: Callable[[Entries], None]
    ) -> None:
        self.name, self.interpreted = name, interpreted
        self.entries = interpreted  # The compiled ones take their place once they are loaded.
        self._sources, self._settle_types = sources, settle_types
        self._loading: Future[None] | None = None
        self._steps = 0

    def start_compiling(self) -> Future[None]:
        if not self._loading:
            self._loading = in_background(self._compile_in_child_and_load, f"compile {self.name}")
        return self._loading

    def entries_for(self, steps: int) -> Entries:
        """The entries for a call of about this many steps. Compiling starts once it is likely to pay."""
        self._steps += steps
        if self._steps > MAX_INTERPRETED_STEPS:
            self.start_compiling()
        return self.entries

    def is_compiled(self) -> bool:
        """Whether `wait` would end at once."""
        return self._loading is not None and self._loading.done()

    def wait(self) -> None:
        self.start_compiling().result()

    def fill_cache(self, folder: Path) -> None:
        """Processes take turns, so that only the first compiles. A cache that cannot be read is made again."""
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                self._load_or_compile(folder)
            except Exception:
                for entry in folder.glob("*/*.nb?"):
                    entry.unlink()
                self._load_or_compile(folder)

    def _compile_in_child_and_load(self) -> None:
        """The child fills the cache even if this process ends first. If it fails, loading compiles in this process."""
        try:
            with self._cache_folder() as folder:
                with start_module(__name__, self._settle_types.__module__, str(folder), stderr=DEVNULL):
                    self._register()  # Numba is imported while the child works.
                self.entries = self._load_or_compile(folder)
            # Numba's objects stay for good, and would add a tenth of a second to each full collection of garbage.
            gc.collect()
            gc.freeze()
        except Exception as error:
            log.warning("the %s could not be compiled, so it will be slow: %r", self.name, error)
            raise

    def _modules(self) -> list[ModuleType]:
        prefixes = tuple(f"{source.__name__}." for source in self._sources)
        return [module for name, module in sorted(sys.modules.copy().items()) if f"{name}.".startswith(prefixes)]

    @contextmanager
    def _cache_folder(self) -> Iterator[Path]:
        """Numba notices a change only in an entry point's own file, so the folder is named after all the sources."""
        sources = b"".join(Path(inspect.getfile(module)).read_bytes() for module in self._modules())
        name = f"{self.name}-{hashlib.sha256(sources + repr(OPTIONS).encode()).hexdigest()[:16]}"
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

    def _register(self) -> None:
        with _numba_lock:
            for module in self._modules():
                _let_compiled_code_call(module)

    def _load_or_compile(self, folder: Path) -> Entries:
        self._register()
        import numba

        with _numba_lock:
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
            entries = self.interpreted._make(map(numba.njit(cache=True, nogil=True, **OPTIONS), self.interpreted))
        self._settle_types(entries)
        return entries


@cache
def _let_compiled_code_call(module: ModuleType) -> None:
    from numba.extending import register_jitable

    for _, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__:
            register_jitable(**OPTIONS)(function)


if __name__ == "__main__":
    importlib.import_module(sys.argv[1]).KERNEL.fill_cache(Path(sys.argv[2]))
