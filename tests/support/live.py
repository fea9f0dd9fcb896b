"""For tests of a real daemon on the real clock."""

import subprocess
import time
from contextlib import contextmanager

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
def running(world):
    process = subprocess.Popen([*PGTAXI, "run"], env=world.environment())
    try:
        has_started = "SELECT name FROM taxi_internal.daemons WHERE name LIKE %s"
        wait_until(lambda: process.poll() is not None or world.rows(has_started, f"%:{process.pid}"))
        assert process.poll() is None
        yield process
    finally:
        process.kill()
        process.wait()


def book(world, pickup, dropoff, **columns):
    return world.insert("taxi.requests", pickup=world.point(pickup), dropoff=world.point(dropoff), **columns)


def decided(world, request_id):
    wait_until(lambda: world.ride(request_id).status != "pending")
    return world.ride(request_id)
