"""How long a leg takes, which depends on when it is driven.

A leg's *usual time* is that of its quickest path in the traffic in force when it departs. The speed profile then turns
the usual time into time on the clock. A *traffic* is a set of traffic rows, and is named by the graph version that it
gives. The *lightest* traffic has only the rows that are in force from now on for good, or else none, so it gives a
lower bound on a leg's usual time at any departure.
"""

from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, Leg, Place
from dispatcher.model.speeds import USUAL_SPEEDS, Speeds


class Drive(NamedTuple):
    departure: int
    arrival: int
    usual: int


class TrafficSearches:
    """The source of usual times in each traffic. This one serves where the traffic never changes."""

    def usual_time(self, leg: Leg, traffic: str) -> int:
        raise LookupError("with only one traffic, every stop holds its own usual time")

    def path(self, leg: Leg, traffic: str) -> Path | None:
        raise LookupError("with only one traffic, every stop holds its own path")

    def expect(self, targets: Mapping[Place, Collection[Place]], *, reverse: bool = False) -> None:
        """Say which times may soon be asked for, so that they can be searched together."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The speeds and the traffic from now on. For the past, the present traffic stands in."""

    version: str = ""  # changes whenever a driving time may have changed
    speeds: Speeds = USUAL_SPEEDS
    changes: Sequence[int] = ()  # the times at which a traffic row will start or end
    traffic: Sequence[str] = ("",)  # the present traffic, and that after each change
    lightest: str = ""
    searches: TrafficSearches = field(default_factory=TrafficSearches)
    closings: Sequence[int] = ()  # the changes at which a road closes
    free_roads: str = ""  # the traffic that has no rows, whose name changes only with the map and the speeds

    def traffic_at(self, moment: int) -> str:
        return self.traffic[bisect_right(self.changes, moment)]

    def unchanged_until(self, moment: int) -> "Timing":
        """The timing in which the present traffic lasts up to and including this moment."""
        if not (passed := bisect_right(self.changes, moment)):
            return self
        changes, traffic = [moment + 1, *self.changes[passed:]], [self.traffic[0], *self.traffic[passed:]]
        return replace(self, changes=changes, traffic=traffic)

    def duration(self, leg: Leg, least: int, departure: int) -> int:
        """How long a leg takes on the clock, given its usual time in the lightest traffic."""
        return min(NEVER, self.drive(leg, self.lightest, least, departure).arrival - departure)

    def drive(self, leg: Leg, traffic: str, usual: int, ready: int, not_before: int = 0) -> Drive:
        """The drive of a taxi that can leave at `ready`, and leaves just in time to arrive at `not_before`.

        `usual` is the leg's usual time in `traffic`. Any other is searched.
        """
        if self.changes:
            search = self.searches.usual_time
            return self._through_changes(
                lambda each: usual if each == traffic else search(leg, each), ready, not_before
            )
        departure = max(ready, self.speeds.departure(not_before, usual)) if not_before > ready else ready
        return Drive(departure, self.speeds.arrival(departure, usual), usual)

    def runs_into_closure(self, leg: Leg, drive: Drive) -> bool:
        """Whether a road closes during the drive, and leaves the taxi with no way to the leg's end."""
        closes_at = next((at for at in self.closings if drive.departure < at <= drive.arrival < NEVER), None)
        at_the_end = self.traffic_at(drive.arrival)
        if closes_at is None or self.searches.usual_time(leg, at_the_end) < NEVER:
            return False
        if not (path := self.searches.path(leg, self.traffic_at(drive.departure))):
            return False
        node, _, _ = path.leaving_at(drive.departure, self.speeds).next_junction(closes_at)
        return node is not None and self.searches.usual_time((Place(node=node), leg[1]), at_the_end) == NEVER

    def _through_changes(self, usual_in: Callable[[str], int], ready: int, arrive_at: int) -> Drive:
        """Take the latest period from which the taxi is in time. If there is none, it arrives as soon as it can."""
        speeds, changes = self.speeds, self.changes

        def leaving_at(departure: int) -> Drive:
            usual = usual_in(self.traffic_at(departure))
            return Drive(departure, speeds.arrival(departure, usual), usual)

        if arrive_at <= ready:
            return leaving_at(ready)
        first, last = bisect_right(changes, ready), bisect_right(changes, arrive_at)
        starts, least = [ready, *changes[first:last]], usual_in(self.lightest) if first < last else 0
        for k in reversed(range(len(starts))):
            if speeds.departure(arrive_at, least) < starts[k]:
                continue
            usual = usual_in(self.traffic[first + k])
            departure = speeds.departure(arrive_at, usual)
            if k + 1 < len(starts) and departure >= starts[k + 1]:
                # The traffic that follows would make the taxi late, so it gets there before that begins.
                arrive_at = starts[k + 1] - 1
                departure = speeds.departure(arrive_at, usual)
            if departure >= starts[k]:
                return leaving_at(departure)
        best = leaving_at(ready)
        for start in starts[1:]:
            if speeds.arrival(start, least) < best.arrival:
                best = min(best, leaving_at(start), key=lambda drive: drive.arrival)
        return best


STEADY = Timing()
