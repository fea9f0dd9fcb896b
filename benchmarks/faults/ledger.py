"""What the clients were told, and the comparison of that with what the database holds in the end."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import psycopg
from psycopg.rows import namedtuple_row

RIDES_PER_ORDER = 2
REQUESTS = """SELECT reference, id, status, reason, taxi_id, decided_at, latest_pickup, latest_dropoff,
        standing_order_id, earliest_pickup, coalesce(kinds, '{}') AS kinds,
        (SELECT count(*) FROM taxi_internal.stops WHERE request_id = id AND stops.taxi_id = requests.taxi_id) AS stops
    FROM taxi.requests
    LEFT JOIN (SELECT request_id AS id, array_agg(kind) AS kinds FROM taxi.events GROUP BY request_id) AS log USING (id)
    ORDER BY id"""
QUOTES = """SELECT reference, reason, array(SELECT id FROM taxi.offers WHERE quote_id = quotes.id ORDER BY id) AS offers
    FROM taxi.quotes"""
ACCEPTED_OFFERS = """SELECT offers.id, reference FROM taxi.offers JOIN taxi.requests ON requests.id = request_id
    WHERE requests.fare = offers.fare OR status = 'rejected'"""
EVENTS = "SELECT id, kind, request_id FROM taxi.events"
STOPS_LEFT = {"assigned": 2, "onboard": 1}
# A request with each status has each of these events once, and no other of their kinds.
HISTORIES = {
    "rejected": ["rejected"],
    "assigned": ["assigned"],
    "cancelled": ["assigned", "cancelled"],
    "onboard": ["assigned", "picked_up"],
    "completed": ["assigned", "dropped_off", "picked_up"],
}
MILESTONES = {kind for history in HISTORIES.values() for kind in history}


class Answer(NamedTuple):
    request_id: int
    taxi_id: int | None
    decided_at: datetime
    latest_pickup: datetime | None
    latest_dropoff: datetime | None


@dataclass
class Ledger:
    """Requests and quotes are known by their references, since a failover may give a lost row's id to another."""

    requests: set[str] = field(default_factory=set)  # those that were acknowledged
    answers: dict[str, Answer] = field(default_factory=dict)
    cancelled: set[str] = field(default_factory=set)
    quotes: dict[str, list[int]] = field(default_factory=dict)  # the ids of each one's offers
    accepted: dict[int, str] = field(default_factory=dict)  # the request that each offer became
    orders: set[int] = field(default_factory=set)
    events: list[tuple[int, str, int | None]] = field(default_factory=list)


def discrepancies(db: psycopg.Connection[Any], ledger: Ledger) -> list[str]:
    """Everything but the events that was lost or doubled, each in one line."""
    cursor: psycopg.Cursor[Any] = db.cursor(row_factory=namedtuple_row)
    requests, quotes = (cursor.execute(query).fetchall() for query in (REQUESTS, QUOTES))
    return [
        *_differences("request", ledger.requests, [row.reference for row in requests if not row.standing_order_id]),
        *_unsound_requests(requests),
        *_broken_answers(ledger, {row.reference: row for row in requests}),
        *_differences(
            "quote with its offers",
            [(reference, *sorted(offers)) for reference, offers in ledger.quotes.items()],
            [(row.reference, *row.offers) for row in quotes],
        ),
        *(f"quote {row.reference} failed" for row in quotes if row.reason == "error"),
        *_differences("accepted offer", ledger.accepted.items(), map(tuple, db.execute(ACCEPTED_OFFERS))),
        *_misbooked_orders(ledger, requests),
    ]


def event_discrepancies(db: psycopg.Connection[Any], ledger: Ledger) -> list[str]:
    return list(_differences("event", ledger.events, map(tuple, db.execute(EVENTS))))


def _differences(name: str, told: Iterable[object], stored: Iterable[object]) -> Iterator[str]:
    known, kept = Counter(told), Counter(stored)
    for each in known | kept:
        if not known[each] == kept[each] == 1:
            yield f"{name} {each}: clients know of {known[each]}, and the database has {kept[each]}"


def _unsound_requests(requests: list[Any]) -> Iterator[str]:
    for row in requests:
        history = sorted(kind for kind in row.kinds if kind in MILESTONES)
        if history != HISTORIES.get(row.status) or row.reason == "error" or row.stops != STOPS_LEFT.get(row.status, 0):
            yield f"a request was not decided once, and soundly: {row}"


def _broken_answers(ledger: Ledger, rows: Mapping[str, Any]) -> Iterator[str]:
    for reference, seen in ledger.answers.items():
        if row := rows.get(reference):
            taxi_id = seen.taxi_id if "reassigned" in row.kinds else row.taxi_id
            if seen != (row.id, taxi_id, row.decided_at, row.latest_pickup, row.latest_dropoff):
                yield f"an answer was lost: a client saw {seen}, but the database has {row}"
            if (reference in ledger.cancelled) != (row.status == "cancelled"):
                yield f"a cancellation was lost or made up: {row}"


def _misbooked_orders(ledger: Ledger, requests: list[Any]) -> Iterator[str]:
    times = defaultdict(list)
    for row in requests:
        if row.standing_order_id:
            times[row.standing_order_id].append(row.earliest_pickup)
    for order_id in ledger.orders | times.keys():
        if not (order_id in ledger.orders and len(times[order_id]) == len(set(times[order_id])) == RIDES_PER_ORDER):
            yield f"standing order {order_id} needs one ride on each of its days, but has {len(times[order_id])} in all"
