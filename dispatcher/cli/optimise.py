"""`pgtaxi optimise`."""

import json
import signal
from collections.abc import Iterator
from datetime import datetime
from threading import Event
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from dispatcher.cli.common import Database, Json, open_engine, print_rows, progress_bar
from dispatcher.cli.files import zone_of
from dispatcher.daemon.optimisation.replanning import MAX_SECONDS, Replanning, Result, Task, period_of
from dispatcher.daemon.optimisation.verdict import Unproven, Verdict
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import parse_option_time

WHY_UNPROVEN = {
    Unproven.TOO_LARGE: "the period is too large for a proof",
    Unproven.OUT_OF_TIME: "the search ended first",
    Unproven.SPEEDS_VARY: "driving times vary with the time of day",
    Unproven.PLANS_CHANGED: "the plans changed during the search",
}


def optimise(
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The period's start (tomorrow).")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Its end (a day after the start).")] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How long to search (0.1 for each booking, up to 60).")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Prove the optimum of a small case, or give a bound.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the figures, and change nothing.")] = False,
    as_json: Json = False,
    database: Database = None,
) -> None:
    """Plan the bookings of a period again, with less driving. Ctrl-C ends the search and keeps its best result."""
    if seconds is not None and not 0 < seconds <= MAX_SECONDS:
        raise UserError(f"--seconds must be above 0, and at most {MAX_SECONDS}")
    stop = _stop_on_signal()
    engine = open_engine(database)
    with engine.begin() as db:
        zone = zone_of(db)
        start, end = (
            at.astimezone(zone) for at in period_of(db, _time("--from", since, zone), _time("--until", until, zone))
        )
    task = Task(start, end, seconds, exact, dry_run)
    with progress_bar() as progress:
        replanning = Replanning(engine, task, progress, stop.is_set)
        result = replanning.run()
    if as_json:
        period = {"from_time": start.isoformat(), "until_time": end.isoformat()}
        print(json.dumps(period | {"exact": exact, "dry_run": dry_run} | result.columns()))
    else:
        print_rows(_rows(task, result, is_stopped_early=stop.is_set() and not replanning.has_searched))


def _time(flag: str, text: str | None, zone: ZoneInfo) -> datetime | None:
    moment = None if text is None else parse_option_time(flag, text, zone)
    if moment and not 1970 <= moment.year < 3000:
        raise UserError(f"{flag} cannot be {text!r}: give a time between 1970 and 3000")
    return moment


def _stop_on_signal() -> Event:
    """The first Ctrl-C or SIGTERM ends the search. A second Ctrl-C ends the command."""
    stop = Event()

    def on_signal(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return stop


def _rows(task: Task, result: Result, *, is_stopped_early: bool) -> Iterator[tuple[str, str]]:
    figures = result.figures
    yield "Period", f"{task.from_time:%Y-%m-%d %H:%M} to {task.until_time:%Y-%m-%d %H:%M}, {task.from_time.tzinfo}"
    yield "Bookings", f"{figures.bookings:,}: {figures.reassigned:,} reassigned, {figures.reordered:,} reordered"
    yield "Driving", _change(figures.hours_before, figures.hours_after, "{:,.2f} hours")
    yield "Distance", _change(figures.km_before, figures.km_after, "{:,.1f} km")
    yield "Vehicles", f"{figures.vehicles_before:,} before, {figures.vehicles_after:,} after"
    if task.exact:
        yield "Optimum", _in_words(result.verdict)
    if not figures.bookings:
        yield "Result", "Nothing is booked for this period: choose another with --from and --until."
    elif is_stopped_early:
        yield "Result", "It was stopped before the search began, so nothing has changed: run it again."
    elif not figures.reassigned + figures.reordered:
        yield "Result", "No better plans were found, so nothing has changed."
    else:
        yield "Result", "This was a dry run, so nothing has changed." if task.dry_run else "The new plans are saved."


def _change(before: float, after: float, form: str) -> str:
    share = f" ({after / before - 1:+.1%})" if before and after != before else ""
    return f"{form.format(before)} before, {form.format(after)} after{share}"


def _in_words(verdict: Verdict) -> str:
    if verdict.why_unproven is None:
        return "proven"
    bound = "" if verdict.bound_hours is None else f"; it is at least {verdict.bound_hours:,.3f} hours"
    return f"not proven, because {WHY_UNPROVEN[verdict.why_unproven]}{bound}"
