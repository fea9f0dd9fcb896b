"""A simulated driver, who is told the next stop, or where to wait for riders, and finds the way there."""

import math
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.importers.tables.cells import Point
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.drives import Drive, find_drive
from dispatcher.simulation.riders import Riders

SAME_POINT_DEG = 1e-5  # about a metre


class NextStop(NamedTuple):
    request_id: int
    kind: str
    point: Point
    latest: int


def next_stops(db: Connection) -> dict[int, NextStop]:
    """By taxi, unless a closure cuts the stop off."""
    rows = run(db, "rough_day.next_stops")
    return {row.taxi_id: NextStop(row.request_id, row.kind, (row.lon, row.lat), row.latest) for row in rows}


def moves_towards_demand(db: Connection, idle: list[int]) -> dict[int, Point]:
    """Where those of the taxis with no stop to make have been sent."""
    return {taxi_id: (lon, lat) for taxi_id, lon, lat in run(db, "rough_day.moves", taxi_ids=idle)}


class Driver:
    def __init__(self, db: Connection, riders: Riders, start: Point, pace: float, stop_duration: int) -> None:
        self.drive = Drive(start, ends_at=0)
        self._db, self._riders = db, riders
        self._pace, self._stop_duration = pace, stop_duration
        self._bound_for: Point | None = None
        self._is_rebalancing = False
        self._stands_until = 0
        self._speaks_at = 0

    def acts_at(self, now: int) -> int | None:
        return min((at for at in (self.drive.ends_at, self._speaks_at, self._stands_until) if at > now), default=None)

    def act(self, stop: NextStop | None, now: int) -> bool:
        """Returns whether the stop is done with. With none to make and no move to finish, the driver pulls over."""
        self._speaks_at = 0
        if stop is None:
            if now < self.drive.ends_at and not self._is_rebalancing:
                self._head_for(None, now)
            return False
        self._is_rebalancing = False
        if stop.point != self._bound_for and not self._head_for(stop.point, now):
            return False
        # A party that is not there is given as long as it would have had to board.
        self._speaks_at = self.drive.ends_at + self._stop_duration * (stop.request_id in self._riders.absent)
        if now < self._speaks_at:
            return False
        self._speak(stop, now)
        return True

    def rebalance(self, point: Point, now: int) -> None:
        """Only a stop or another move ends it early: a slow driver goes on after the plan has had them arrive."""
        is_bound_there = self._bound_for is not None and math.dist(point, self._bound_for) <= SAME_POINT_DEG
        if is_bound_there or self._head_for(point, now):
            self._is_rebalancing = True

    def _head_for(self, point: Point | None, now: int) -> bool:
        here = self.drive.at(now).point
        drive = find_drive(self._db, here, point or here, max(now, self._stands_until), self._pace)
        # No route starts on a motorway or in a tunnel. There the driver keeps going, and asks again.
        if drive is None or (now < self.drive.ends_at and math.dist(drive.origin, here) > SAME_POINT_DEG):
            return False
        self.drive, self._bound_for = drive if drive.stretches else Drive(drive.origin, now), point
        return True

    def _speak(self, stop: NextStop, now: int) -> None:
        if stop.request_id in self._riders.absent:
            step = "no_show"
        elif stop.request_id in self._riders.unwilling:
            step = "cancel"  # The taxi has come before they got round to it.
        else:
            step, self._stands_until = f"confirm_{stop.kind}", now + self._stop_duration
        run(self._db, f"rough_day.{step}", request_id=stop.request_id)
