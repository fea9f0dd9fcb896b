"""`pgtaxi export`: the rows of `taxi.ride_figures` or `taxi.daily_figures`, as a CSV file."""

import json
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from psycopg.rows import dict_row
from psycopg.types.json import set_json_loads
from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import driver, run, text_of
from dispatcher.progress import Progress, silent
from dispatcher.reporting.files import replacing
from dispatcher.store.daily_figures import spread_out
from dispatcher.store.spreadsheet import write_csv

Subject = Literal["rides", "days"]

RIDES_PER_FETCH = 2_000


class Table(NamedTuple):
    header: list[str]
    rows: Iterable[Iterable[Any]]


def write_export(
    engine: Engine,
    subject: Subject,
    path: Path,
    zone: ZoneInfo,
    since: date = date.min,
    until: date = date.max,
    progress: Progress = silent,
) -> int:
    """Export the local days from `since` up to `until`, and return the number of rows."""
    if path.suffix.lower() != ".csv":
        raise UserError(f"{path} is not the name of a CSV file: end it in .csv")
    if since >= until:
        raise UserError("--until is not after --from: give the day after the last one that you want as --until")
    with replacing(path) as draft, engine.begin() as db:
        progress(f"Reading the {subject}", 0, None)
        header, rows = (_rides if subject == "rides" else _days)(db, {"since": since, "until": until})
        return write_csv(draft, header, rows, zone)


def _rides(db: Connection, period: dict[str, date]) -> Table:
    query = "export.rides_with_details" if run(db, "export.may_read_details").scalar_one() else "export.rides"
    # With a cursor on the server, only one batch of rides is in memory at a time.
    rides = db.exec_driver_sql(text_of(query), period, execution_options={"yield_per": RIDES_PER_FETCH})
    return Table(list(rides.keys()), rides)


def _days(db: Connection, period: dict[str, date]) -> Table:
    with driver(db).cursor(row_factory=dict_row) as cursor:
        set_json_loads(partial(json.loads, parse_float=Decimal), cursor)
        days = cursor.execute(text_of("export.days").encode(), period).fetchall()
        return Table(*spread_out([column.name for column in cursor.description or ()], days))
