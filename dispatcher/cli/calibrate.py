"""`pgtaxi calibrate` fits travel times to past trips, or undoes the fit."""

import json
from dataclasses import asdict
from pathlib import Path
from random import Random
from typing import Annotated

import typer

from dispatcher.cli.common import Database, Json, Seed, open_engine, print_rows, progress_bar
from dispatcher.cli.files import load_trips, with_file_options
from dispatcher.errors import UserError
from dispatcher.importers.graph.install import changing_the_graph
from dispatcher.importers.trips.trip_files import FileOptions


@with_file_options
def calibrate(
    files: FileOptions,
    trips: Annotated[Path | None, typer.Argument(help="Past trips, each with its duration.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Go back to the times that the import gave.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
    database: Database = None,
) -> None:
    """Fit the road classes' speeds and the junction delays to past trips."""
    from dispatcher.importers import calibration  # SciPy is slow to load.

    if (trips is None) != undo:
        raise UserError("give either a file of TRIPS or --undo")
    engine = open_engine(database)
    if trips is None:
        with changing_the_graph(engine) as db:
            undone = calibration.undo(db)
        message = "The calibration is undone." if undone else "There is no calibration to undo."
        print(json.dumps({"undone": undone}) if as_json else message)
        return
    with changing_the_graph(engine) as db:
        log = load_trips(db, trips, files, durations=True)
        with progress_bar() as progress:
            result = calibration.calibrate(db, log.trips, Random(seed), progress)
    if as_json:
        print(json.dumps(asdict(result) | {"skipped_rows": log.skipped_rows, "file_cut_short": log.is_cut_short}))
        return
    delays = {"junction_s": "At a junction", "signal_s": "At a signal"}
    rows = [("Trips", f"{result.fitted_trips:,} fitted, {result.unrouted_trips:,} with no route on this map")]
    rows += [(term, f"{1 / pace:.0%} of the speed limit") for term, pace in result.terms.items() if term not in delays]
    rows += [(label, f"{result.terms[term]:.1f} s") for term, label in delays.items() if term in result.terms]
    errors = f"{result.median_error:.1%}, and {result.median_error_before:.1%} before"
    print_rows([*rows, ("Median error", f"{errors}, on {result.held_out_trips:,} trips that were not fitted")])
    print("The new times are in force. `pgtaxi calibrate --undo` takes them back.")
