"""`pgtaxi simulate`."""

import json
from pathlib import Path
from random import Random
from typing import Annotated, Any

import typer
from sqlalchemy import Engine

from dispatcher.cli.common import Database, Json, Seed, counted, engine_of, pairs, print_rows, progress_bar
from dispatcher.cli.files import load_fleet, load_trips, with_file_options, zone_of
from dispatcher.errors import UserError
from dispatcher.reporting import figures
from dispatcher.simulation import demand, replay
from dispatcher.simulation.trip_files import FileOptions, TripLog

MOST_MADE_UP_TRIPS = 5_000_000

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A column of taxi.settings, for this run.")
]


@with_file_options
def simulate(
    files: FileOptions,
    trips: Annotated[Path | None, typer.Option(metavar="FILE", help="A log of trips to replay.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="PER_MIN", help="Or random requests, at this rate,")] = None,
    minutes: Annotated[float | None, typer.Option(metavar="N", help="for this long.")] = None,
    fleet: Annotated[Path | None, typer.Option(metavar="FILE", help="Taxis: name, seats, lon, lat.")] = None,
    taxis: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=100_000, help="Or so many, starting where trips do.")
    ] = None,
    seats: Annotated[int, typer.Option(min=1, max=1000, help="In each of --taxis.")] = 4,
    settings: Settings = None,
    tick: Annotated[float, typer.Option(metavar="S", help="Seconds between cycles.")] = 1,
    seed: Seed = 0,
    as_json: Json = False,
    clear: Annotated[bool, typer.Option("--clear", help="Only remove the last simulation.")] = False,
    database: Database = None,
) -> None:
    """Replay demand through the real dispatcher, on a simulated clock. The tables keep the result."""
    if clear:
        if any(option is not None for option in (trips, rate, minutes, fleet, taxis, settings)):
            raise UserError("--clear runs no simulation: give it alone; a new simulation replaces the last anyway")
        _clear(engine_of(database))
        return
    if (trips is None) == (rate is None) or (rate is None) != (minutes is None):
        raise UserError("give the demand as either --trips FILE, or --rate PER_MIN with --minutes N")
    if (fleet is None) == (taxis is None):
        raise UserError("give the fleet as either --fleet FILE or --taxis N")
    if (
        rate is not None
        and minutes is not None
        and not (min(rate, minutes) > 0 and rate * minutes <= MOST_MADE_UP_TRIPS)
    ):
        raise UserError(f"--rate and --minutes must be above 0, and make at most {MOST_MADE_UP_TRIPS:,} requests")
    if not 0.001 <= tick <= 86_400:
        raise UserError("--tick must be from 0.001 to 86400 seconds")

    engine, random = engine_of(database), Random(seed)
    with replay.sole_simulator(engine):
        with engine.begin() as db:
            replay.start(db, pairs("--set", "KEY=VALUE", settings))
            if trips:
                log = load_trips(db, trips, files)
            else:
                times = demand.arrivals(rate or 0, minutes or 0, demand.opening_time(zone_of(db)), random)
                if not times:
                    raise UserError("no request fell in that time: raise --rate or --minutes")
                log = TripLog(demand.random_trips(db, times, random))
            cabs = (
                load_fleet(db, fleet, files)
                if fleet
                else demand.fleet_near_demand(db, log.trips, taxis or 0, random, seats)
            )
            replay.load(db, log.trips, cabs)
        result = run_loaded(engine, log, tick)
    if as_json:
        print(json.dumps(result))
    else:
        print_result(result)


def run_loaded(engine: Engine, log: TripLog, tick_s: float) -> dict[str, Any]:
    with progress_bar() as progress:
        worked_s = replay.replay(engine, tick_s, progress)
    with engine.begin() as db:
        return figures.summary(db) | {
            "skipped_rows": log.skipped_rows,
            "skipped_by_reason": {reason: len(lines) for reason, lines in log.skipped.items()},
            "file_cut_short": log.is_cut_short,
            "ms_per_request": round(1000 * worked_s / len(log.trips), 3),
        }


def print_result(result: dict[str, Any]) -> None:
    def share(part: str, whole: str) -> str:
        return f"{result[part]:,} ({result[part] / max(1, result[whole]):.1%})"

    def minutes(name: str) -> str:
        return "-" if result[name] is None else f"{result[name] / 60:.1f} min"

    rows = [
        ("Requests", f"{result['requests']:,}" + ", from a file that is cut short" * result["file_cut_short"]),
        ("Served", f"{share('served', 'requests')}, by {result['taxis']:,} taxis"),
        ("Shared a taxi", share("shared", "served")),
        ("Rejected", share("rejected", "requests")),
        *counted(result["rejected_by_reason"]),
        ("Mean wait", minutes("mean_wait_s")),
        ("Mean ride", minutes("mean_ride_s")),
        ("Driven", f"{result['driven_km']:,.1f} km in {result['driven_h']:,.1f} h"),
        ("Broken promises", f"{result['broken_promises']:,}"),
        ("Time to decide", f"{result['ms_per_request']:,.1f} ms a request"),
    ]
    if result["unfinished"]:
        rows.append(("Still cut off", f"{result['unfinished']:,}, by closures that never end"))
    if result["skipped_rows"]:
        rows += [("Skipped rows", f"{result['skipped_rows']:,}"), *counted(result["skipped_by_reason"])]
    print_rows(rows)


def _clear(engine: Engine) -> None:
    with replay.sole_simulator(engine), engine.begin() as db:
        print("The simulation is removed." if replay.clear(db) else "There is no simulation to remove.")
