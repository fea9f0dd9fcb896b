"""Helpers for tests of a real daemon on the real clock."""

import os
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import Event

from dispatcher.background import in_background
from dispatcher.daemon import loop
from tests.support import commands

# Only a failing test waits this long.
PATIENCE_S = 30


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


class Daemon:
    """`pgtaxi run` in a forked process, with the methods of `subprocess.Popen` that tests need."""

    def __init__(self, world, arguments, log):
        self.log = Path(log).read_text
        run = ["run", *arguments], dict(world.environment()), None, os.devnull, log
        self._process = commands.forks.Process(target=commands.run_in_child, args=run)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()


@contextmanager
def started(world, *arguments):
    """Yield a daemon that may still be starting. Its `log()` returns what it has logged so far."""
    with NamedTemporaryFile() as log:
        process = Daemon(world, arguments, log.name)
        try:
            yield process
        finally:
            process.kill()
            process.wait()
            print(process.log())


@contextmanager
def running(world, *arguments):
    """Yield a daemon that has sent its first heartbeat."""
    with started(world, *arguments) as process:
        has_started = "SELECT name FROM taxi_internal.daemons WHERE name LIKE %s"
        wait_until(lambda: process.poll() is not None or world.rows(has_started, f"%:{process.pid}"))
        assert process.poll() is None
        yield process


@contextmanager
def serving(url, poll_s=0.1, **options):
    """Run a daemon on a thread, so that a test can patch its code or its timeouts. Yields the future of its result."""
    stop = Event()
    end = in_background(lambda: loop.serve(url, stop, poll_s, **options), "daemon")
    try:
        yield end
    finally:
        stop.set()
        end.exception(PATIENCE_S)


def book(world, pickup, dropoff, **columns):
    return world.insert("taxi.requests", pickup=world.point(pickup), dropoff=world.point(dropoff), **columns)


def decided(world, request_id):
    wait_until(lambda: world.ride(request_id).status != "pending")
    return world.ride(request_id)
