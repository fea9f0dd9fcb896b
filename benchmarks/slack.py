"""`scripts/bench slack`: how `slack_s` trades riders served for punctuality, on one rough day."""

from pathlib import Path
from random import Random
from typing import Annotated, Any

import typer
from sqlalchemy import Engine

from benchmarks.server import private_server
from dispatcher.cli.common import Seed, note
from dispatcher.cli.demo import MINUTES, PER_MINUTE, RADIUS_M, TAXIS, TICK_S
from dispatcher.cli.files import zone_of
from dispatcher.cli.simulate import run_loaded
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.importers.trips.trip_files import TripLog
from dispatcher.postgres.connections import open_database
from dispatcher.reporting.audit import audit
from dispatcher.simulation import demand, replay
from dispatcher.simulation.roughness import Roughness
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
        engine = open_database(server.url())
        import_osm(engine, map_file, read_profile())
        note("Lateness is the mean, the 95th percentile and the worst, of the stops that were late.")
        _print_row(*COLUMNS)
        print("|---" * len(COLUMNS) + "|")
        for slack_s in SLACKS_S:
            result = _rough_day(engine, slack_s, seed)
            served = f"{result['served']} of {result['requests']}"
            lateness = *_cells(**result["late_pickups"]), *_cells(**result["late_dropoffs"])
            violations = sum(finding.is_violation for finding in audit(engine))
            _print_row(slack_s, served, *lateness, result["reassigned"], violations)
        engine.dispose()


def _rough_day(engine: Engine, slack_s: int, seed: int) -> dict[str, Any]:
    with engine.begin() as db:
        random = Random(seed)
        replay.start(db, {"confirm_stops": True, "slack_s": slack_s})
        times = demand.arrivals(PER_MINUTE, MINUTES, demand.opening_time(zone_of(db)), random)
        trips = demand.random_trips(db, times, random, RADIUS_M)
        replay.load(db, trips, demand.fleet_near_demand(db, trips, TAXIS, random))
    return run_loaded(engine, TripLog(trips), TICK_S, Roughness(**ROUGH, seed=seed))


def _cells(count: int, share: float, mean_s: float, p95_s: float, worst_s: float) -> tuple[str, str]:
    return (f"{share:.1%}", f"{mean_s:.0f} · {p95_s:.0f} · {worst_s:.0f}") if count else ("0%", "")


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
