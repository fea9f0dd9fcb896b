"""What a quote and a ride have in common: the columns that a caller gives, and an insert that is safe to repeat."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import Header
from psycopg.rows import DictRow
from pydantic import BaseModel, Field

from dispatcher.postgres.keys import Role
from dispatcher.web.callers import Caller
from dispatcher.web.problems import Problem
from dispatcher.web.values import Input, Point, Text, Time

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key", min_length=1, description="Becomes `reference`, so that a retry makes nothing new."
    ),
]
# What a field stands for when it is left out, where that does not depend on the settings.
DEFAULTS: dict[str, object] = {"passengers": 1, "wheelchairs": 0, "exclusive": False} | dict.fromkeys(
    ("earliest_pickup", "arrive_by", "tier", "max_ride_s")
)
# A retry must repeat these. The rider's details may have been edited since the first attempt.
REPEATED = {"pickup", "dropoff", "max_wait_s", "detour_factor", "max_walk_m", *DEFAULTS}


class RiderDetails(Input):
    """Text for staff and for the ride's driver. A viewer gets null."""

    rider_name: Text | None = Field(None, description="Whom the driver should look for.")
    rider_phone: Text | None = Field(None, description="A number to ring.")
    note: Text | None = Field(None, description="Anything else that the driver should know.")
    pickup_label: Text | None = Field(None, description="The pick-up, in words.")
    dropoff_label: Text | None = Field(None, description="The drop-off, in words.")


class Referenced(RiderDetails):
    reference: Text | None = Field(None, description="The caller's own name for it, unique for the key.")

    def with_key(self, idempotency_key: str | None) -> dict[str, object]:
        """The given fields, with the header as the reference."""
        if idempotency_key is None:
            return self.given()
        if self.reference not in (None, idempotency_key):
            raise Problem(422, "`reference` differs from the Idempotency-Key. Give only one of them.")
        return self.given() | {"reference": idempotency_key}


class Trip(Referenced):
    """A ride that is asked for. A field that is left out gets the default of its column in `taxi.requests`."""

    pickup: Point = Field(description="Where the party waits.")
    dropoff: Point = Field(description="Where it wants to go.")
    passengers: int | None = Field(None, description="The seats that it needs (1).")
    wheelchairs: int | None = Field(None, description="The places for wheelchairs that it needs (0).")
    requested_at: Time | None = Field(None, description="It is not decided before then (now).")
    earliest_pickup: Time | None = Field(None, description="For a booking ahead: when the party is ready.")
    arrive_by: Time | None = Field(None, description="In place of `earliest_pickup`: when the party must be there.")
    tier: Text | None = Field(None, description="The name of a tier.")
    max_wait_s: float | None = Field(None, description="The longest wait.")
    detour_factor: float | None = Field(None, description="The allowance for the ride, times its direct time.")
    max_ride_s: float | None = Field(None, description="The longest time on board.")
    max_walk_m: float | None = Field(None, description="The longest walk at each end. 0 is door to door.")
    exclusive: bool | None = Field(None, description="If true, the party shares with nobody.")


class MeetingPoints(BaseModel):
    """Where the taxi stops. These are null until a ride has a taxi or an offer."""

    boarding_point: Point | None = Field(description="Where the taxi stops to pick the party up.")
    alighting_point: Point | None = Field(description="Where it stops to drop the party off.")
    walk_s: float | None = Field(description="Both walks together. It is 0 for a ride from door to door.")
    last_walk_s: float | None = Field(description="The walk from `alighting_point`, which `latest_dropoff` includes.")


class StoredTrip(BaseModel):
    id: int
    pickup: Point
    dropoff: Point
    passengers: int
    wheelchairs: int
    requested_at: datetime
    earliest_pickup: datetime | None
    arrive_by: datetime | None
    tier: str | None
    max_wait_s: float | None
    detour_factor: float | None
    max_ride_s: float | None
    max_walk_m: float | None
    exclusive: bool
    reference: str | None
    rider_name: str | None = None
    rider_phone: str | None = None
    note: str | None = None
    pickup_label: str | None = None
    dropoff_label: str | None = None
    booked_by: str = Field(description="The login that asked, or `pg_key:` and the name of the key.")
    decided_at: datetime | None = Field(description="When the dispatcher answered.")


def readable_columns(model: type[StoredTrip], caller: Caller) -> list[str]:
    """The database would refuse a viewer the whole row if it asked for the rider's details."""
    withheld = RiderDetails.model_fields if caller.role is Role.VIEWER else {}
    return [name for name in model.model_fields if name not in withheld]


async def insert_once(caller: Caller, kind: Literal["ride", "quote"], columns: dict[str, object]) -> int:
    """Insert a trip and return its id, or return the id of the caller's earlier trip with the same reference."""
    by_reference = {"login": caller.login, "reference": columns.get("reference")}
    async with caller.transaction() as db:
        # This look comes first, since the insert would refuse a trip whose tier has since been renamed.
        found = await db.rows(f"api.{kind}_by_reference", **by_reference) if "reference" in columns else []
        if not found and (inserted := await db.rows_with(f"api.insert_{kind}", columns, **columns)):
            return int(inserted[0]["id"])
        (earlier,) = found or await db.rows(f"api.{kind}_by_reference", **by_reference)
    for name, value in (DEFAULTS | columns).items():
        if name in REPEATED and value != earlier[name] and not _was_filled_in(name, value, earlier):
            detail = f"This reference belongs to {kind} {earlier['id']}, whose `{name}` differs. Make up a new one."
            raise Problem(422, detail)
    return int(earlier["id"])


def _was_filled_in(name: str, asked: Any, stored: DictRow) -> bool:
    """Whether the tier or the dispatcher may have turned what was asked into what is stored."""
    if name == "exclusive":
        return not asked and stored["tier"] is not None
    if stored["arrive_by"] is None:
        return False
    return (name == "earliest_pickup" and asked is None) or (name == "max_wait_s" and asked > (stored[name] or asked))
