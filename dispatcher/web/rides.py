"""The routes that book, read, cancel and assign rides."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BeforeValidator, Discriminator, Field, Tag

from dispatcher.postgres.keys import Role
from dispatcher.web.callers import Caller, KeyHolder
from dispatcher.web.problems import Problem
from dispatcher.web.trips import (
    IdempotencyKey,
    MeetingPoints,
    Referenced,
    StoredTrip,
    Trip,
    insert_once,
    readable_columns,
)
from dispatcher.web.values import MAX_ID, Id, Input, Money, Page, PageSize

router = APIRouter(tags=["Rides"])

Status = Literal["pending", "assigned", "onboard", "completed", "rejected", "cancelled", "no_show"]


class Acceptance(Referenced):
    """An offer to accept. The rider's details, where given, replace those of the quote."""

    offer_id: Id = Field(description="The id of an offer that has not expired.")


class Assignment(Input):
    """The arguments of `taxi.assign`."""

    taxi_id: Id = Field(description="The taxi that is to serve the ride.")
    force: bool = Field(False, description="If true, riders may be made late.")


class RequestRow(MeetingPoints, StoredTrip):
    status: str = Field(
        description="`pending`, `assigned`, `onboard`, `completed`, `rejected`, `cancelled` or `no_show`."
    )
    reason: str | None = Field(description="Why it was rejected.")
    taxi_id: int | None
    pinned: bool
    standing_order_id: int | None
    direct_s: float | None
    latest_pickup: datetime | None = Field(description="The pick-up is promised by then.")
    latest_dropoff: datetime | None = Field(description="The drop-off is promised by then.")
    picked_up_at: datetime | None
    dropped_off_at: datetime | None
    fare: Money | None = Field(description="Null if the ride has no tier.")
    currency: str | None


class Ride(RequestRow):
    """A row of `taxi.requests`, with its ETAs and the rider's link."""

    pickup_eta: datetime | None = Field(description="Null unless the pick-up is planned and still to come.")
    dropoff_eta: datetime | None = Field(description="Null unless the drop-off is planned and still to come.")
    track_url: str | None = Field(description="A link for the rider, which needs no key. A viewer gets null.")


def _without_nulls(body: object) -> object:
    """Null means the same as a missing field, even for a field that belongs to the other kind of body."""
    if not isinstance(body, dict):
        return body
    known = Trip.model_fields | Acceptance.model_fields
    return {name: value for name, value in body.items() if value is not None or name not in known}


# With the kind chosen first, an error speaks only of the kind of body that the caller meant.
Booking = Annotated[
    Annotated[Trip, Tag("trip")] | Annotated[Acceptance, Tag("offer")],
    Discriminator(lambda body: "offer" if isinstance(body, dict) and "offer_id" in body else "trip"),
    BeforeValidator(_without_nulls),
]


@router.post(
    "/v1/rides",
    status_code=201,
    response_description="The ride is decided. Its `status` says whether it has a taxi.",
    responses={202: {"model": Ride, "description": "It is still pending after 5 s. Read it again later."}},
)
async def book_ride(
    caller: KeyHolder, booking: Booking, request: Request, response: Response, idempotency_key: IdempotencyKey = None
) -> Ride:
    """Books a trip or accepts an offer, and waits for the decision. For bookers and operators."""
    columns = booking.with_key(idempotency_key)
    ride_id = await (insert_once(caller, "ride", columns) if isinstance(booking, Trip) else _accept(caller, columns))
    await caller.wait_while("api.pending_ride", id=ride_id)
    ride = await read_ride(caller, ride_id, request)
    response.status_code = 202 if ride.status == "pending" else 201
    response.headers["Location"] = f"/v1/rides/{ride_id}"
    return ride


@router.get("/v1/rides")
async def list_rides(
    caller: KeyHolder,
    request: Request,
    status: Annotated[list[Status] | None, Query(description="Only rides with this status. Repeatable.")] = None,
    before: Annotated[Id, Query(description="Only rides with a lower id.")] = MAX_ID,
    limit: PageSize = 100,
) -> Page[Ride]:
    """Lists rides, the newest first. A booker has only its own, and operators and viewers have all."""
    rides = await _read(caller, request, first=0, last=before - 1, statuses=status, limit=limit + 1)
    return Page[Ride].of(rides, limit, lambda last: request.url.include_query_params(before=last.id))


@router.get("/v1/rides/{id}")
async def read_ride(caller: KeyHolder, id: Id, request: Request) -> Ride:
    """Reads a ride. A booker has only its own, and operators and viewers have all."""
    if not (found := await _read(caller, request, first=id, last=id, statuses=None, limit=1)):
        raise Problem(404, f"There is no ride {id}. A booker has only the rides that it booked.")
    return found[0]


@router.post("/v1/rides/{id}/cancel")
async def cancel_ride(caller: KeyHolder, id: Id, request: Request) -> Ride:
    """Calls off a ride that is pending or assigned. Safe to repeat. For its booker and for operators."""
    await caller.rows("api.cancel", id=id)
    return await read_ride(caller, id, request)


@router.post("/v1/rides/{id}/assign", status_code=202, response_description="The ride, perhaps still as it was.")
async def assign_ride(caller: KeyHolder, id: Id, assignment: Assignment, request: Request) -> Ride:
    """Gives a waiting or rejected ride to a taxi, and pins it there. For operators.

    The next cycle answers with an `assigned`, `reassigned` or `assign_refused` event.
    """
    await caller.rows("api.assign", id=id, **assignment.given())
    return await read_ride(caller, id, request)


async def _accept(caller: Caller, columns: dict[str, object]) -> int:
    details = dict(columns)
    async with caller.transaction() as db:
        offer_id = details.pop("offer_id")
        is_repeat = await db.rows("api.accepted_offer", id=offer_id)
        (ride,) = await db.rows("api.accept", offer_id=offer_id, reference=details.pop("reference", None))
        if details and not is_repeat:  # They may have been edited since the first attempt.
            await db.rows_with("api.set_details", details, **details, id=ride["id"])
    return int(ride["id"])


async def _read(caller: Caller, request: Request, **conditions: object) -> list[Ride]:
    booker = caller.login if caller.role is Role.BOOKER else None
    async with caller.transaction() as db:
        rows = await db.rows_with("api.rides", readable_columns(RequestRow, caller), booker=booker, **conditions)
    for row in rows:
        row["track_url"] = row["track_token"] and str(request.url_for("track_ride", token=row["track_token"]))
    return [Ride.model_validate(row) for row in rows]
