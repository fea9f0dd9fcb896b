"""Runs work on daemon threads or in a child. The threads of a ThreadPoolExecutor would keep the process from ending."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from itertools import takewhile
from threading import Event, Thread
from typing import TypeVar

T = TypeVar("T")


def in_background(work: Callable[[], T], name: str) -> Future[T]:
    future: Future[T] = Future()

    def finish() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=finish, name=name, daemon=True).start()
    return future


@contextmanager
def read_ahead(items: Iterable[T], name: str) -> Iterator[Iterator[T]]:
    """Make the items in the background, for use in the block. They wait as pickles, which take far less memory."""
    done = Event()
    pickles = in_background(
        lambda: [pickle.dumps(item) for item in takewhile(lambda _: not done.is_set(), items)], name
    )

    def unpickled() -> Iterator[T]:
        yield from map(pickle.loads, pickles.result())

    try:
        yield unpickled()
    finally:
        done.set()
        wait([pickles])


@contextmanager
def worker_thread(work: Callable[[Event], None], name: str) -> Iterator[None]:
    """Run `work` alongside the block. When the block ends, the event is set and the thread is joined."""
    done = Event()
    thread = Thread(target=work, args=[done], name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def start_module(
    name: str, *arguments: str, stdin: int = subprocess.DEVNULL, stderr: int | None = None, **env: str
) -> subprocess.Popen[bytes]:
    """Run a module of this program in a child process, which has no stdout and which Ctrl-C does not reach."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name, *arguments],
        env=os.environ | env | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=stdin,
        stdout=subprocess.DEVNULL,
        stderr=stderr,
        start_new_session=True,
    )
