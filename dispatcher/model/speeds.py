"""The speed on all roads through the week, which turns a drive's usual time into time on the clock.

A taxi changes speed at the moment when the factor changes. So the quickest path is the same at any time, and
leaving later never arrives earlier. `sql/schema/speeds.sql` does the same sums.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dispatcher.model.places import NEVER

# Speeds are whole numbers, so that every sum is exact. This one stands for a factor of 1.
USUAL_SPEED = 10**9
WEEK = 7 * 86_400_000
# A drive that would take longer than this on the clock counts as impossible.
LONGEST_DRIVE = 8 * WEEK


class Speeds:
    """The usual speed at all times, which is what an empty profile means."""

    # How far rounding to whole milliseconds can move the end of a chain of drives.
    rounding = 0

    def arrival(self, departure: int, drive: int) -> int:
        return departure + drive

    def departure(self, arrival: int, drive: int) -> int:
        """The latest departure that arrives by this time."""
        return arrival - drive

    def elapsed(self, departure: int, drives: list[int]) -> list[int]:
        """The time on the clock that each of several drives takes. They are in rising order, and leave together."""
        return drives

    def usual_between(self, since: int, until: int) -> float:
        """The usual time of the drive that fills this span on the clock."""
        return until - since

    def fastest(self, since: int, until: int) -> float:
        """The highest factor from one time up to and including another."""
        return 1


USUAL_SPEEDS = Speeds()


class Period(NamedTuple):
    start: int
    end: int
    speed: int


class SpeedProfile(Speeds):
    """Local time has no fixed period, so `periods_between` is asked for each week when it is first needed."""

    rounding = 100

    def __init__(self, periods_between: Callable[[int, int], Sequence[Period]], top_speed: int) -> None:
        self._periods_between, self._top_speed = periods_between, top_speed
        self._weeks: dict[int, tuple[list[int], Sequence[Period]]] = {}

    def arrival(self, departure: int, drive: int) -> int:
        at, to_go = departure, drive * USUAL_SPEED
        while departure + drive < NEVER and at - departure < LONGEST_DRIVE:
            _, end, speed = self._period_at(at)
            if to_go <= (end - at) * speed:
                return at + (to_go + speed // 2) // speed
            at, to_go = end, to_go - (end - at) * speed
        return departure + NEVER

    def departure(self, arrival: int, drive: int) -> int:
        if arrival > NEVER // 2 or drive > NEVER // 2 or arrival < 0:
            return arrival - drive
        # An arrival is rounded to the nearest millisecond, so just under half of one may be left to drive.
        at, to_go = arrival, max(0, drive * USUAL_SPEED - (self._period_at(arrival).speed - 1) // 2)
        while arrival - at < LONGEST_DRIVE:
            start, _, speed = self._period_at(at - 1)
            if to_go <= (at - start) * speed:
                return at + -to_go // speed
            at, to_go = start, to_go - (at - start) * speed
        return arrival - NEVER

    def elapsed(self, departure: int, drives: list[int]) -> list[int]:
        _, end, speed = self._period_at(departure)
        if drives[-1] * USUAL_SPEED <= (end - departure) * speed:
            return [(drive * USUAL_SPEED + speed // 2) // speed for drive in drives]
        return [self.arrival(departure, drive) - departure for drive in drives]

    def usual_between(self, since: int, until: int) -> float:
        at, driven = since, 0
        while (period := self._period_at(at)).end < until:
            at, driven = period.end, driven + (period.end - at) * period.speed
        return (driven + (until - at) * period.speed) / USUAL_SPEED

    def fastest(self, since: int, until: int) -> float:
        if until - since >= WEEK:
            return self._top_speed / USUAL_SPEED
        _, end, highest = self._period_at(since)
        while end <= until and highest < self._top_speed:
            _, end, speed = self._period_at(end)
            highest = max(highest, speed)
        return highest / USUAL_SPEED

    def _period_at(self, moment: int) -> Period:
        if (week := moment // WEEK) not in self._weeks:
            periods = self._periods_between(week * WEEK, (week + 1) * WEEK)
            self._weeks[week] = [period.start for period in periods], periods
        starts, periods = self._weeks[week]
        return periods[bisect_right(starts, moment) - 1]
