"""The routes that give the service's figures."""

import asyncio
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Response
from psycopg.rows import DictRow

from dispatcher.postgres.keys import Role
from dispatcher.store.daily_figures import spread_out
from dispatcher.store.spreadsheet import csv_lines
from dispatcher.web.callers import Caller, KeyHolder
from dispatcher.web.office.columns import Day
from dispatcher.web.problems import Problem
from dispatcher.web.values import Page

router = APIRouter(prefix="/v1/figures", tags=["Figures"])

MAX_DAYS = 366
MAX_RIDES = 50_000  # A file is held in memory.

Since = Annotated[Day, Query(alias="from", description="The first day.")]
Until = Annotated[Day, Query(description=f"The day after the last, at most {MAX_DAYS} days later.")]
Figures = Page[dict[str, Any]]


class Csv(Response):
    media_type = "text/csv"


@router.get("/months")
async def list_monthly_figures(caller: KeyHolder, since: Since, until: Until) -> Figures:
    """Gives the rows of `taxi.monthly_figures` whose month starts in a period. For operators and viewers."""
    return _page(await caller.rows("office.months", **_period(since, until)))


@router.get("/days")
async def list_daily_figures(caller: KeyHolder, since: Since, until: Until) -> Figures:
    """Gives the rows of `taxi.daily_figures` for a period. For operators and viewers."""
    return _page(await caller.rows("office.days", **_period(since, until)))


@router.get("/days.csv", response_class=Csv)
async def export_days(caller: KeyHolder, since: Since, until: Until) -> Csv:
    """Gives the file of `pgtaxi export days`, or 404 if it would have no rows. For operators and viewers."""
    days = await caller.rows("export.days", **_period(since, until))
    return await _csv(caller, *spread_out(_columns_of(days), days))


@router.get("/rides.csv", response_class=Csv)
async def export_rides(caller: KeyHolder, since: Since, until: Until) -> Csv:
    """Gives the file of `pgtaxi export rides`, or 404 if it would have no rows. For operators and viewers."""
    period = _period(since, until)
    if await caller.rows("office.ride_beyond", **period, most=MAX_RIDES):
        raise Problem(422, f"That period has more than {MAX_RIDES:,} rides. Write them with `pgtaxi export rides`.")
    rides = await caller.rows("export.rides_with_details" if caller.role is Role.OPERATOR else "export.rides", **period)
    return await _csv(caller, _columns_of(rides), (ride.values() for ride in rides))


def _columns_of(rows: list[DictRow]) -> list[str]:
    if not rows:
        raise Problem(404, "That period has no figures. Choose one that has rides.")
    return list(rows[0])


async def _csv(caller: Caller, header: list[str], rows: Iterable[Iterable[object]]) -> Csv:
    """A thread writes the lines, so that other callers need not wait."""
    (settings,) = await caller.rows("office.settings")
    return Csv(await asyncio.to_thread("".join, csv_lines(header, rows, ZoneInfo(settings["time_zone"]))))


def _period(since: date, until: date) -> dict[str, date]:
    if not 0 < (until - since).days <= MAX_DAYS:
        raise Problem(422, f"`until` must be from 1 to {MAX_DAYS} days after `from`. Ask for one year at a time.")
    return {"since": since, "until": until}


def _page(rows: list[DictRow]) -> Figures:
    return Figures(items=[row["figures"] for row in rows], next=None)
