"""Simulates riders who cancel, or who do not turn up."""

from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.disturbances import Disturbances


class Riders:
    def __init__(self, db: Connection, disturbances: Disturbances) -> None:
        self._db = db
        self.absent: set[int] = set()
        cancels_at = {}
        random = disturbances.random("riders")
        for request_id, requested_at, max_wait_s in run(db, "rough_day.requests"):
            draw, patience = random.random(), round(1000 * max_wait_s * random.random())
            if draw < disturbances.cancellations:
                cancels_at[request_id] = requested_at + patience
            elif draw >= 1 - disturbances.no_shows:
                self.absent.add(request_id)
        self.cancelling = set(cancels_at)
        self._cancellations = sorted(((at, request_id) for request_id, at in cancels_at.items()), reverse=True)

    @property
    def acts_at(self) -> int | None:
        return self._cancellations[-1][0] if self._cancellations else None

    def act(self, now: int) -> None:
        while self._cancellations and self._cancellations[-1][0] <= now:
            run(self._db, "rough_day.cancel", request_id=self._cancellations.pop()[1])
