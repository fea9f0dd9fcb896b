"""`pgtaxi run`: cycles on the real clock."""

import logging
import os
import socket
import time
from collections.abc import Sequence
from threading import Event

from sqlalchemy import Engine

from dispatcher.planning.decisions import Decision, Rejection
from dispatcher.service.cycle import Dispatcher
from dispatcher.service.pruning import Pruner, pruning
from dispatcher.sqlfiles import run
from dispatcher.store.database import connect
from dispatcher.store.pooler import is_pooled
from dispatcher.store.replicas import Replica

log = logging.getLogger(__name__)

HEARTBEAT_S = 2.0
POOLED_POLL_S = 0.2  # No notification comes through a pooler.


def run_once(engine: Engine, stop: Event, replicas: Sequence[Replica] = ()) -> list[Decision]:
    """Decide everything that is waiting, and then prune."""
    dispatcher, decisions = Dispatcher(engine, replicas=replicas), []
    while not stop.is_set() and ((batch := dispatcher.cycle(_now(engine))) or dispatcher.is_behind):
        decisions += batch
    pruner, now = Pruner(engine), _now(engine)
    while not stop.is_set() and pruner.bite(now):
        pass
    return decisions


def serve(engine: Engine, conninfo: str, stop: Event, poll_s: float = 0.5, replicas: Sequence[Replica] = ()) -> None:
    """Dispatch until `stop` is set. Polling finds all work; a notification only finds it sooner."""
    dispatcher = Dispatcher(engine, replicas=replicas)
    name = f"{socket.gethostname()}:{os.getpid()}"
    with connect(conninfo, autocommit=True) as listener, pruning(engine, lambda: _now(engine)):
        if is_pooled(listener):
            poll_s = min(poll_s, POOLED_POLL_S)
        else:
            listener.execute("LISTEN taxi_internal_work")
        decisions = dispatcher.cycle(_now(engine))
        log.info("dispatching as %s", name)
        next_heartbeat = 0.0
        while True:
            _log(decisions)
            if stop.is_set():
                break
            if time.monotonic() >= next_heartbeat:
                with engine.begin() as db:
                    run(db, "daemon.heartbeat", name=name)
                next_heartbeat = time.monotonic() + HEARTBEAT_S
            # After a batch more may be waiting, so only take in the notifications that have come.
            list(listener.notifies(timeout=0 if decisions or dispatcher.is_behind else poll_s, stop_after=1))
            decisions = dispatcher.cycle(_now(engine))
    with engine.begin() as db:
        run(db, "daemon.sign_off", name=name)
    log.info("stopped")


def _now(engine: Engine) -> int:
    """The database's clock, which is also that of `requested_at`."""
    with engine.begin() as db:
        return int(run(db, "daemon.now").scalar_one())


def _log(decisions: Sequence[Decision]) -> None:
    for decision in decisions:
        if isinstance(decision, Rejection):
            log.info("request %d: rejected, %s", decision.request_id, decision.reason)
        else:
            log.info("request %d: taxi %d", decision.ride.id, decision.plan.taxi.id)
