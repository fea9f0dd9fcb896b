"""Runs an experiment as a series of simulations, each of which leaves the settings as it found them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Engine

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import FleetTaxi
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent
from dispatcher.simulation import replay
from dispatcher.store.settings import change_settings

# The paper's drivers keep to their plans, its limits have no reserve, and its method is insertion alone.
FIXED_SETTINGS = {"confirm_stops": False, "slack_s": 0, "max_added_s": None, "max_walk_m": 0}
FIXED_SETTINGS |= dict.fromkeys(["rebalance", "reassign", "reoptimise"], False)
# One cycle runs this long before the opening to get the fleet ready. Its requests and its time are not counted.
READY_BEFORE_S = 1

Result = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One run of an experiment."""

    settings: Mapping[str, object]
    trips: Sequence[Trip]
    taxis: Sequence[FleetTaxi]
    opens_at: float
    setup_query: str  # runs once the trips and taxis are loaded, to write what they cannot express
    setup_parameters: Mapping[str, object]


@contextmanager
def dry_run(engine: Engine, settings: Mapping[str, object], varied: Sequence[str]) -> Iterator[Connection]:
    """Yield the database as the trials will find it. Nothing is committed, so a mistake loses no simulation."""
    if taken := [name for name in settings if name in (*varied, *FIXED_SETTINGS)]:
        raise UserError(f"the experiment sets {taken[0]} itself: leave it out of --set")
    with engine.connect() as db:
        replay.start(db, settings)
        yield db


def run_trials(
    engine: Engine, trials: Sequence[Trial], settings: Mapping[str, object], tick_s: float, progress: Progress = silent
) -> Iterator[Result]:
    """Yield each trial's figures while the tables hold that trial. The tables keep the last one."""
    for number, trial in enumerate(trials, 1):
        with engine.begin() as db:
            replay.start(db, {**settings, **FIXED_SETTINGS, **trial.settings})
            replay.load(db, trial.trips, trial.taxis)
            run(db, trial.setup_query, **trial.setup_parameters)
        try:
            result = _dispatch(engine, trial, tick_s, progress, f"Run {number} of {len(trials)}")
        finally:
            with engine.begin() as db:
                change_settings(db, run(db, "experiments.take_settings_before").scalar_one())
        yield result


def _dispatch(engine: Engine, trial: Trial, tick_s: float, progress: Progress, stage: str) -> Result:
    Dispatcher(engine, simulated=True).drain(round((trial.opens_at - READY_BEFORE_S) * 1000))
    worked_s = replay.replay(engine, tick_s, lambda _, done, total: progress(stage, done, total))
    with engine.begin() as db:
        figures = dict(run(db, "experiments.figures", opens_at=round(trial.opens_at, 3)).mappings().one())
    figures["ms_per_request"] = 1000 * worked_s / figures["requests"]
    return {name: round(value, 3) if isinstance(value, float) else value for name, value in figures.items()}
