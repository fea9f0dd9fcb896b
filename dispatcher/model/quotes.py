"""A quote, and the other times at which a booking may be offered."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dispatcher.model.rides import Request

MINUTE = 60_000


class Tier(NamedTuple):
    """A quote on the terms of one tier."""

    id: int | None  # None if no tier is on sale
    request: Request
    max_walk_m: float = 0

    def moved_to(self, time: int) -> Request:
        """The request with another time of arrival, if it has one, and otherwise with another pick-up time."""
        request = replace(self.request, refusal=None)
        if request.arrive_by is not None:
            return replace(request, arrive_by=time)
        return replace(
            request, earliest_pickup=time, latest_pickup=time + request.latest_pickup - request.earliest_pickup
        )


class Quote(NamedTuple):
    id: int
    tiers: Sequence[Tier]
    # These three are times of arrival or else of pick-up. They are None for a ride at once.
    asked_for: int | None
    earliest_offer: int | None
    latest_offer: int | None

    def other_times(self, now: int) -> tuple[range, range]:
        """The whole minutes that may be offered before the time asked, and those after it. The nearest come first."""
        if self.asked_for is None or self.earliest_offer is None or self.latest_offer is None:
            return range(0), range(0)
        earlier = range((self.asked_for - 1) // MINUTE * MINUTE, max(self.earliest_offer, now) - 1, -MINUTE)
        later = range((max(self.asked_for, now) // MINUTE + 1) * MINUTE, self.latest_offer + 1, MINUTE)
        return earlier, later
