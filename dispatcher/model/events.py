"""Entries for the log in `taxi.events`."""

from typing import NamedTuple


class Event(NamedTuple):
    kind: str
    request_id: int | None
    taxi_id: int
    detail: dict[str, object]
