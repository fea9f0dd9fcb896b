"""Simulates riders who cancel, or who do not turn up."""

from heapq import heappop, heappush

from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.disturbances import Disturbances


class Riders:
    def __init__(self, db: Connection, disturbances: Disturbances) -> None:
        self._db, self._disturbances, self._random = db, disturbances, disturbances.random("riders")
        self.absent: set[int] = set()
        self.cancelling: set[int] = set()
        self._cancellations: list[tuple[int, int]] = []

    def add(self, request_id: int, requested_at: int, max_wait_s: float) -> None:
        """Draw what the rider of a request will do. Any rider who is not added turns up."""
        draw, patience = self._random.random(), round(1000 * max_wait_s * self._random.random())
        if draw < self._disturbances.cancellations:
            self.cancelling.add(request_id)
            heappush(self._cancellations, (requested_at + patience, request_id))
        elif draw >= 1 - self._disturbances.no_shows:
            self.absent.add(request_id)

    @property
    def acts_at(self) -> int | None:
        return self._cancellations[0][0] if self._cancellations else None

    def act(self, now: int) -> None:
        while self._cancellations and self._cancellations[0][0] <= now:
            run(self._db, "rough_day.cancel", request_id=heappop(self._cancellations)[1])
