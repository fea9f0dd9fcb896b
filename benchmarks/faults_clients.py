"""Riders and drivers who try again when the database is gone, and remember what it told them."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from threading import Event
from typing import Any, NamedTuple

import psycopg
from psycopg.errors import ObjectNotInPrerequisiteState

from benchmarks.clients import Gps, send_fixes
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import UnreachableError, connect

PAUSE_S = 0.05
CANCEL_EVERY = 20
ASK = """INSERT INTO taxi.requests (reference, pickup, dropoff)
    VALUES (%s, ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326)) ON CONFLICT DO NOTHING"""
ANSWERS = """SELECT reference, id, taxi_id, decided_at, latest_pickup, latest_dropoff FROM taxi.requests
    WHERE booked_by = current_user AND reference = ANY (%s) AND status <> 'pending'"""


class Answer(NamedTuple):
    request_id: int
    taxi_id: int | None
    decided_at: datetime
    latest_pickup: datetime | None
    latest_dropoff: datetime | None


class Clients:
    """Each public method is one client, for a thread of its own. It ends with `stop` at the latest."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.stop = Event()
        self.acknowledged: dict[str, float] = {}  # by reference, with the time
        self.answers: dict[str, Answer] = {}
        self.waits_s: list[float] = []
        self.cancelled: set[int] = set()
        self.cancel_waits_s = [0.0]

    def ask(self, trips: Sequence[Trip], count: int, per_second: float) -> None:
        """The reference makes it safe to repeat an insert whose outcome is unknown."""
        started = time.monotonic()

        def go_on(db: psycopg.Connection[Any]) -> None:
            while (n := len(self.acknowledged)) < count and not self.stop.wait(
                started + n / per_second - time.monotonic()
            ):
                trip = trips[n % len(trips)]
                db.execute(ASK, [str(n), *trip.pickup, *trip.dropoff])
                self.acknowledged[str(n)] = time.monotonic()

        self._persist(go_on)

    def read_answers(self) -> None:
        def go_on(db: psycopg.Connection[Any]) -> None:
            while not self.stop.wait(PAUSE_S):
                waiting = [reference for reference in list(self.acknowledged) if reference not in self.answers]
                for reference, *answer in db.execute(ANSWERS, [waiting]):
                    self.waits_s.append(time.monotonic() - self.acknowledged[reference])
                    self.answers[reference] = Answer(*answer)

        self._persist(go_on)

    def cancel(self) -> None:
        """Some of those who were given a taxi."""

        def go_on(db: psycopg.Connection[Any]) -> None:
            while not self.stop.wait(PAUSE_S):
                rides = [answer.request_id for answer in list(self.answers.values()) if answer.taxi_id]
                for request_id in set(rides[::CANCEL_EVERY]) - self.cancelled:
                    self.cancelled.add(request_id)
                    started = time.monotonic()
                    with suppress(ObjectNotInPrerequisiteState):  # It has boarded.
                        db.execute("SELECT taxi.cancel(%s)", [request_id])
                    self.cancel_waits_s.append(time.monotonic() - started)

        self._persist(go_on)

    def drive(self, fix_period_s: float) -> None:
        self._persist(lambda _: send_fixes(self._url, Gps(fix_period_s, 0.1), self.stop))

    def _persist(self, work: Callable[[psycopg.Connection[Any]], object]) -> None:
        while not self.stop.wait(PAUSE_S):
            with suppress(psycopg.OperationalError, UnreachableError), connect(self._url, autocommit=True) as db:
                work(db)
                return
