"""`scripts/bench slack`: how `slack_s` trades riders served for punctuality, on one rough day."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.roads import load_roads
from benchmarks.server import private_server
from benchmarks.workload import WorkloadOptions
from dispatcher.cli.common import Seed, note
from dispatcher.cli.demo import MINUTES, PER_MINUTE, RADIUS_M, TAXIS, TICK_S
from dispatcher.cli.simulate import run_loaded
from dispatcher.importers.trips.trip_files import TripLog
from dispatcher.postgres.connections import open_database
from dispatcher.reporting.audit import audit
from dispatcher.simulation.disturbances import Disturbances
from dispatcher.simulation.town import write_town

SLACKS_S = 0, 30, 60, 120, 240
ROUGH = {"gps_noise": 10, "gps_loss": 0.1, "pace_spread": 0.2, "cancellations": 0.05, "no_shows": 0.03}
COLUMNS = "`slack_s`", "served", "late pick-ups", "by, s", "late drop-offs", "by, s", "moved", "violations"


def slack(
    map_file: Annotated[
        Path | None,
        typer.Argument(metavar="[MAP]", exists=True, dir_okay=False, help="An OSM file; else the demo's town."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Replay the demo's requests as a rough day, with ever more slack. Prints a Markdown table."""
    with private_server() as server:
        if map_file is None:
            write_town(map_file := server.home / "town.osm")
        load_roads(url := server.url(), map_file)
        engine = open_database(url)
        workload = WorkloadOptions(taxis=TAXIS, rate=PER_MINUTE, minutes=MINUTES, seed=seed).generate(url, RADIUS_M)
        note("Lateness is the mean, the 95th percentile and the worst, of the stops that were late.")
        _print_row(*COLUMNS)
        print("|---" * len(COLUMNS) + "|")
        for slack_s in SLACKS_S:
            replace(workload, settings={"confirm_stops": True, "slack_s": slack_s}).load(url)
            result = run_loaded(engine, TripLog(workload.trips), TICK_S, Disturbances(**ROUGH, seed=seed))
            served = f"{result['served']} of {result['requests']}"
            lateness = *_cells(**result["late_pickups"]), *_cells(**result["late_dropoffs"])
            violations = sum(finding.is_violation for finding in audit(engine))
            _print_row(slack_s, served, *lateness, result["reassigned"], violations)
        engine.dispose()


def _cells(count: int, share: float, mean_s: float, p95_s: float, worst_s: float) -> tuple[str, str]:
    return (f"{share:.1%}", f"{mean_s:.0f} · {p95_s:.0f} · {worst_s:.0f}") if count else ("0%", "")


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
