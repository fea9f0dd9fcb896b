"""Riders, an office and drivers who connect in SQL, and try again whenever the database is gone."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import Any

import psycopg
from psycopg.errors import NoDataFound, ObjectNotInPrerequisiteState

from benchmarks.clients import Gps, send_fixes
from benchmarks.faults.ledger import RIDES_PER_ORDER, Answer, Ledger
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import UnreachableError, connect

Connection = psycopg.Connection[Any]

PAUSE_S = 0.1
CANCEL_EVERY = 10
ORDER_EVERY_S = 2
POINTS = "ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326)"
INSERT_REQUEST = f"INSERT INTO taxi.requests (reference, pickup, dropoff) VALUES (%s, {POINTS}) ON CONFLICT DO NOTHING"
ANSWERS = """SELECT reference, id, taxi_id, decided_at, latest_pickup, latest_dropoff FROM taxi.requests
    WHERE booked_by = current_user AND reference = ANY (%s) AND status <> 'pending'"""
INSERT_ORDER = f"""INSERT INTO taxi.standing_orders
        (reference, pickup, dropoff, pickup_at, weekdays, from_date, until_date)
    VALUES (%s, {POINTS}, time '08:00' + %s * interval '1 minute', '{{1,2,3,4,5,6,7}}',
        current_date + 2, current_date + 1 + {RIDES_PER_ORDER})
    ON CONFLICT DO NOTHING"""
ORDER = "SELECT id FROM taxi.standing_orders WHERE reference = %s"


class SqlClients:
    """Each method that takes `db` is one client. It runs under `retry`, in a thread of its own.

    Once `closing` is set a client starts nothing new, but it still finds out how its last attempt ended.
    """

    def __init__(self, url: str, ledger: Ledger, trips: Sequence[Trip], closing: Event, stop: Event) -> None:
        self._url, self._ledger, self._trips, self._closing, self._stop = url, ledger, trips, closing, stop
        self._asked_at: dict[str, float] = {}
        self._orders = 0
        self._to_cancel: list[str] = []
        self.answered_up_to = 0.0  # A request that was made at this time has had its answer.

    def retry(self, client: Callable[..., None], *arguments: object) -> None:
        while not self._stop.wait(PAUSE_S):
            with suppress(psycopg.OperationalError, UnreachableError), connect(self._url, autocommit=True) as db:
                client(db, *arguments)
                return

    def ask(self, db: Connection, per_second: float) -> None:
        """The reference makes it safe to repeat an insert whose outcome is unknown."""
        while True:
            number, started = len(self._asked_at), time.monotonic()
            reference, trip = f"SQL {number}", self._trips[number % len(self._trips)]
            db.execute(INSERT_REQUEST, [reference, *trip.pickup, *trip.dropoff])
            self._asked_at[reference] = started
            self._ledger.requests.add(reference)
            if self._closing.wait(1 / per_second):
                return

    def place_orders(self, db: Connection) -> None:
        while True:
            reference, trip = str(self._orders), self._trips[-self._orders % len(self._trips)]
            db.execute(INSERT_ORDER, [reference, *trip.pickup, *trip.dropoff, self._orders])
            self._ledger.orders.update(order_id for (order_id,) in db.execute(ORDER, [reference]))
            self._orders += 1
            if self._closing.wait(ORDER_EVERY_S):
                return

    def read_answers(self, db: Connection) -> None:
        """Some of the riders who get a taxi cancel at once."""
        answers = self._ledger.answers
        while not self._stop.wait(PAUSE_S):
            waiting = [reference for reference in list(self._asked_at) if reference not in answers]
            for reference, *columns in db.execute(ANSWERS, [waiting]):
                answers[reference] = answer = Answer(*columns)
                self.answered_up_to = max(self.answered_up_to, self._asked_at[reference])
                if answer.taxi_id and len(answers) % CANCEL_EVERY == 0 and not self._closing.is_set():
                    self._to_cancel.append(reference)
            while self._to_cancel:
                self._cancel(db, self._to_cancel[0])
                del self._to_cancel[0]

    def drive(self, _db: Connection, fix_period_s: float) -> None:
        send_fixes(self._url, Gps(fix_period_s, 0.1), self._closing)

    def _cancel(self, db: Connection, reference: str) -> None:
        with suppress(ObjectNotInPrerequisiteState, NoDataFound):  # The rider has boarded, or the ride was lost.
            db.execute("SELECT taxi.cancel(%s)", [self._ledger.answers[reference].request_id])
            self._ledger.cancelled.add(reference)
