"""A period, the bookings in it that may move, and the parts in which a long one is searched."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.model.admissibility import ride_times, time_windows
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Stop
from dispatcher.optimise.stretches import Stretch, is_movable, may_change, stretch_of

MAX_BOOKINGS = 2_000  # They are saved in one transaction, which requests have to wait for.
PART_BOOKINGS = 250  # The road searches for a part grow with the square of its size.
MAX_PART_VISITS = 4_000


class Period(NamedTuple):
    since: int
    until: int

    def has(self, ride: Ride) -> bool:
        """A ride belongs to the period if the time for which it was booked does."""
        return self.since <= ride.earliest_pickup < self.until

    def pickups(self, stops: Iterable[Stop]) -> list[Stop]:
        return [stop for stop in stops if stop.is_pickup and self.has(stop.ride)]

    def stretches(self, plans: Iterable[Plan], now: int) -> list[Stretch]:
        """The part that the period covers of each plan that may change."""
        stretches = []
        for plan in plans:
            until = max([self.until, *(stop.eta for stop in self.pickups(plan.stops))])
            if may_change(plan, now, self.since) and plan.taxi.shift_start <= until:
                stretches.append(stretch_of(plan.open_at(now), self.since, until))
        return stretches

    def movable(self, stretches: Iterable[Stretch], now: int) -> set[int]:
        """The request ids. A rider who is late already would be admissible in no other plan, and so stays."""
        movable = set()
        for stretch in stretches:
            checks = *time_windows(stretch.plan), *ride_times(stretch.plan)
            late = {check.request_id for check in checks if check.value > check.limit}
            movable |= {stop.ride.id for stop in self.pickups(stretch.stops) if is_movable(stop, now)} - late
        return movable

    def parts(self, plans: Sequence[Plan], now: int) -> list["Period"]:
        """Consecutive periods with about equally many bookings. There is none if no booking may move."""
        stretches = self.stretches(plans, now)
        movable = self.movable(stretches, now)
        pickups = (stop for stretch in stretches for stop in stretch.stops if stop.is_pickup)
        if not (times := sorted(stop.ride.earliest_pickup for stop in pickups if stop.ride.id in movable)):
            return []
        if len(times) > MAX_BOOKINGS:
            raise UserError(
                f"the period has {len(times):,} bookings, and the limit is {MAX_BOOKINGS:,}: choose a shorter one"
            )
        count = ceil(len(times) / PART_BOOKINGS)
        cuts = sorted({times[len(times) * k // count] for k in range(1, count)} - {times[0]})
        parts = [Period(*span) for span in pairwise([self.since, *cuts, self.until])]
        if any(sum(2 + len(each.stops) for each in part.stretches(plans, now)) > MAX_PART_VISITS for part in parts):
            raise UserError(
                f"the period has more than {MAX_PART_VISITS:,} stops at about one time, counting two for each taxi: "
                "choose a quieter one"
            )
        return parts
