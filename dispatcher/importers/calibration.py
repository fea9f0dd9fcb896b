"""Fits the paces of the road classes and the delays at junctions and signals to trips that were really driven.

A route's time is linear in those terms, so each trip becomes one row of amounts: its seconds at the speed limit on
each class, its junctions and its signals. The quickest routes depend on the terms, so the fit is repeated.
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

MIN_TRIPS, MAX_TRIPS = 20, 3000
HELD_OUT_SHARE = 0.25
ROUNDS = 3
TRIPS_PER_SEARCH = 250
# A trip whose error is well above this share gets little weight: it had a detour, a wait or a meter left running.
TYPICAL_ERROR = 0.2
# How firmly each term is held to the common factor. The weight is per trip, or in a long log a class that is a small
# part of every route, such as slip roads, would absorb the model's own errors and get an absurd speed.
PRIOR_WEIGHT = 0.03
# A delay of 0 starts the fit at this value, since no factor could move it from 0.
INITIAL_DELAY_S = 0.5
# If the median of duration over predicted time is outside this range, the durations are not in seconds.
MIN_RATIO, MAX_RATIO = 0.1, 30


@dataclass
class Calibration:
    fitted_trips: int
    held_out_trips: int
    unrouted_trips: int
    median_error_before: float
    median_error: float
    terms: dict[str, float]


def calibrate(db: Connection, trips: Sequence[Trip], random: Random, progress: Progress = silent) -> Calibration:
    """Fit and store the terms, and measure their error on trips that were held out. Traffic is ignored."""
    adopted, _ = _network_state(db)
    sample = random.sample(trips, min(len(trips), MAX_TRIPS))
    in_force = _terms(db)
    names = list(in_force)
    amounts = _amounts(db, sample, names, progress, "Routing the trips")
    routed = np.flatnonzero(amounts.sum(axis=1))
    unrouted = len(sample) - len(routed)
    sample, amounts = [sample[k] for k in routed], amounts[routed]
    if len(sample) < MIN_TRIPS:
        raise UserError(f"{len(sample)} of the trips have a route on this map: give at least {MIN_TRIPS} that do")
    durations = np.array([trip.duration_s for trip in sample])
    held_out = round(len(sample) * HELD_OUT_SHARE)
    predicted = amounts @ np.array(list(in_force.values()))
    if not MIN_RATIO <= np.median(durations / predicted) <= MAX_RATIO:
        medians = f"{np.median(durations):,.0f} s in the file, but {np.median(predicted):,.0f} s on the map"
        raise UserError(f"a typical trip takes {medians}: give durations in seconds")

    set_timing(db, {}, is_fitted=True, adopted=adopted)
    prior = np.array([value or INITIAL_DELAY_S for value in _terms(db).values()])
    amounts = amounts[held_out:]
    for round_number in range(1, ROUNDS + 1):
        if round_number > 1:
            amounts = _amounts(db, sample[held_out:], names, progress, f"Fitting, round {round_number} of {ROUNDS}")
        values = fit(amounts, durations[held_out:], prior)
        terms = dict(zip(names, values.tolist(), strict=True))
        set_timing(db, terms, is_fitted=True, adopted=adopted)
        retime_arcs(db)
    held_out_amounts = _amounts(db, sample[:held_out], names, progress, "Checking the fit")
    return Calibration(
        fitted_trips=len(sample) - held_out,
        held_out_trips=held_out,
        unrouted_trips=unrouted,
        median_error_before=_median_error(predicted[:held_out], durations[:held_out]),
        median_error=_median_error(held_out_amounts @ values, durations[:held_out]),
        terms={name: terms[name] for column, name in enumerate(names) if amounts[:, column].any()},
    )


def undo(db: Connection) -> bool:
    """Restore the travel times that the import gave. Return whether there was a calibration to undo."""
    adopted, is_fitted = _network_state(db)
    if is_fitted:
        set_timing(db, {}, is_fitted=True, adopted=adopted)
        retime_arcs(db)
    return is_fitted


def fit(amounts: Vector, durations: Vector, prior: Vector) -> Vector:
    """Return the prior times a common factor and a factor for each term. Logarithms make the errors relative."""

    def values(logs: Vector) -> Vector:
        return np.asarray(prior * np.exp(logs[0] + logs[1:]))

    def residuals(logs: Vector) -> Vector:
        errors = np.log(amounts @ values(logs) / durations)
        return np.concatenate([errors, PRIOR_WEIGHT * np.sqrt(len(durations)) * logs[1:]])

    def loss(z: Vector, *_: Any, **__: Any) -> Vector:
        """The trips get Cauchy's loss, which all but ignores outliers. The prior gets plain squares."""
        cauchy = np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])
        plain = np.array([z, np.ones_like(z), np.zeros_like(z)])
        return np.where(np.arange(len(z)) < len(durations), cauchy, plain)

    start = np.zeros(len(prior) + 1)
    start[0] = np.median(np.log(durations / (amounts @ prior)))
    return values(least_squares(residuals, start, loss=loss, f_scale=TYPICAL_ERROR).x)


def _amounts(db: Connection, trips: Sequence[Trip], names: list[str], progress: Progress, stage: str) -> Vector:
    """Route the trips, and return a row for each and a column for each term. A trip with no route has zeros."""
    amounts = np.zeros((len(trips), len(names)))
    for done in range(0, len(trips), TRIPS_PER_SEARCH):
        progress(stage, done, len(trips))
        ends = [[*trip.pickup, *trip.dropoff] for trip in trips[done : done + TRIPS_PER_SEARCH]]
        for number, term, amount in run(db, "calibration.amounts", ends=ends):
            amounts[done + number - 1, names.index(term)] = amount
    return amounts


def _terms(db: Connection) -> dict[str, float]:
    return {row.term: row.value for row in run(db, "calibration.terms")}


def _network_state(db: Connection) -> tuple[bool, bool]:
    if not (state := run(db, "calibration.network_state").first()):
        raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
    return state.adopted, state.is_fitted


def _median_error(predicted: Vector, durations: Vector) -> float:
    return float(np.median(np.abs(predicted - durations) / durations))
