"""When a process loads the compiled code of its cycles. A cycle can do without it, but is then much slower."""

from concurrent.futures import wait
from threading import Event

from sqlalchemy import Connection

from dispatcher.insertion.candidates import KERNEL as SCAN
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.memory.compiled import KERNEL as SEARCHES
from dispatcher.routing.router import RouterName

CHECK_EVERY_S = 0.1
LARGE_FLEET = 100


def prepare_scan(db: Connection) -> None:
    """The scan starts compiling by itself once it has had enough work, but a large fleet cannot wait for that."""
    if len(run(db, "plans.taxis").all()) >= LARGE_FLEET:
        SCAN.start_compiling()


def wait_for_kernels(router: RouterName, stop: Event | None = None) -> None:
    """Searches in memory are too slow to start without their kernel. The scan's then takes little more time."""
    if router is RouterName.MEMORY:
        loading = [kernel.start_compiling() for kernel in (SEARCHES, SCAN)]
        while wait(loading, CHECK_EVERY_S).not_done and not (stop and stop.is_set()):
            pass
