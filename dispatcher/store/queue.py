"""Claiming pending requests, and recording decisions, moves and events."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.model.events import Event
from dispatcher.model.places import Place
from dispatcher.model.rides import Request, Ride
from dispatcher.postgres.sqlfiles import run, run_meanwhile
from dispatcher.store.walks import read_walks, stop_fields

MAX_EXPIRED = 2_000  # in one cycle


def claim(
    db: Connection, now: int, limit: int, quarantined: Collection[int], meanwhile: Callable[[], object]
) -> list[Request]:
    with run_meanwhile(db, "queue.claim", now=now, limit=limit, quarantined=list(quarantined)) as rows:
        meanwhile()
    return [_request(**row) for row in rows]


def _request(pickup: dict[str, Any], dropoff: dict[str, Any], offered_dropoff: int | None, **terms: Any) -> Request:
    terms["walks"] = read_walks(terms["walks"])
    request = Request(pickup=Place(**pickup), dropoff=Place(**dropoff), **terms)
    return request if offered_dropoff is None else replace(request, offered_dropoff=offered_dropoff)


def refusals(db: Connection, rides: Collection[Ride]) -> dict[int, Reason]:
    """The rides that no service takes at their pick-up times."""
    rows = run(db, "queue.refusals", ids=[ride.id for ride in rides], times=[ride.earliest_pickup for ride in rides])
    return {request_id: Reason(refusal) for request_id, refusal in rows if refusal}


def expire(db: Connection, now: int, quarantined: Collection[int]) -> list[Decision]:
    """Reject a backlog that has waited too long, without snapping its points to the roads."""
    request_ids = run(db, "queue.expired", now=now, limit=MAX_EXPIRED, quarantined=list(quarantined)).scalars().all()
    return reject(db, request_ids, Reason.EXPIRED, now)


def reject(db: Connection, request_ids: Iterable[int], reason: Reason, now: int) -> list[Decision]:
    rejections: list[Decision] = [Rejection(request_id, reason) for request_id in request_ids]
    record_decisions(db, rejections, now)
    return rejections


def record_decisions(
    db: Connection, decisions: Iterable[Decision], now: int, meanwhile: Callable[[], object] = lambda: None
) -> set[int]:
    """Returns the ids of the rides that still need a fare."""
    rows = [{"number": number, **_row(decision, now)} for number, decision in enumerate(decisions)]
    with run_meanwhile(db, "queue.record_decisions", decisions=json.dumps(rows), now=now) as unpriced:
        meanwhile()
    return {row["id"] for row in unpriced}


def record_moves(db: Connection, moves: Mapping[int, int | Reason], now: int) -> None:
    """Give each request its new taxi, or reject it for the given reason, and log that."""
    if rows := [{"request_id": k, "reason" if isinstance(to, Reason) else "taxi_id": to} for k, to in moves.items()]:
        run(db, "cycle.record_moves", moves=json.dumps(rows), now=now)


def record_events(db: Connection, events: Iterable[Event], now: int) -> None:
    if rows := [event._asdict() for event in events]:
        run(db, "cycle.record_events", events=json.dumps(rows), now=now)


def detail_of(insertion: Insertion, now: int) -> dict[str, object]:
    """The detail of an `assigned` event."""
    return {"pickup_in_s": (insertion.pickup_at - now) / 1000, "added_s": insertion.detour / 1000}


def _row(decision: Decision, now: int) -> dict[str, object]:
    if isinstance(decision, Rejection):
        return {
            "request_id": decision.request_id,
            "reason": decision.reason,
            "direct": decision.direct,
            "t0": decision.earliest_pickup,
            "detail": {"reason": decision.reason},
        }
    ride = decision.ride.door_to_door
    return {
        "request_id": ride.id,
        "taxi_id": decision.plan.taxi.id,
        "direct": ride.direct,
        "t0": ride.earliest_pickup,
        "pickup_within": ride.latest_pickup - ride.earliest_pickup,
        "dropoff_within": ride.latest_dropoff - ride.earliest_pickup,
        **stop_fields(decision.ride),
        "own_pickup": decision.ride.walked and ride.pickup._asdict(),
        "own_dropoff": decision.ride.walked and ride.dropoff._asdict(),
        "ready": decision.ride.earliest_pickup - ride.earliest_pickup,
        "stop_duration": ride.stop_duration,
        "reserve": ride.reserve,
        "exclusive": ride.exclusive,
        "max_ride": ride.max_ride,
        "graph_version": decision.plan.timing.traffic_at(ride.earliest_pickup),
        "detail": detail_of(decision, now),
    }
