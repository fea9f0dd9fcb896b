"""`pgtaxi experiment` runs the paper's two experiments, and the solver on a standard instance."""

import csv
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from random import Random
from typing import Annotated

import typer
from sqlalchemy import Engine

from dispatcher.cli.common import Database, Seed, Settings, Tick, note, open_engine, parse_pairs, progress_bar
from dispatcher.cli.experiment_cordeau import run_cordeau
from dispatcher.cli.experiment_tables import print_matching, print_poisson
from dispatcher.cli.files import load_trips, with_file_options, zone_of
from dispatcher.importers.trips.trip_files import FileOptions
from dispatcher.simulation import demand, replay
from dispatcher.simulation.experiments import matching, poisson
from dispatcher.simulation.experiments.trials import Result, Trial, dry_run, run_trials

MAX_REQUESTS = 1_000_000

experiment = typer.Typer(help="The paper's two experiments, and a standard test of the solver.", rich_markup_mode=None)

Csv = Annotated[bool, typer.Option("--csv", help="Print a row a run, in place of the tables.")]


@experiment.command("matching")
@with_file_options
def run_matching(
    files: FileOptions,
    trips: Annotated[Path, typer.Option(metavar="FILE", help="A log of trips: 2/3 become requests, and 1/3 drives.")],
    sample: Annotated[
        int | None, typer.Option(metavar="N", min=3, help="Keep only the N trips in a row that span the least time.")
    ] = None,
    settings: Settings = None,
    tick: Tick = 1,
    seed: Seed = 0,
    as_csv: Csv = False,
    database: Database = None,
) -> None:
    """Match requests to drivers who have trips of their own."""
    engine, given = open_engine(database), parse_pairs("--set", "KEY=VALUE", settings)
    with replay.sole_simulator(engine):
        with dry_run(engine, given, matching.VARIED) as db:
            log = load_trips(db, trips, files).trips
            kept = matching.busiest_period(log, sample or len(log))
            split = matching.split(db, kept, Random(seed))
            first, last = (datetime.fromtimestamp(trip.at, zone_of(db)) for trip in (kept[0], kept[-1]))
        if split.drives_with_no_route:
            note(f"Left out for want of a route: {split.drives_with_no_route:,} of the drives.")
        results = _run(engine, matching.trials(split), given, tick)
    if as_csv:
        _print_csv(results, drives_with_no_route=split.drives_with_no_route)
    else:
        print_matching(results, split, first, last)


@experiment.command("poisson")
def run_poisson(
    taxis: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="Each starts with 0 to 4 riders.")] = 100,
    rate: Annotated[float, typer.Option(metavar="PER_MIN", help="Random requests, at this rate,")] = 20,
    minutes: Annotated[float, typer.Option(metavar="N", help="for this long.")] = 60,
    settings: Settings = None,
    tick: Tick = 1,
    seed: Seed = 0,
    as_csv: Csv = False,
    database: Database = None,
) -> None:
    """Send a busy fleet random rides of ten minutes."""
    demand.check_volume(rate, minutes, MAX_REQUESTS)
    engine, given = open_engine(database), parse_pairs("--set", "KEY=VALUE", settings)
    with replay.sole_simulator(engine):
        with dry_run(engine, given, poisson.VARIED) as db, progress_bar() as progress:
            progress("Drawing trips", 0, None)
            scenario = poisson.draw(db, taxis, rate, minutes, demand.opening_time(zone_of(db)), Random(seed))
        if scenario.is_map_too_small:
            reached = f"{scenario.mean_direct_s / 60:.1f}"
            note(f"Warning: this map is too small for rides of 10 minutes on average; these take {reached}.")
        results = _run(engine, poisson.trials(scenario), given, tick)
    if as_csv:
        _print_csv(results, mean_direct_s=round(scenario.mean_direct_s, 3))
    else:
        print_poisson(results, scenario, minutes)


experiment.command("cordeau")(run_cordeau)


def _run(engine: Engine, trials: Sequence[Trial], settings: Mapping[str, str], tick_s: float) -> list[Result]:
    with progress_bar() as progress:
        return list(run_trials(engine, trials, settings, tick_s, progress))


def _print_csv(results: Sequence[Result], **in_every_row: float) -> None:
    writer = csv.DictWriter(sys.stdout, [*results[0], *in_every_row], lineterminator="\n")
    writer.writeheader()
    writer.writerows(result | in_every_row | {"sharing": str(result["sharing"]).lower()} for result in results)
