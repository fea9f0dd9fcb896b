"""Apps that use the HTTP API, and retry on either server as the manual tells them to."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse
from itertools import count
from random import Random
from threading import Event
from typing import Any

from benchmarks.faults.ledger import Answer, Ledger
from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip

PAUSE_S = 0.2
TIMEOUT_S = 6  # A server answers within 5 s, and a stream has a keep-alive as often.
QUOTED_SHARE = 0.75  # The other rides are booked without a quote.


class StoppedError(Exception):
    """The run is over, so a client need not try again."""


class HttpClients:
    """Each public method is one client, and runs in a thread of its own."""

    def __init__(self, ports: Callable[[], list[int]], key: str, ledger: Ledger, random: Random, stop: Event) -> None:
        self._ports, self._key, self._ledger, self._random, self._stop = ports, key, ledger, random, stop
        self.repeated: set[tuple[str, str]] = set()  # the path and the reference of each call that had to be repeated

    def book(self, name: str, trips: Sequence[Trip], pause_s: float, is_closing: Event) -> None:
        """Book one ride after another, most of them by accepting an offer."""
        for number in count():
            reference, trip = f"{name}.{number}", self._random.choice(trips)
            ends = {"pickup": trip.pickup, "dropoff": trip.dropoff}
            body = {end: {"lon": lon, "lat": lat} for end, (lon, lat) in ends.items()}
            if self._random.random() >= QUOTED_SHARE:
                self._book(reference, body)
            elif offers := self._quote(reference, body):
                self._book(reference, {"offer_id": (offer_id := self._random.choice(offers))})
                self._ledger.accepted[offer_id] = reference
            if is_closing.wait(pause_s):
                return

    def follow_events(self) -> None:
        """Read the stream from the oldest event on, and resume it after each fault."""
        cursor = "0"
        while True:
            with suppress(OSError, HTTPException), self._call("GET", "/v1/events", {"Last-Event-ID": cursor}) as stream:
                for message in _messages(stream):
                    if "data" in message:
                        event = json.loads(message["data"])
                        self._ledger.events.append((event["id"], event["kind"], event["request_id"]))
                    cursor = message["id"]

    def _quote(self, reference: str, body: object) -> list[int]:
        offers = [offer["id"] for offer in self._post("/v1/quotes", reference, body)["offers"]]
        self._ledger.quotes[reference] = offers
        return offers

    def _book(self, reference: str, body: object) -> None:
        ride = self._post("/v1/rides", reference, body)
        times = (ride[name] and datetime.fromisoformat(ride[name]) for name in Answer._fields[2:])
        self._ledger.requests.add(reference)
        self._ledger.answers[reference] = Answer(ride["id"], ride["taxi_id"], *times)

    def _post(self, path: str, reference: str, body: object) -> Any:
        """Repeat the call with the same key until it has been decided."""
        headers = {"Idempotency-Key": reference, "Content-Type": "application/json"}
        while True:
            with suppress(OSError, HTTPException), self._call("POST", path, headers, json.dumps(body)) as response:
                if response.status == HTTPStatus.CREATED:
                    return json.load(response)
            self.repeated.add((path, reference))

    @contextmanager
    def _call(self, method: str, path: str, headers: Mapping[str, str], body: str = "") -> Iterator[HTTPResponse]:
        """Call any server that is listening. No fault excuses an error other than 503."""
        if self._stop.wait(PAUSE_S):
            raise StoppedError
        if not (ports := self._ports()):
            raise ConnectionRefusedError
        with closing(HTTPConnection("127.0.0.1", self._random.choice(ports), timeout=TIMEOUT_S)) as connection:
            connection.request(method, path, body, {"Authorization": f"Bearer {self._key}", **headers})
            with connection.getresponse() as response:
                if response.status >= HTTPStatus.BAD_REQUEST and response.status != HTTPStatus.SERVICE_UNAVAILABLE:
                    raise UserError(f"{method} {path} was answered with {response.read().decode()}")
                yield response


def _messages(response: HTTPResponse) -> Iterator[dict[str, str]]:
    """The fields of each server-sent event. One that is cut short by a fault is left out."""
    fields: dict[str, str] = {}
    for line in response:
        if line == b"\n":
            yield fields
            fields = {}
        else:
            name, _, value = line.decode().rstrip("\n").partition(": ")
            fields[name] = value
