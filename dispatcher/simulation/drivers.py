"""Simulates a driver, who is told the next stop or where to wait for riders, and finds the way there."""

import math
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.importers.tables.values import Point
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.riders import Riders
from dispatcher.simulation.trajectories import Trajectory, trajectory_of

SAME_POINT_DEG = 1e-5  # about a metre


class NextStop(NamedTuple):
    request_id: int
    kind: str
    point: Point
    latest: int
    earliest: int = 0  # for a booking


class Driver:
    def __init__(self, db: Connection, riders: Riders, start: Point, pace: float, stop_duration: int) -> None:
        self.trajectory = Trajectory(start, ends_at=0)
        self._db, self._riders = db, riders
        self._pace, self._stop_duration = pace, stop_duration
        self._destination: Point | None = None
        self._is_rebalancing = False
        self._stands_until = 0
        self._reports_at = 0

    def acts_at(self, now: int) -> int | None:
        moments = self.trajectory.ends_at, self._reports_at, self._stands_until
        return min((at for at in moments if at > now), default=None)

    def act(self, stop: NextStop | None, now: int) -> bool:
        """Return whether the driver has finished the stop. A driver with no stop and no move pulls over."""
        self._reports_at = 0
        if stop is None:
            if now < self.trajectory.ends_at and not self._is_rebalancing:
                self._head_for(None, now)
            return False
        self._is_rebalancing = False
        if stop.point != self._destination and not self._head_for(stop.point, now):
            return False
        # A party that is not there is given as long as it would have had to board.
        self._reports_at = max(self.trajectory.ends_at, stop.earliest) + self._stop_duration * (
            stop.request_id in self._riders.absent
        )
        if now < self._reports_at:
            return False
        self._report(stop, now)
        return True

    def rebalance(self, point: Point, now: int) -> None:
        """Start a rebalancing move. Only a stop or another move cuts it short, even if the plan has ended it."""
        is_bound_there = self._destination is not None and math.dist(point, self._destination) <= SAME_POINT_DEG
        if is_bound_there or self._head_for(point, now):
            self._is_rebalancing = True

    def reconsider_route(self) -> None:
        self._destination = None

    def jump_to(self, point: Point, now: int) -> None:
        self.trajectory, self._destination = Trajectory(point, now), point

    def _head_for(self, point: Point | None, now: int) -> bool:
        here = self.trajectory.at(now).point
        route = trajectory_of(self._db, here, point or here, max(now, self._stands_until), self._pace)
        # No route starts on a motorway or in a tunnel. There the driver keeps going, and asks again later.
        if route is None or (now < self.trajectory.ends_at and math.dist(route.origin, here) > SAME_POINT_DEG):
            return False
        self.trajectory, self._destination = route if route.segments else Trajectory(route.origin, now), point
        return True

    def _report(self, stop: NextStop, now: int) -> None:
        if stop.request_id in self._riders.absent:
            step = "no_show"
        elif stop.request_id in self._riders.cancelling:
            step = "cancel"  # The taxi has arrived before the time at which the rider would have cancelled.
        else:
            step, self._stands_until = f"confirm_{stop.kind}", now + self._stop_duration
        run(self._db, f"rough_day.{step}", request_id=stop.request_id)
