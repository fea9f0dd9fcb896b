"""Riders and drivers who retry when the database is gone, and remember what it told them."""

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
INSERT_REQUEST = """INSERT INTO taxi.requests (reference, pickup, dropoff)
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
    """Each method that takes `db` is one client. It runs under `retry` in a thread of its own, at most until `stop`."""

    def __init__(self, url: str) -> None:
        self._url, self._started = url, time.monotonic()
        self.stop = Event()
        self.acknowledged: dict[str, float] = {}  # This maps a request's reference to the time of its insert.
        self.answers: dict[str, Answer] = {}
        self.waits_s: list[float] = []
        self.cancelled: set[int] = set()
        self.cancel_waits_s = [0.0]

    def retry(self, client: Callable[..., None], *arguments: object) -> None:
        while not self.stop.wait(PAUSE_S):
            with suppress(psycopg.OperationalError, UnreachableError), connect(self._url, autocommit=True) as db:
                client(db, *arguments)
                return

    def ask(self, db: psycopg.Connection[Any], trips: Sequence[Trip], count: int, per_second: float) -> None:
        """The reference makes it safe to repeat an insert whose outcome is unknown."""
        for n in range(len(self.acknowledged), count):
            if self.stop.wait(self._started + n / per_second - time.monotonic()):
                return
            trip = trips[n % len(trips)]
            db.execute(INSERT_REQUEST, [str(n), *trip.pickup, *trip.dropoff])
            self.acknowledged[str(n)] = time.monotonic()

    def read_answers(self, db: psycopg.Connection[Any]) -> None:
        while not self.stop.wait(PAUSE_S):
            waiting = [reference for reference in list(self.acknowledged) if reference not in self.answers]
            for reference, *answer in db.execute(ANSWERS, [waiting]):
                self.waits_s.append(time.monotonic() - self.acknowledged[reference])
                self.answers[reference] = Answer(*answer)

    def cancel(self, db: psycopg.Connection[Any]) -> None:
        """Cancel some of the requests that were given a taxi."""
        while not self.stop.wait(PAUSE_S):
            rides = [answer.request_id for answer in list(self.answers.values()) if answer.taxi_id]
            for request_id in set(rides[::CANCEL_EVERY]) - self.cancelled:
                self.cancelled.add(request_id)
                started = time.monotonic()
                with suppress(ObjectNotInPrerequisiteState):  # The rider has already boarded.
                    db.execute("SELECT taxi.cancel(%s)", [request_id])
                self.cancel_waits_s.append(time.monotonic() - started)

    def drive(self, _db: psycopg.Connection[Any], fix_period_s: float) -> None:
        send_fixes(self._url, Gps(fix_period_s, 0.1), self.stop)
