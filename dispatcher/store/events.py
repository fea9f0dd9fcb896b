"""Writing to the log in `taxi.events`."""

import json
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from dispatcher.insertion.decisions import Reason
from dispatcher.model.events import Event
from dispatcher.postgres.sqlfiles import run


def record(db: Connection, events: Iterable[Event], now: int) -> None:
    if rows := [event._asdict() for event in events]:
        run(db, "cycle.record_events", events=json.dumps(rows), now=now)


def record_moves(db: Connection, moves: Mapping[int, int | Reason], now: int) -> None:
    """Give each request its new taxi, or reject it for the given reason, and log that."""
    if rows := [{"request_id": k, "reason" if isinstance(to, Reason) else "taxi_id": to} for k, to in moves.items()]:
        run(db, "cycle.record_moves", moves=json.dumps(rows), now=now)
