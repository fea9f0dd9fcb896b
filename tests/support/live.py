"""For tests of a real daemon on the real clock."""

import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import Event

from dispatcher.background import in_background
from dispatcher.daemon import loop
from tests.support.world import PGTAXI

# Only a failing test waits this long.
PATIENCE_S = 30


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


@contextmanager
def started(world, *arguments):
    """A daemon, which may still be starting. Its `log()` is what it has said so far."""
    with NamedTemporaryFile() as log:
        process = subprocess.Popen([*PGTAXI, "run", *arguments], env=world.environment(), stderr=log)
        process.log = Path(log.name).read_text
        try:
            yield process
        finally:
            process.kill()
            process.wait()
            print(process.log())


@contextmanager
def running(world, *arguments):
    with started(world, *arguments) as process:
        has_started = "SELECT name FROM taxi_internal.daemons WHERE name LIKE %s"
        wait_until(lambda: process.poll() is not None or world.rows(has_started, f"%:{process.pid}"))
        assert process.poll() is None
        yield process


@contextmanager
def serving(url, **options):
    """A daemon in this process, for a test that changes its code or its timeouts. Gives the future of its end."""
    stop = Event()
    end = in_background(lambda: loop.serve(url, stop, **options), "daemon")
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
