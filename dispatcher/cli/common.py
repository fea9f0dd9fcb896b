"""What the commands share: common flags, the database, progress bars, and printing."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from sqlalchemy import Engine

from dispatcher.cli.logs import note as note
from dispatcher.errors import UserError
from dispatcher.postgres import schema
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.progress import Progress
from dispatcher.routing.router import RouterName

Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="A libpq URL, conninfo or service=NAME. Else PGTAXI_DATABASE_URL, else the private PostgreSQL.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
RouterFlag = Annotated[RouterName, typer.Option(help="Who searches the roads: the database, or this process.")]
Seed = Annotated[int, typer.Option(help="The seed for everything that is drawn at random.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A column of taxi.settings, for this command.")
]

LOG_PROGRESS_EVERY_S = 10
MAX_REASONS_SHOWN = 12


def _checked_tick(tick: float) -> float:
    if not 0.001 <= tick <= 86_400:
        raise UserError("--tick must be from 0.001 to 86400 seconds")
    return tick


Tick = Annotated[float, typer.Option(metavar="S", callback=_checked_tick, help="Seconds between cycles.")]


def resolve_conninfo(database: str | None) -> str:
    if given := database or os.environ.get("PGTAXI_DATABASE_URL"):
        return given
    server = PrivateServer()
    if server.start():
        note(f"Started the private PostgreSQL in {server.home}; `pgtaxi db stop` stops it.")
    return server.url()


def open_engine(database: str | None, *, install: bool = False) -> Engine:
    """Open a database whose schema is current. With `install`, a database that has no schema yet is given one."""
    engine = open_database(resolve_conninfo(database))
    with engine.begin() as db:
        is_new = install and not schema.is_installed(db)
        if not is_new:
            schema.require_current(db)
    if is_new:
        schema.install(engine)
    return engine


def parse_pairs(flag: str, form: str, values: Sequence[str] | None) -> dict[str, str]:
    split = [value.partition("=") for value in values or ()]
    for key, equals, _ in split:
        if not equals:
            raise UserError(f"{flag} cannot be {key!r}: write it as {form}")
    return {key.strip(): value.strip() for key, _, value in split}


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(f"{label:<{width}}  {value}".rstrip())


def reason_rows(counts: Mapping[str, int]) -> list[tuple[str, str]]:
    """Turn counts by reason into indented rows for `print_rows`, with the largest count first."""
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    if len(rest := ranked[MAX_REASONS_SHOWN:]) > 1:
        ranked[MAX_REASONS_SHOWN:] = [(f"{len(rest)} other reasons", sum(count for _, count in rest))]
    return [("", f"{count:>8,}  {reason}") for reason, count in ranked]


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and otherwise as an occasional line in the log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        last = time.monotonic()

        def log(stage: str, done: float, total: float | None) -> None:
            nonlocal last
            if time.monotonic() - last > LOG_PROGRESS_EVERY_S:
                last = time.monotonic()
                note(f"{stage}: {done:,.0f} of {total:,.0f}" if total else f"{stage}...")

        yield log
        return
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Bars(*columns, console=console, transient=True, redirect_stdout=False) as bars:

        def show(stage: str, done: float, total: float | None) -> None:
            if not bars.tasks or bars.tasks[0].description != stage:
                for task_id in bars.task_ids:
                    bars.remove_task(task_id)
                bars.add_task(stage, total=total)
            bars.update(bars.task_ids[0], completed=done)

        yield show
