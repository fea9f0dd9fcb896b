"""`pgtaxi calibrate`: fitting the classes' paces and the junction delays to trips that were really driven.

A route's time is linear in those terms, so each trip becomes one row of amounts: its seconds at the speed
limit on each class, its junctions and its signals. The routes depend on the terms, so the fit is repeated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.graph.install import retime_arcs, set_timing
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent

Vector = NDArray[np.float64]

FEWEST_TRIPS, MOST_TRIPS = 20, 3000
HELD_OUT_SHARE = 0.25
ROUNDS = 3
TRIPS_PER_SEARCH = 250
# A trip that is off by much more than this share counts less and less: a detour, a wait, a meter left on.
TYPICAL_ERROR = 0.2
# How firmly each term is held to the common scale, for each trip. More trips do not loosen the hold, or a class that
# is a sliver of every route, such as slip roads, would soak up the model's own errors and get an absurd speed.
PRIOR_WEIGHT = 0.03
# The least that a delay starts from. A factor could not move it from 0.
SEED_DELAY_S = 0.5
# Trips that typically take less or more than these multiples of their routes' times are in another unit.
LEAST_RATIO, MOST_RATIO = 0.1, 30


@dataclass
class Calibration:
    fitted_trips: int
    held_out_trips: int
    unrouted_trips: int
    median_error_before: float
    median_error: float
    terms: dict[str, float]


def calibrate(db: Connection, trips: Sequence[Trip], random: Random, progress: Progress = silent) -> Calibration:
    """Store the fit, and judge it on trips that it has not seen. Traffic plays no part."""
    adopted = _is_adopted(db)
    sample = random.sample(trips, min(len(trips), MOST_TRIPS))
    in_force = _terms(db)
    names = list(in_force)
    amounts = _route(db, sample, names, progress, "Routing the trips")
    routed = np.flatnonzero(amounts.sum(axis=1))
    unrouted = len(sample) - len(routed)
    sample, amounts = [sample[k] for k in routed], amounts[routed]
    if len(sample) < FEWEST_TRIPS:
        raise UserError(f"{len(sample)} of the trips have a route on this map: give at least {FEWEST_TRIPS} that do")
    took = np.array([trip.duration_s for trip in sample])
    held = round(len(sample) * HELD_OUT_SHARE)
    predicted = amounts @ np.array(list(in_force.values()))
    if not LEAST_RATIO <= np.median(took / predicted) <= MOST_RATIO:
        raise UserError(
            f"a typical trip takes {np.median(took):,.0f} s in the file, but {np.median(predicted):,.0f} s on the map: "
            "give durations in seconds"
        )

    set_timing(db, {}, is_fitted=True, adopted=adopted)
    prior = np.array([value or SEED_DELAY_S for value in _terms(db).values()])
    amounts = amounts[held:]
    for round_number in range(1, ROUNDS + 1):
        if round_number > 1:
            amounts = _route(db, sample[held:], names, progress, f"Fitting, round {round_number} of {ROUNDS}")
        values = fit(amounts, took[held:], prior)
        terms = dict(zip(names, values.tolist(), strict=True))
        set_timing(db, terms, is_fitted=True, adopted=adopted)
        retime_arcs(db)
    held_amounts = _route(db, sample[:held], names, progress, "Checking the fit")
    return Calibration(
        fitted_trips=len(sample) - held,
        held_out_trips=held,
        unrouted_trips=unrouted,
        median_error_before=_median_error(predicted[:held], took[:held]),
        median_error=_median_error(held_amounts @ values, took[:held]),
        terms={name: terms[name] for column, name in enumerate(names) if amounts[:, column].any()},
    )


def undo(db: Connection) -> bool:
    """Go back to the profile's times. Returns whether there was a fit."""
    adopted = _is_adopted(db)
    if not run(db, "calibration.is_fitted").scalar_one():
        return False
    set_timing(db, {}, is_fitted=True, adopted=adopted)
    retime_arcs(db)
    return True


def fit(amounts: Vector, took: Vector, prior: Vector) -> Vector:
    """The terms, as the prior times one common factor and a factor each. In logarithms, so errors are shares."""

    def values(logs: Vector) -> Vector:
        return np.asarray(prior * np.exp(logs[0] + logs[1:]))

    def residuals(logs: Vector) -> Vector:
        return np.concatenate([np.log(amounts @ values(logs) / took), PRIOR_WEIGHT * np.sqrt(len(took)) * logs[1:]])

    def loss(z: Vector, *_: Any, **__: Any) -> Vector:
        """Cauchy's for the trips, which all but ignores outliers; plain squares for the prior."""
        cauchy = np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])
        plain = np.array([z, np.ones_like(z), np.zeros_like(z)])
        return np.where(np.arange(len(z)) < len(took), cauchy, plain)

    start = np.zeros(len(prior) + 1)
    start[0] = np.median(np.log(took / (amounts @ prior)))
    return values(least_squares(residuals, start, loss=loss, f_scale=TYPICAL_ERROR).x)


def _route(db: Connection, trips: Sequence[Trip], names: list[str], progress: Progress, stage: str) -> Vector:
    """A row for each trip and a column for each term. A trip with no route has a row of zeros."""
    amounts = np.zeros((len(trips), len(names)))
    for done in range(0, len(trips), TRIPS_PER_SEARCH):
        progress(stage, done, len(trips))
        ends = [[*trip.pickup, *trip.dropoff] for trip in trips[done : done + TRIPS_PER_SEARCH]]
        for number, term, amount in run(db, "calibration.amounts", ends=ends):
            amounts[done + number - 1, names.index(term)] = amount
    return amounts


def _terms(db: Connection) -> dict[str, float]:
    return {row.term: row.value for row in run(db, "calibration.terms")}


def _is_adopted(db: Connection) -> bool:
    adopted: bool | None = run(db, "calibration.is_adopted").scalar()
    if adopted is None:
        raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
    return adopted


def _median_error(predicted: Vector, took: Vector) -> float:
    return float(np.median(np.abs(predicted - took) / took))
