"""The riders and the drivers of a live benchmark. They keep to their own schedule, however the daemon fares."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import NamedTuple

from dispatcher.importers.trips.trip_files import Trip
from dispatcher.postgres.connections import connect

INSERT_REQUESTS = """INSERT INTO taxi.requests (pickup, dropoff, passengers)
    SELECT ST_Point(x1, y1, 4326), ST_Point(x2, y2, 4326), party
    FROM unnest(%s::float8[], %s::float8[], %s::float8[], %s::float8[], %s::integer[]) AS trip (x1, y1, x2, y2, party)
    RETURNING id"""
# The server works out where each taxi should be, because a client that did so would take a core from the daemon.
SEND_FIXES = """INSERT INTO taxi.positions (taxi_id, geom)
    SELECT id, ST_Translate(here, (random() - 0.5) * %(noise)s / cosd(ST_Y(here)), (random() - 0.5) * %(noise)s)
    FROM unnest(%(ids)s::bigint[], %(behind)s::float8[]) AS sender (id, behind_s),
        taxi.position_at(id, statement_timestamp() - behind_s * interval '1 second') AS here"""
NOISE_DEGREES = 0.0001  # A fix is off by up to 5 m in each direction.
FIX_BATCH_S = 0.1  # Fixes are sent in batches, as a gateway would send them.
SLOW_BY = 0.3


class Gps(NamedTuple):
    period_s: float
    slow_share: float  # This share of drivers falls behind by SLOW_BY of the progress predicted since their last fix.


class Riders:
    def __init__(self, url: str) -> None:
        self._url, self._stop = url, Event()
        self._listener = connect(url, autocommit=True)
        self._listener.execute("LISTEN taxi_requests")
        self._asked: dict[int, float] = {}
        self._answered: dict[int, float] = {}

    @contextmanager
    def asking(self, trips: Sequence[Trip], per_second: float, count: int) -> Iterator[None]:
        """Insert requests and listen for their decisions, in the background, for the length of the block."""
        with ThreadPoolExecutor() as pool:
            self._tasks = pool.submit(self._listen), pool.submit(self._ask, trips, per_second, count)
            try:
                yield
            finally:
                self._stop.set()
        for task in self._tasks:
            task.result()

    def answered(self) -> int:
        return len(self._answered)

    def has_failed(self) -> bool:
        return any(task.done() and task.exception() for task in self._tasks)

    def waits_s(self) -> list[float]:
        """The sorted waits for a decision. The wait of an undecided request is infinite."""
        return sorted(self._answered.get(request_id, math.inf) - at for request_id, at in self._asked.items())

    def _ask(self, trips: Sequence[Trip], per_second: float, count: int) -> None:
        """A request's wait runs from when it was due, so an insert that is held up counts too."""
        with connect(self._url, autocommit=True) as db:
            started = time.monotonic()
            for numbers in _schedule(started, per_second, count, 0, self._stop):
                due = [trips[n % len(trips)] for n in numbers]
                columns = zip(*((*trip.pickup, *trip.dropoff, trip.passengers) for trip in due), strict=True)
                for n, (request_id,) in zip(
                    numbers, db.execute(INSERT_REQUESTS, list(map(list, columns))), strict=True
                ):
                    self._asked[request_id] = started + n / per_second

    def _listen(self) -> None:
        """A request's first change of status is its decision."""
        with self._listener:
            while not self._stop.is_set():
                for notice in self._listener.notifies(timeout=0.2):
                    self._answered.setdefault(int(notice.payload), time.monotonic())


def send_fixes(url: str, gps: Gps, stop: Event) -> float:
    """Send a fix for each taxi in turn, spread evenly over the period. Returns the number of fixes sent a second."""
    with connect(url, autocommit=True) as db:
        ids = [taxi_id for (taxi_id,) in db.execute("SELECT id FROM taxi.taxis ORDER BY id")]
        behind_s = [SLOW_BY * gps.period_s * (n % 100 < 100 * gps.slow_share) for n in range(len(ids))]
        started, sent = time.monotonic(), 0
        for numbers in _schedule(started, len(ids) / gps.period_s, math.inf, FIX_BATCH_S, stop):
            turns = [n % len(ids) for n in numbers[-len(ids) :]]
            senders = {"ids": [ids[n] for n in turns], "behind": [behind_s[n] for n in turns]}
            sent += db.execute(SEND_FIXES, {"noise": NOISE_DEGREES, **senders}).rowcount
        return sent / (time.monotonic() - started)


def _schedule(started: float, per_second: float, count: float, min_pause_s: float, stop: Event) -> Iterator[range]:
    """Yield the numbers that have newly fallen due. Number n is due n / per_second seconds after the start."""
    done = 0
    while done < count and not stop.wait(max(min_pause_s, started + done / per_second - time.monotonic())):
        due = int(min(count, max(done, (time.monotonic() - started) * per_second) + 1))
        yield range(done, due)
        done = due
