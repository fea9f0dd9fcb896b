"""The routes that ask when a ride could be, and for how much."""

from datetime import datetime

from fastapi import APIRouter, Response
from pydantic import Field

from dispatcher.web.callers import Caller, KeyHolder
from dispatcher.web.problems import Problem
from dispatcher.web.trips import IdempotencyKey, MeetingPoints, StoredTrip, Trip, insert_once, readable_columns
from dispatcher.web.values import Id, Money

router = APIRouter(tags=["Quotes"])


class Offer(MeetingPoints):
    """A row of `taxi.offers`. It holds no seat until it is accepted."""

    id: int = Field(description="Send this as `offer_id` to book the ride.")
    quote_id: int
    tier: str | None
    earliest_pickup: datetime = Field(description="When the party must be ready.")
    pickup_eta: datetime
    dropoff_eta: datetime
    latest_pickup: datetime = Field(description="The ride would be promised a pick-up by then.")
    latest_dropoff: datetime = Field(description="The ride would be promised a drop-off by then.")
    fare: Money | None = Field(description="Null if there are no tiers.")
    currency: str | None
    expires_at: datetime = Field(description="The last moment at which it can be accepted.")
    detour_factor: float
    exclusive: bool
    max_walk_m: float | None
    request_id: int | None = Field(description="The ride, once the offer has been accepted.")


class QuoteRow(StoredTrip):
    status: str = Field(description="`pending`, `offered` or `rejected`.")
    reason: str | None = Field(description="Why it cannot be served when asked. Any offers are then for other times.")


class Quote(QuoteRow):
    """A row of `taxi.quotes`, with its offers."""

    offers: list[Offer]


@router.post(
    "/v1/quotes",
    status_code=201,
    response_description="The quote has offers, or a reason why it has none.",
    responses={202: {"model": Quote, "description": "It is still pending after 5 s. Read it again later."}},
)
async def create_quote(
    caller: KeyHolder, trip: Trip, response: Response, idempotency_key: IdempotencyKey = None
) -> Quote:
    """Asks when a ride could be, and for how much. It books nothing. For bookers and operators."""
    quote = await ask(caller, trip, idempotency_key)
    response.status_code = 202 if quote.status == "pending" else 201
    response.headers["Location"] = f"/v1/quotes/{quote.id}"
    return quote


@router.get("/v1/quotes/{id}")
async def read_quote(caller: KeyHolder, id: Id) -> Quote:
    """Reads a quote. A booker has only its own."""
    async with caller.transaction() as db:
        if not (found := await db.rows_with("api.quote", readable_columns(QuoteRow, caller), id=id)):
            raise Problem(404, f"There is no quote {id}. A booker has only its own, and old ones are deleted.")
        offers = [] if found[0]["status"] == "pending" else await db.rows("api.offers", id=id)
    return Quote.model_validate(found[0] | {"offers": offers})


async def ask(caller: Caller, trip: Trip, idempotency_key: str | None = None) -> Quote:
    """Insert a quote, and wait for its offers. It is still pending if no daemon has answered in time."""
    quote_id = await insert_once(caller, "quote", trip.with_key(idempotency_key))
    await caller.wait_while("api.pending_quote", id=quote_id)
    return await read_quote(caller, quote_id)
