"""Tells whether a taxi keeps to one spot, whatever speed its tracker claims, and whether it has stalled there."""

from typing import Any, NamedTuple

from dispatcher.model.plan import Plan
from dispatcher.tracking.fixes import MIN_SPEED, SAME_PLACE_M, Fix

SETTLED_MS = 1000 * SAME_PLACE_M // MIN_SPEED  # After this long, even the slowest taxi would have left the spot.
STALE_SPEED_M = 3 * SAME_PLACE_M  # A tracker that claims to have driven this far on one spot has a stale speed.
# A stall lasts longer than a red light. Less patience is left once a rider's latest pick-up has passed.
STALL_MS, OVERDUE_STALL_MS = 150_000, 100_000


class Stay(NamedTuple):
    """A run of fixes around one spot. A single fix elsewhere does not end it, since that fix may be a stray."""

    latest: Fix  # as the tracker sent it
    centre: Fix  # the mean of the fixes on the spot, with the time of the first
    size: int = 1
    claimed_m: float = 0  # the distance that the reported speeds add up to
    is_frozen: bool = False  # The latest fix repeats the coordinates of the one before.
    held_up_since: int | None = None  # since when the taxi should have been driving
    stalled_at: int | None = None

    @classmethod
    def from_json(cls, stored: list[Any]) -> "Stay":
        latest, centre, *others = stored
        return cls(Fix(*latest), Fix(*centre), *others)

    @property
    def is_on_the_spot(self) -> bool:
        return self._includes(self.latest.lon, self.latest.lat)

    @property
    def duration(self) -> int:
        return self.latest.at - self.centre.at if self.size > 1 else 0

    @property
    def is_settled(self) -> bool:
        return self.duration >= SETTLED_MS

    @property
    def is_standing(self) -> bool:
        """Whether the positions prove that the taxi stands still, so that any speed or heading is stale or noise."""
        is_slow = self.is_settled and (self.latest.speed or 0) < MIN_SPEED
        return self.is_on_the_spot and (self.is_frozen or is_slow or self.claimed_m > STALE_SPEED_M)

    def after(self, fix: Fix) -> "Stay":
        previous, centre, size = self.latest, self.centre, self.size + 1
        if self._includes(fix.lon, fix.lat):
            lon, lat = centre.lon + (fix.lon - centre.lon) / size, centre.lat + (fix.lat - centre.lat) / size
            claimed_m = self.claimed_m + min(previous.speed or 0, fix.speed or 0) * (fix.at - previous.at) / 1000
            is_frozen = (fix.lon, fix.lat) == (previous.lon, previous.lat)
            centre = centre._replace(lon=lon, lat=lat)
            return self._replace(latest=fix, centre=centre, size=size, claimed_m=claimed_m, is_frozen=is_frozen)
        if self.is_on_the_spot or self._includes((previous.lon + fix.lon) / 2, (previous.lat + fix.lat) / 2):
            return self._replace(latest=fix)
        return Stay(previous, previous).after(fix)

    def after_stop(self, stopped_at: int) -> "Stay":
        """A taxi that has made a stop since it was held up is at work again."""
        held_up_since, stalled_at = (
            at if at and at > stopped_at else None for at in (self.held_up_since, self.stalled_at)
        )
        return self._replace(held_up_since=held_up_since, stalled_at=stalled_at)

    def judged_by(self, plan: Plan, *, is_at_stop: bool) -> "Stay":
        """A stay becomes a stall if it lasts too long while the taxi should be driving to a rider's stop."""
        at, first = self.latest.at, plan.stops[0] if plan.stops else None
        if self.held_up_since is None or not self.is_on_the_spot:
            return self
        if is_at_stop or not (first and first.is_for_a_rider and first.departure <= max(at, plan.starts_at)):
            return self._replace(held_up_since=None)
        is_overdue = any(stop.is_pickup and stop.ride.latest_pickup < at for stop in plan.stops)
        has_stalled = at - self.held_up_since >= (OVERDUE_STALL_MS if is_overdue else STALL_MS)
        return self._replace(stalled_at=self.stalled_at or at) if has_stalled else self

    def _includes(self, lon: float, lat: float) -> bool:
        return self.centre.metres_to(lon, lat) <= SAME_PLACE_M
