"""`pgtaxi run`, `pgtaxi check` and `pgtaxi status`."""

import json
import signal
from collections import Counter
from collections.abc import Iterator, Mapping
from threading import Event
from typing import Annotated, Any

import typer

from dispatcher.cli.common import Database, Json, RouterFlag, open_engine, print_rows, progress_bar, resolve_conninfo
from dispatcher.cli.logs import LogFormat, log_as_json
from dispatcher.daemon import loop
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.metrics_server import serving_metrics
from dispatcher.errors import UserError
from dispatcher.insertion.decisions import Rejection
from dispatcher.postgres.replicas import replicas_at
from dispatcher.reporting import figures
from dispatcher.reporting.audit import audit
from dispatcher.routing.router import RouterName

LOOPBACK = "127.0.0.1"
MAX_SHOWN_PER_KIND = 20
SILENT_AFTER_S = 10


def run(
    once: Annotated[bool, typer.Option("--once", help="Decide what is waiting, and exit.")] = False,
    router: RouterFlag = RouterName.PGROUTING,
    search_database: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="A streaming replica to search the roads on. Repeatable.")
    ] = None,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65_535, help="Serve /metrics and /health on this port.")
    ] = None,
    metrics_host: Annotated[
        str | None, typer.Option(metavar="HOST", help=f"The address to serve them on ({LOOPBACK}).")
    ] = None,
    log_format: Annotated[LogFormat, typer.Option(help="With json, each line is one object.")] = LogFormat.TEXT,
    database: Database = None,
) -> None:
    """Run the dispatcher. SIGTERM or Ctrl-C stops it after the batch in hand."""
    if log_format is LogFormat.JSON:
        log_as_json()
    if metrics_port is None and metrics_host is not None:
        raise UserError("--metrics-host needs a port: give --metrics-port too")
    if metrics_port is not None and once:
        raise UserError("--once exits before any scrape: leave out --metrics-port")
    if search_database and router is RouterName.MEMORY:
        raise UserError("--router memory sends no search to a database: leave out --search-database")
    stop = Event()
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signal_number, lambda *_: stop.set())
    conninfo, replicas = resolve_conninfo(database), replicas_at(search_database or ())
    if once:
        decisions = loop.run_once(conninfo, stop, replicas, router)
        rejected = sum(isinstance(decision, Rejection) for decision in decisions)
        print(f"{len(decisions) - rejected} assigned, {rejected} rejected")
    elif metrics_port is None:
        loop.serve(conninfo, stop, replicas=replicas, router=router)
    else:
        metrics = Metrics()
        with serving_metrics(metrics, conninfo, metrics_host or LOOPBACK, metrics_port):
            loop.serve(conninfo, stop, replicas=replicas, router=router, metrics=metrics)


def check(database: Database = None) -> None:
    """Audit plans and past rides against limits, seats and the roads. Exits with 1 on a violation."""
    engine = open_engine(database)
    with progress_bar() as progress:
        findings = audit(engine, progress)
    seen: Counter[str] = Counter()
    for finding in findings:
        seen[finding.kind] += 1
        if seen[finding.kind] <= MAX_SHOWN_PER_KIND:
            print(finding)
    for kind, count in seen.items():
        if count > MAX_SHOWN_PER_KIND:
            print(f"{kind}: and {count - MAX_SHOWN_PER_KIND:,} more")
    violations = sum(finding.is_violation for finding in findings)
    print(f"{violations:,} violation{'s' * (violations > 1)}." if violations else "No violations.")
    raise typer.Exit(1 if violations else 0)


def status(as_json: Json = False, database: Database = None) -> None:
    """Show versions, the network, the fleet, the queue and the daemons."""
    with open_engine(database).begin() as db:
        state = figures.status(db)
    if as_json:
        print(json.dumps(state))
    else:
        print_rows(_status_rows(state))


def _status_rows(state: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    versions = "pgTaxi {pgtaxi}, PostgreSQL {postgresql}, PostGIS {postgis}, pgRouting {pgrouting}"
    yield "Versions", versions.format(**state["versions"])
    yield "Network", _describe_network(state["network"])
    yield "Traffic", "{rows:,} rows, {in_force:,} in force, {on_no_road:,} on no road".format(**state["traffic"])
    yield "Fleet", _describe_counts(state["fleet"])
    yield "Requests", _describe_counts(state["requests"])
    queue = "{pending:,} pending, the oldest for {oldest_s:,.1f} s" if state["queue"]["pending"] else "empty"
    yield "Queue", queue.format(**state["queue"])
    for daemon in [_describe_daemon(**each) for each in state["daemons"]] or ["none is running"]:
        yield "Daemon", daemon
    if clock := state["simulation_clock"]:
        yield "Simulation", f"at {clock}; `pgtaxi simulate --clear` removes it"


def _describe_network(network: dict[str, Any] | None) -> str:
    if network is None:
        return "none: run `pgtaxi import-osm FILE`"
    calibrated = ", calibrated" if network["calibrated"] else ""
    return "{edges:,} edges from {source}, {connected_edges:,} of them connected".format(**network) + calibrated


def _describe_counts(counts: Mapping[str, int]) -> str:
    parts = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return f"{sum(counts.values()):,} in all: {parts}" if counts else "none"


def _describe_daemon(name: str, heartbeat_age_s: float) -> str:
    warning = " (silent: stopped or stuck)" if heartbeat_age_s > SILENT_AFTER_S else ""
    return f"{name}, last heartbeat {heartbeat_age_s:,.1f} s ago{warning}"
