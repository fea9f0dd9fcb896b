"""The riders and the drivers of a live benchmark. They keep to their own timetable, however the daemon fares."""

import math
import time
from collections.abc import Iterator, Sequence
from threading import Event
from typing import NamedTuple

from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import connect

ASK = """INSERT INTO taxi.requests (pickup, dropoff, passengers)
    SELECT ST_Point(x1, y1, 4326), ST_Point(x2, y2, 4326), party
    FROM unnest(%s::float8[], %s::float8[], %s::float8[], %s::float8[], %s::integer[]) AS trip (x1, y1, x2, y2, party)
    RETURNING id"""
# The server knows where each taxi should be, and a client that worked it out would take a core from the daemon.
SEND_FIXES = """INSERT INTO taxi.positions (taxi_id, geom)
    SELECT id, ST_Translate(here, (random() - 0.5) * %(noise)s / cosd(ST_Y(here)), (random() - 0.5) * %(noise)s)
    FROM unnest(%(ids)s::bigint[], %(behind)s::float8[]) AS sender (id, behind_s),
        taxi.position_at(id, statement_timestamp() - behind_s * interval '1 second') AS here"""
NOISE_DEGREES = 0.0001  # from side to side: up to 5 m each way
FIXES_GATHERED_S = 0.1  # as a gateway would gather them
SLOW_BY = 0.3


class Gps(NamedTuple):
    period_s: float
    slow_share: float  # of drivers, those who fall behind by SLOW_BY of what was predicted since their last fix


class Riders:
    def __init__(self, url: str) -> None:
        self._url = url
        self._listener = connect(url, autocommit=True)
        self._listener.execute("LISTEN taxi_requests")
        self._asked: dict[int, float] = {}
        self._answered: dict[int, float] = {}

    def ask(self, trips: Sequence[Trip], per_second: float, count: int, stop: Event) -> None:
        """A request's time runs from when it was due, so an insert that is held up counts too."""
        with connect(self._url, autocommit=True) as db:
            started = time.monotonic()
            for numbers in _timetable(started, per_second, count, 0, stop):
                due = [trips[n % len(trips)] for n in numbers]
                columns = zip(*((*trip.pickup, *trip.dropoff, trip.passengers) for trip in due), strict=True)
                for n, (request_id,) in zip(numbers, db.execute(ASK, list(map(list, columns))), strict=True):
                    self._asked[request_id] = started + n / per_second

    def listen(self, stop: Event) -> None:
        """A request's first change of status is its decision."""
        with self._listener:
            while not stop.is_set():
                for notice in self._listener.notifies(timeout=0.2):
                    self._answered.setdefault(int(notice.payload), time.monotonic())

    def answered(self) -> int:
        return len(self._answered)

    def waits_s(self) -> list[float]:
        """In order. Infinite for those that have no decision."""
        return sorted(self._answered.get(request_id, math.inf) - at for request_id, at in self._asked.items())


def send_fixes(url: str, gps: Gps, stop: Event) -> float:
    """Each taxi in its turn, evenly over the period. Returns the fixes sent a second."""
    with connect(url, autocommit=True) as db:
        ids = [taxi_id for (taxi_id,) in db.execute("SELECT id FROM taxi.taxis ORDER BY id")]
        behind_s = [SLOW_BY * gps.period_s * (n % 100 < 100 * gps.slow_share) for n in range(len(ids))]
        started, sent = time.monotonic(), 0
        for numbers in _timetable(started, len(ids) / gps.period_s, math.inf, FIXES_GATHERED_S, stop):
            turns = [n % len(ids) for n in numbers[-len(ids) :]]
            senders = {"ids": [ids[n] for n in turns], "behind": [behind_s[n] for n in turns]}
            sent += db.execute(SEND_FIXES, {"noise": NOISE_DEGREES, **senders}).rowcount
        return sent / (time.monotonic() - started)


def _timetable(started: float, per_second: float, count: float, least_pause_s: float, stop: Event) -> Iterator[range]:
    """The numbers that have fallen due since the last ones, number n being due n / per_second after the start."""
    done = 0
    while done < count and not stop.wait(max(least_pause_s, started + done / per_second - time.monotonic())):
        due = int(min(count, max(done, (time.monotonic() - started) * per_second) + 1))
        yield range(done, due)
        done = due
