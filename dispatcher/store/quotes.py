"""Claiming pending quotes, and recording their answers."""

import json
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Reason
from dispatcher.model.places import Place
from dispatcher.model.quotes import Quote, Tier
from dispatcher.model.rides import Party, Request
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.walks import read_walks, stop_fields


class Offer(NamedTuple):
    tier: Tier
    insertion: Insertion


class Answer(NamedTuple):
    quote_id: int
    reason: Reason | None  # why it cannot be served when asked; any offers are then for other times
    offers: Sequence[Offer] = ()


class Answered(NamedTuple):
    """What has been recorded of a quote."""

    status: str
    reason: str | None
    waited_s: float


def claim(db: Connection, limit: int, skipped: Collection[int]) -> list[int]:
    """Lock the oldest quotes that are due, and return their ids."""
    return list(run(db, "quotes.claim", limit=limit, skipped=list(skipped)).scalar_one())


def read(db: Connection, quote_ids: Sequence[int]) -> list[Quote]:
    quotes = []
    for quote_id, group in groupby(run(db, "quotes.read", ids=list(quote_ids)), key=lambda row: row.id):
        first, *_ = rows = list(group)
        ends = Place(**first.pickup), Place(**first.dropoff)
        tiers = [
            Tier(
                row.tier_id,
                Request(quote_id, *ends, detour_factor=row.detour_factor, walks=read_walks(row.walks), **row.terms),
                row.max_walk_m,
            )
            for row in rows
        ]
        quotes.append(Quote(quote_id, tiers, first.asked_for, first.earliest_offer, first.latest_offer))
    return quotes


def refusals(db: Connection, quote_id: int, parties: Collection[Party]) -> dict[int, Reason]:
    """Of the ways in which a quote is tried, those that no service takes at their pick-up times."""
    numbers, times = [party.id for party in parties], [party.earliest_pickup for party in parties]
    rows = run(db, "quotes.refusals", quote_id=quote_id, numbers=numbers, times=times) if parties else ()
    return {number: Reason(refusal) for number, refusal in rows if refusal}


def offer_duration(db: Connection) -> int:
    """For how long an offer can be accepted."""
    return int(run(db, "quotes.offer_duration").scalar_one())


def record(db: Connection, answers: Sequence[Answer], routes: Mapping[int, object]) -> list[Answered]:
    """`routes` has the direct route of each ride that needs a fare."""
    recorded = run(
        db,
        "quotes.record_answers",
        ids=[answer.quote_id for answer in answers],
        statuses=["offered" if answer.offers else "rejected" for answer in answers],
        reasons=[answer.reason and answer.reason.value for answer in answers],
    ).all()
    offered = [(answer, offer) for answer in answers for offer in answer.offers]
    if rows := [{"number": number, **_row(*each, routes)} for number, each in enumerate(offered)]:
        run(db, "quotes.record_offers", offers=json.dumps(rows))
    return list(map(Answered._make, recorded))


def _row(answer: Answer, offer: Offer, routes: Mapping[int, object]) -> dict[str, object]:
    tier, insertion = offer
    ride = insertion.ride.door_to_door
    return {
        "quote_id": answer.quote_id,
        "tier_id": tier.id,
        "is_as_asked": answer.reason is None,
        "t0": ride.earliest_pickup,
        "pickup_at": insertion.pickup_at,
        "dropoff_at": insertion.new_plan.stops[insertion.j + 1].eta,
        "latest_pickup": ride.latest_pickup,
        "latest_dropoff": ride.latest_dropoff,
        "detour_factor": tier.request.detour_factor,
        "exclusive": ride.exclusive,
        "max_walk_m": tier.max_walk_m,
        **stop_fields(insertion.ride),
        "route": routes.get(ride.id),
    }
