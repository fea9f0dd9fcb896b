"""The routes of a driver's app: the stops to make, what happened at them, and where the taxi is."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field

from dispatcher.web.callers import Caller, KeyHolder
from dispatcher.web.problems import Problem
from dispatcher.web.values import Id, Input, Money, Page, PageSize, Point, Time

router = APIRouter(tags=["Drivers"])


class Stop(BaseModel):
    """A row of `taxi.stops`."""

    id: int = Field(description="Stays the same when the plan changes.")
    taxi_id: int
    seq: int = Field(description="1 for the next stop.")
    request_id: int = Field(description="The id of the ride.")
    kind: str = Field(description="`pickup` or `dropoff`.")
    eta: datetime | None = Field(description="Null while no open road leads there.")
    latest: datetime | None = Field(description="The time promised.")
    geom: Point = Field(description="The point on the road.")
    walk_s: float = Field(description="How long the party walks to this pick-up, or from this drop-off.")
    rider_name: str | None
    rider_phone: str | None
    note: str | None
    pickup_label: str | None
    dropoff_label: str | None


class SheetEntry(BaseModel):
    """A row of `taxi.day_sheet`."""

    id: int = Field(description="Stays the same when the plan changes.")
    seq: int = Field(description="1 for what comes next.")
    kind: str = Field(description="`pickup`, `dropoff` or `break`.")
    request_id: int | None = Field(description="The id of the ride.")
    eta: datetime | None = Field(description="Null while no open road leads there.")
    earliest: datetime | None = Field(description="The time for which a pick-up was booked, plus any walk to it.")
    latest: datetime | None = Field(description="The time promised.")
    ends_at: datetime | None = Field(description="When a break ends.")
    passengers: int | None
    wheelchairs: int | None
    fare: Money | None
    currency: str | None
    rider_name: str | None
    rider_phone: str | None
    note: str | None
    label: str | None = Field(description="The ride's `pickup_label` or `dropoff_label`.")
    street: str | None = Field(description="The nearest street that has a name.")
    geom: Point | None = Field(description="The point on the road.")
    walk_s: float | None = Field(description="How long the party walks to this pick-up, or from this drop-off.")


class Step(Input):
    """What a driver adds to a pick-up, a drop-off or a no-show."""

    at: Time | None = Field(None, description="When it happened (now).")


class Fix(Input):
    """A GPS fix."""

    geom: Point = Field(description="Where the taxi is.")
    recorded_at: Time | None = Field(None, description="The receiver's own time (now).")
    heading_deg: float | None = Field(None, description="Clockwise from north.")
    speed_kmh: float | None = None
    taxi_id: Id | None = Field(None, description="It can only be the key's own taxi, which is the default.")


class Position(BaseModel):
    """A row of `taxi.positions`."""

    id: int
    taxi_id: int
    geom: Point
    recorded_at: datetime
    heading_deg: float | None
    speed_kmh: float | None


async def _with_a_taxi(caller: KeyHolder) -> Caller:
    if caller.taxi_id is None:
        raise Problem(403, "This key has no taxi. Use a driver's key.")
    return caller


Driver = Annotated[Caller, Depends(_with_a_taxi)]


@router.get("/v1/driver/stops")
async def list_stops(
    caller: Driver,
    request: Request,
    after: Annotated[Id, Query(description="Only stops with a higher `seq`.")] = 0,
    limit: PageSize = 100,
) -> Page[Stop]:
    """Lists the stops that the key's own taxi has still to make, in order. For drivers."""
    rows = await caller.rows("api.stops", taxi_id=caller.taxi_id, after=after, limit=limit + 1)
    stops = [Stop.model_validate(row) for row in rows]
    return Page[Stop].of(stops, limit, lambda last: request.url.include_query_params(after=last.seq))


@router.get("/v1/driver/sheet")
async def read_day_sheet(
    caller: Driver,
    request: Request,
    after: Annotated[Id, Query(description="Only entries with a higher `seq`.")] = 0,
    limit: PageSize = 100,
) -> Page[SheetEntry]:
    """Lists the same stops with their parties and streets, and the breaks between them. For drivers."""
    rows = await caller.rows("api.day_sheet", taxi_id=caller.taxi_id, after=after, limit=limit + 1)
    entries = [SheetEntry.model_validate(row) for row in rows]
    return Page[SheetEntry].of(entries, limit, lambda last: request.url.include_query_params(after=last.seq))


@router.post("/v1/driver/positions", status_code=201)
async def send_position(caller: Driver, fix: Fix) -> Position:
    """Stores a fix of the key's own taxi. With `recorded_at`, a late or repeated one does no harm. For drivers."""
    taxi_id = caller.taxi_id if fix.taxi_id is None else fix.taxi_id
    (position,) = await caller.rows("trackers.report_position", **dict(fix) | {"taxi_id": taxi_id})
    return Position.model_validate(position)


@router.post("/v1/rides/{id}/pickup", status_code=204)
async def confirm_pickup(caller: KeyHolder, id: Id, step: Step | None = None) -> None:
    """Says that the party is boarding. Safe to repeat. For the ride's driver and for operators."""
    await caller.rows("api.confirm_pickup", id=id, at=step and step.at)


@router.post("/v1/rides/{id}/dropoff", status_code=204)
async def confirm_dropoff(caller: KeyHolder, id: Id, step: Step | None = None) -> None:
    """Says that the party has arrived. Safe to repeat. For the ride's driver and for operators."""
    await caller.rows("api.confirm_dropoff", id=id, at=step and step.at)


@router.post("/v1/rides/{id}/no-show", status_code=204)
async def report_no_show(caller: KeyHolder, id: Id, step: Step | None = None) -> None:
    """Says that the party did not appear. Safe to repeat. For the ride's driver and for operators."""
    await caller.rows("api.no_show", id=id, at=step and step.at)
