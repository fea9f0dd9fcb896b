"""The main loop of `pgtaxi run`, which runs cycles on the real clock."""

import logging
import os
import socket
import time
from collections.abc import Sequence
from contextlib import closing
from threading import Event

from dispatcher.cycle.kernels import prepare_scan, wait_for_kernels
from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.daemon.cycle_runner import CycleRunner
from dispatcher.daemon.lock import short_transaction
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.optimisation.jobs import Jobs
from dispatcher.daemon.outages import retry_through_outages
from dispatcher.daemon.pruning import Pruner, database_time, pruning_thread
from dispatcher.daemon.watchdog import run_with_watchdog
from dispatcher.insertion.decisions import Decision, Rejection
from dispatcher.postgres.connections import is_pooled
from dispatcher.postgres.replicas import Replica
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.router import RouterName

log = logging.getLogger(__name__)

HEARTBEAT_S = 2.0
POOLED_POLL_S = 0.2  # No notification comes through a pooler.
# The daemon that holds the lock hears of new work too, and has warmer caches, so the others pause for this long.
LOCK_BUSY_PAUSE_S = 0.25


def run_once(
    conninfo: str, stop: Event, replicas: Sequence[Replica] = (), router: RouterName = RouterName.PGROUTING
) -> list[Decision]:
    """Decide everything that is waiting, and then prune. An outage is raised as an error."""
    decisions: list[Decision] = []

    def drain(primary: PrimaryConnections) -> None:
        runner = CycleRunner(primary, replicas, Metrics(), router)
        while not stop.is_set():
            decisions.extend(runner.run_cycle())
            runner.answer_quotes()
            if not runner.had_lock:
                stop.wait(LOCK_BUSY_PAUSE_S)
            elif not runner.has_more:
                break
        pruner, now = Pruner(primary.engine), database_time(primary.engine)
        while not stop.is_set() and pruner.prune_batch(now):
            primary.note_progress()

    wait_for_kernels(router, stop)
    run_with_watchdog(drain, PrimaryConnections(conninfo), stop)
    return decisions


def serve(
    conninfo: str,
    stop: Event,
    poll_s: float = 0.75,
    replicas: Sequence[Replica] = (),
    metrics: Metrics | None = None,
    router: RouterName = RouterName.PGROUTING,
) -> None:
    """Dispatch until `stop` is set, through any outage."""
    metrics = metrics or Metrics()
    wait_for_kernels(router, stop)
    retry_through_outages(
        lambda primary: _dispatch(primary, stop, poll_s, replicas, metrics, router), conninfo, stop, metrics
    )
    log.info("stopped", extra={"event": "stopped"})


def _dispatch(
    primary: PrimaryConnections,
    stop: Event,
    poll_s: float,
    replicas: Sequence[Replica],
    metrics: Metrics,
    router: RouterName,
) -> None:
    """Polling finds all work; a notification only finds it sooner."""
    name, next_heartbeat = f"{socket.gethostname()}:{os.getpid()}", 0.0
    if is_pooled(primary.listener):
        poll_s = min(poll_s, POOLED_POLL_S)
    else:
        primary.listener.execute("LISTEN taxi_internal_work")
    runner = CycleRunner(primary, replicas, metrics, router)
    with short_transaction(primary.engine) as db:
        prepare_scan(db)
    with pruning_thread(primary.engine), closing(Jobs(primary.conninfo, name, router)) as optimisations:
        while not stop.is_set():
            started = time.monotonic()
            decisions = runner.run_cycle()
            if not primary.has_dispatched:
                primary.has_dispatched = True
                log.info("dispatching as %s", name, extra={"event": "dispatching", "daemon": name})
            if runner.had_lock:
                metrics.record_cycle(decisions, time.monotonic() - started)
            else:
                metrics.record_lock_busy()
            _log_decisions(decisions)
            runner.answer_quotes()
            if time.monotonic() >= next_heartbeat:
                with short_transaction(primary.engine) as db:
                    run(db, "daemon.heartbeat", name=name)
                    optimisations.tend(db)
                next_heartbeat = time.monotonic() + HEARTBEAT_S
            with primary.idle():
                if not runner.had_lock:
                    stop.wait(LOCK_BUSY_PAUSE_S)
                is_idle = runner.had_lock and not runner.has_more
                list(primary.listener.notifies(timeout=poll_s if is_idle else 0, stop_after=1))
    with short_transaction(primary.engine) as db:
        run(db, "daemon.deregister", name=name)


def _log_decisions(decisions: Sequence[Decision]) -> None:
    for decision in decisions:
        if isinstance(decision, Rejection):
            fields = {"event": "rejected", "request_id": decision.request_id, "reason": decision.reason}
            log.info("request %d: rejected, %s", decision.request_id, decision.reason, extra=fields)
        else:
            fields = {"event": "assigned", "request_id": decision.ride.id, "taxi_id": decision.plan.taxi.id}
            log.info("request %d: taxi %d", decision.ride.id, decision.plan.taxi.id, extra=fields)
