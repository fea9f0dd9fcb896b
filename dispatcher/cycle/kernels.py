"""When a process loads the compiled code of its cycles. A cycle can do without it, but is then much slower."""

from concurrent.futures import wait
from threading import Event

from dispatcher.insertion.candidates import KERNEL as SCAN
from dispatcher.routing.memory.compiled import KERNEL as SEARCHES
from dispatcher.routing.router import RouterName

CHECK_EVERY_S = 0.1


def start_compiling() -> None:
    """A daemon does not leave this until its first busy moment."""
    SCAN.start_compiling()


def wait_for_kernels(router: RouterName, stop: Event | None = None) -> None:
    """Searches in memory are too slow to start without their kernel. The scan's then takes little more time."""
    if router is RouterName.MEMORY:
        loading = [kernel.start_compiling() for kernel in (SEARCHES, SCAN)]
        while wait(loading, CHECK_EVERY_S).not_done and not (stop and stop.is_set()):
            pass
