"""The routes that have the bookings of a period planned again."""

from datetime import datetime

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from dispatcher.web.callers import KeyHolder
from dispatcher.web.problems import Problem
from dispatcher.web.values import Id, Input, Time

router = APIRouter(tags=["Optimisations"])


class NewOptimisation(Input):
    from_time: Time | None = Field(None, description="The start of the period. By default, that of tomorrow.")
    until_time: Time | None = Field(None, description="Its end. By default, a day after its start.")
    seconds: float | None = Field(None, gt=0, le=86_400, description="How long to search.")
    exact: bool = Field(False, description="Whether to seek a proof that no plans have less driving.")
    dry_run: bool = Field(False, description="Whether to give the figures and change no plan.")


class Optimisation(BaseModel):
    """A row of `taxi.optimisations`. The figures are null until it is done."""

    id: int
    from_time: datetime | None
    until_time: datetime | None
    seconds: float | None
    exact: bool
    dry_run: bool
    status: str = Field(description="`pending`, `running`, `done` or `failed`.")
    progress: float = Field(description="The share of the search that is done, from 0 to 1.")
    error: str | None = Field(description="Why it failed.")
    requested_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    bookings: int | None
    reassigned: int | None
    reordered: int | None
    hours_before: float | None
    hours_after: float | None
    km_before: float | None
    km_after: float | None
    vehicles_before: int | None
    vehicles_after: int | None
    proven: bool | None
    bound_hours: float | None
    why_unproven: str | None


@router.post("/v1/optimisations", status_code=202, response_description="It is pending. Read it again later.")
async def create_optimisation(caller: KeyHolder, task: NewOptimisation, response: Response) -> Optimisation:
    """Asks a daemon to plan the bookings of a period again, with less driving. For operators."""
    (row,) = await caller.rows("optimisations.insert", **dict(task))
    response.headers["Location"] = f"/v1/optimisations/{row['id']}"
    return Optimisation.model_validate(row)


@router.get("/v1/optimisations/{id}")
async def read_optimisation(caller: KeyHolder, id: Id) -> Optimisation:
    """Reads an optimisation's progress, and then its figures. For operators and viewers."""
    if not (found := await caller.rows("optimisations.read", id=id)):
        raise Problem(404, f"There is no optimisation {id}. It may have been deleted.")
    return Optimisation.model_validate(found[0])
