"""Taking a waiting rider out of a plan, in order to put them somewhere better."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from dispatcher.insertion.algorithms import keeps_promises
from dispatcher.model.places import NEVER, Leg, Place, Times
from dispatcher.model.plan import SOON, Plan
from dispatcher.model.rides import Ride

# A rider whose taxi will be there this soon is looking out for it.
ABOUT_TO_ARRIVE = 60_000


class Removal(NamedTuple):
    ride: Ride
    before: Plan
    after: Plan

    @property
    def taxi_id(self) -> int:
        return self.before.taxi.id

    @property
    def saving(self) -> int:
        return sum(stop.drive for stop in self.before.stops) - sum(stop.drive for stop in self.after.stops)

    @property
    def positions(self) -> tuple[int, int]:
        """Those at which the ride would go back in."""
        i, j = (k for k, stop in enumerate(self.before.stops) if stop.ride.id == self.ride.id)
        return i, j - 1

    def new_hops(self) -> Iterator[Leg]:
        return (hop for hop, stop in self.after.hops() if not stop.drive and hop[0] != hop[1])

    def timed(self, times: Mapping[Place, Times]) -> "Removal | None":
        """None if the others would suffer. They can: the stops that go may have let the taxi turn round."""
        new = set(self.new_hops())
        stops = [replace(s, drive=times[a][b]) if (a, b) in new else s for (a, b), s in self.after.hops()]
        after = replace(self.after, stops=tuple(stops))
        if any(stop.drive == NEVER for stop in stops) or not keeps_promises(self.before, stops, after.timetable):
            return None
        return self._replace(after=after.retimed())


def movable(plan: Plan, now: int) -> list[Ride]:
    """Who waits for this taxi and may be given another. Those who are cut off or stranded are left to the rescue."""
    pickups = [stop for stop in plan.stops if stop.is_pickup and not plan.cut_off and stop.ride.picked_up_at is None]
    return [stop.ride for stop in pickups if now + ABOUT_TO_ARRIVE < stop.eta and stop.due < now + SOON]


def removal(plan: Plan, ride: Ride) -> Removal:
    """It has yet to be `timed`."""
    return Removal(ride, plan, plan.without(ride.id))
