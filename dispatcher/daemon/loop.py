"""`pgtaxi run`: cycles on the real clock."""

import logging
import os
import socket
import time
from collections.abc import Sequence
from functools import partial
from threading import Event

from sqlalchemy import Engine

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.daemon.connections import Link
from dispatcher.daemon.live import LiveDispatcher
from dispatcher.daemon.lock import limit_idling
from dispatcher.daemon.observer import NOBODY, Observer
from dispatcher.daemon.outages import ride_out, watch
from dispatcher.daemon.pruning import Pruner, pruning
from dispatcher.insertion.decisions import Decision, Rejection
from dispatcher.postgres.pooler import is_pooled
from dispatcher.postgres.replicas import Replica
from dispatcher.postgres.sqlfiles import run

log = logging.getLogger(__name__)

HEARTBEAT_S = 2.0
POOLED_POLL_S = 0.2  # No notification comes through a pooler.
# Whoever has the turn hears of new work too, and has the warmer caches. So the others stand back.
STAND_BACK_S = 0.25


def run_once(conninfo: str, stop: Event, replicas: Sequence[Replica] = ()) -> list[Decision]:
    """Decide everything that is waiting, and then prune. An outage is an error."""
    decisions: list[Decision] = []

    def drain(link: Link) -> None:
        dispatcher = LiveDispatcher(link, partial(Dispatcher, link.engine, replicas=replicas), NOBODY)
        while not stop.is_set():
            decisions.extend(dispatcher.cycle())
            if not dispatcher.had_turn:
                stop.wait(STAND_BACK_S)
            elif not dispatcher.has_more:
                break
        pruner, now = Pruner(link.engine), _now(link.engine)
        while not stop.is_set() and pruner.bite(now):
            link.note_progress()

    watch(Link(conninfo), drain, stop)
    return decisions


def serve(
    conninfo: str, stop: Event, poll_s: float = 0.75, replicas: Sequence[Replica] = (), observer: Observer = NOBODY
) -> None:
    """Dispatch until `stop` is set, through any outage."""
    ride_out(
        conninfo, partial(_dispatch, stop=stop, poll_s=poll_s, replicas=replicas, observer=observer), stop, observer
    )
    log.info("stopped", extra={"event": "stopped"})


def _dispatch(link: Link, stop: Event, poll_s: float, replicas: Sequence[Replica], observer: Observer) -> None:
    """Polling finds all work; a notification only finds it sooner."""
    name, next_heartbeat = f"{socket.gethostname()}:{os.getpid()}", 0.0
    if is_pooled(link.listener):
        poll_s = min(poll_s, POOLED_POLL_S)
    else:
        link.listener.execute("LISTEN taxi_internal_work")
    dispatcher = LiveDispatcher(link, partial(Dispatcher, link.engine, replicas=replicas), observer)
    with pruning(link.engine, lambda: _now(link.engine)):
        while not stop.is_set():
            started = time.monotonic()
            decisions = dispatcher.cycle()
            if not link.has_worked:
                link.has_worked = True
                log.info("dispatching as %s", name, extra={"event": "dispatching", "daemon": name})
            if dispatcher.had_turn:
                observer.cycled(decisions, time.monotonic() - started)
            else:
                observer.stood_back()
            _log(decisions)
            if time.monotonic() >= next_heartbeat:
                _sign(link.engine, "daemon.heartbeat", name)
                next_heartbeat = time.monotonic() + HEARTBEAT_S
            with link.resting():
                if not dispatcher.had_turn:
                    stop.wait(STAND_BACK_S)
                is_idle = dispatcher.had_turn and not dispatcher.has_more
                list(link.listener.notifies(timeout=poll_s if is_idle else 0, stop_after=1))
    _sign(link.engine, "daemon.sign_off", name)


def _sign(engine: Engine, query: str, name: str) -> None:
    with engine.begin() as db:
        limit_idling(db)
        run(db, query, name=name)


def _now(engine: Engine) -> int:
    """The database's clock, which is also that of `requested_at`."""
    with engine.begin() as db:
        limit_idling(db)
        return int(run(db, "daemon.now").scalar_one())


def _log(decisions: Sequence[Decision]) -> None:
    for decision in decisions:
        if isinstance(decision, Rejection):
            fields = {"event": "rejected", "request_id": decision.request_id, "reason": decision.reason}
            log.info("request %d: rejected, %s", decision.request_id, decision.reason, extra=fields)
        else:
            fields = {"event": "assigned", "request_id": decision.ride.id, "taxi_id": decision.plan.taxi.id}
            log.info("request %d: taxi %d", decision.ride.id, decision.plan.taxi.id, extra=fields)
