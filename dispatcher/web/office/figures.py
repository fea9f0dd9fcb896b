"""The routes that give the service's figures."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query
from psycopg.rows import DictRow

from dispatcher.web.callers import KeyHolder
from dispatcher.web.office.columns import Day
from dispatcher.web.problems import Problem
from dispatcher.web.values import Page

router = APIRouter(prefix="/v1/figures", tags=["Figures"])

MAX_DAYS = 366

Since = Annotated[Day, Query(alias="from", description="The first day.")]
Until = Annotated[Day, Query(description=f"The day after the last, at most {MAX_DAYS} days later.")]
Figures = Page[dict[str, Any]]


@router.get("/months")
async def list_monthly_figures(caller: KeyHolder, since: Since, until: Until) -> Figures:
    """Gives the rows of `taxi.monthly_figures` whose month starts in a period. For operators and viewers."""
    return _page(await caller.rows("office.months", **_period(since, until)))


@router.get("/days")
async def list_daily_figures(caller: KeyHolder, since: Since, until: Until) -> Figures:
    """Gives the rows of `taxi.daily_figures` for a period. For operators and viewers."""
    return _page(await caller.rows("office.days", **_period(since, until)))


def _period(since: date, until: date) -> dict[str, date]:
    if not 0 < (until - since).days <= MAX_DAYS:
        raise Problem(422, f"`until` must be from 1 to {MAX_DAYS} days after `from`. Ask for one year at a time.")
    return {"since": since, "until": until}


def _page(rows: list[DictRow]) -> Figures:
    return Figures(items=[row["figures"] for row in rows], next=None)
