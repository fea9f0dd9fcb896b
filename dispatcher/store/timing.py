"""Reading the speed profile and the periods of the traffic."""

import hashlib

from sqlalchemy import Connection

from dispatcher.model.places import NEVER
from dispatcher.model.speeds import USUAL_SPEEDS, Period, SpeedProfile
from dispatcher.model.timing import STEADY, Timing
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.traffic import CachedSearches


class TimingReader:
    """The timing is kept until the map, the speeds or the traffic are written, or a traffic row starts or ends."""

    def __init__(self) -> None:
        self.timing, self.searches = STEADY, CachedSearches()
        self.moments: dict[str, int | None] = {}  # a time at which each traffic is in force; None for free roads
        self._stamp, self._valid_from, self._valid_until = "", 0, 0

    def refresh(self, db: Connection, now: int, stamp: str) -> None:
        self._db = db
        if stamp != self._stamp or not self._valid_from <= now < self._valid_until:
            self._read(now)
            self._stamp = stamp

    def _read(self, now: int) -> None:
        row = run(self._db, "changes.timing", now=now).one()
        changes: list[int] = []
        traffic: list[str] = []
        for start, version in row.periods:
            if version not in traffic[-1:]:
                changes.append(start)
                traffic.append(version)
        self.moments = {row.free_roads: None} | dict(zip(traffic, changes, strict=True))
        del changes[0]
        self._valid_from, self._valid_until = now, min(changes, default=NEVER)
        ahead = "/" + hashlib.sha256(repr((changes, traffic)).encode()).hexdigest()[:16] if changes else ""
        # Rows that are written again unchanged leave the version as it is, and with it every plan and cache.
        if (version := traffic[0] + ahead) != self.timing.version:
            speeds = SpeedProfile(self._periods_between, row.top_speed) if row.top_speed else USUAL_SPEEDS
            lightest = (row.lightest or row.free_roads) if changes else traffic[0]
            self.timing = Timing(
                version, speeds, changes, traffic, lightest, self.searches, row.closings, row.free_roads
            )

    def _periods_between(self, since: int, until: int) -> list[Period]:
        return list(map(Period._make, run(self._db, "changes.speed_periods", since=since, until=until)))
