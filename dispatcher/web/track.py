"""The rider's link, which needs no key."""

from dataclasses import replace
from datetime import datetime

import psycopg
from fastapi import APIRouter, Request, Response
from pydantic import Field

from dispatcher.postgres.keys import Role
from dispatcher.web.callers import Caller, Visitor
from dispatcher.web.pages import page
from dispatcher.web.problems import Problem, answer
from dispatcher.web.trips import MeetingPoints
from dispatcher.web.values import Money, Point, Text

router = APIRouter(tags=["Rides"])


class TrackedRide(MeetingPoints):
    """The result of `taxi.track`. A field with no description is that of a ride."""

    status: str
    reason: str | None
    earliest_pickup: datetime | None
    pickup_eta: datetime | None
    dropoff_eta: datetime | None
    latest_pickup: datetime | None
    latest_dropoff: datetime | None
    picked_up_at: datetime | None
    dropped_off_at: datetime | None
    fare: Money | None
    currency: str | None
    pickup: Point
    dropoff: Point
    pickup_street: str | None = Field(description="The nearest street that has a name.")
    dropoff_street: str | None = Field(description="The same for the drop-off.")
    boarding_street: str | None = Field(description="The same for `boarding_point`.")
    alighting_street: str | None = Field(description="The same for `alighting_point`.")
    taxi: str | None = Field(description="The taxi's name.")
    taxi_geom: Point | None = Field(description="Where the taxi is, unless that could show another rider's stop.")
    time_zone: str = Field(description="The service's own.")


@router.head("/track/{token}", response_model=None, include_in_schema=False)
@router.get("/track/{token}", response_model=TrackedRide, responses={200: {"content": {"text/html": {}}}})
async def track_ride(caller: Visitor, token: Text, request: Request, response: Response) -> TrackedRide | Response:
    """Shows how one ride stands. This is a ride's `track_url`, and it expires 24 hours after the ride.

    A caller whose `Accept` header names `text/html` gets the rider's page, and any other gets JSON.
    """
    response.headers["Vary"] = "Accept"
    if "text/html" not in request.headers.get("Accept", ""):
        return await _ride_of(caller, token)
    try:
        await _ride_of(caller, token)
    except (Problem, psycopg.Error) as error:
        return page("rider", answer(error).status_code)  # The page itself says what is wrong, and tries again.
    return page("rider")


@router.post("/track/{token}/cancel")
async def cancel_tracked_ride(caller: Visitor, token: Text) -> TrackedRide:
    """Calls off the ride of a link, if it is pending or assigned. Safe to repeat."""
    await replace(caller, role=Role.BOOKER).rows("pages.cancel_tracked", token=token)
    return await _ride_of(caller, token)


async def _ride_of(caller: Caller, token: str) -> TrackedRide:
    if not (found := await caller.rows("api.track", token=token)):
        raise Problem(404, "This link is wrong, or has expired.")
    return TrackedRide.model_validate(found[0])
