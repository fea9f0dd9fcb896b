"""The paper's Algorithms 1 to 4, under the paper's names.

Algorithms 1 to 3 take the lightest traffic, so they rule out only what no traffic allows. Algorithm 4 times each leg
in its own traffic.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from dispatcher.model.admissibility import deadlines, has_room, is_admissible, latest_arrival
from dispatcher.model.places import Place, Times, TravelTimes
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Party, Ride
from dispatcher.model.stops import Visit, dropoff_of, pickup_of
from dispatcher.routing.router import Reach, Router

Cost = tuple[int, int]  # the objective's value, and then the detour


class Position(NamedTuple):
    """A position for a pick-up, with lower bounds on the cost and the time of any pick-up there."""

    plan: Plan
    i: int
    least_cost: Cost
    earliest: int


@dataclass(eq=False)
class Insertion:
    """A ride placed in a plan, with its pick-up at position `i` and its drop-off at position `j` ≥ `i`."""

    plan: Plan
    ride: Ride
    times: TravelTimes
    i: int
    j: int
    least_detour: int  # the detour if its new legs had the lightest traffic

    @property
    def detour(self) -> int:
        """The usual time of the new legs, less that of the legs which they replace."""
        return self.least_detour + self._traffic_delay if self.plan.timing.changes else self.least_detour

    @cached_property
    def _traffic_delay(self) -> int:
        old = set(map(id, self.plan.stops))
        legs = zip(self.draft.stops, self.draft.timetable.drives, strict=True)
        return sum(drive.usual - stop.drive for stop, drive in legs if id(stop) not in old)

    @cached_property
    def draft(self) -> Plan:
        """The new plan before its stops get their new ETAs. Those are in its `timetable`."""
        ride, times, stops = self.ride, self.times, list(self.plan.stops)
        for k, from_new in {self.i: times.from_pickup, self.j: times.from_dropoff}.items():
            onward = self.plan.next_placed(k)
            stops[k:onward] = [replace(pause, place=ride.dropoff) for pause in stops[k:onward]]
            if onward < len(stops):
                stops[onward] = replace(stops[onward], drive=from_new[stops[onward].place], path=None)
        before_dropoff = stops[self.j - 1].place if self.j > self.i else ride.pickup
        stops.insert(self.j, dropoff_of(ride, times.to_dropoff[before_dropoff]))
        stops.insert(self.i, pickup_of(ride, times.to_pickup[self.plan.visits[self.i].place]))
        return replace(self.plan, stops=tuple(stops))

    @cached_property
    def new_plan(self) -> Plan:
        return self.draft.retimed()

    @property
    def pickup_at(self) -> int:
        return self.draft.timetable.etas[self.i]


def reverse_bounded_dijkstra(router: Router, parties: Iterable[Party]) -> Mapping[Place, Reach]:
    """Algorithm 1, ReverseBoundedDijkstra: the times to each pick-up from everywhere within its wait limit."""
    limits: dict[Place, int] = defaultdict(int)
    for party in parties:
        fastest = router.timing.speeds.fastest(router.now, party.pickup_by)
        limits[party.pickup] = max(limits[party.pickup], int((party.pickup_by - router.now + 0.5) * fastest))
    return router.reach(limits) if limits else {}


def local_insertion(plan: Plan, position: int, new: Visit, from_new: Times) -> tuple[Visit, int]:
    """Algorithm 2, LocalInsertion: drive on from a new visit at `position` to the next stop, or to the plan's end.

    Placeless pauses are made on the spot. Returns the visit after them, and the driving that its new leg adds.
    Comparing that visit with the plan's `deadlines` does the work of the paper's loop over the later stops.
    """
    while position < len(plan.stops) and (stop := plan.stops[position]).is_placeless:
        new, position = new.then(new.place, stop.ride.stop_duration, 0, stop.earliest, is_pause=True), position + 1
    if position == len(plan.stops):
        return new.then(new.place, 0, 0), 0
    stop = plan.stops[position]
    drive = from_new[stop.place]
    visit = new.then(stop.place, stop.ride.stop_duration, drive, stop.earliest, stop.is_pause)
    return visit, drive - plan.drives[position]


def insert_new_customer(plan: Plan, i: int, ride: Ride, times: TravelTimes) -> Iterator[Insertion]:
    """Algorithm 3, Insertion of a new customer: for a pick-up at `i`, each drop-off that may be admissible."""
    pickup = timely_pickup(plan, i, ride, times.to_pickup)
    if not (pickup and has_room(plan, ride, i)):
        return
    before, driven = pickup, times.to_pickup[plan.visits[i].place]
    dropoff_by, latest = ride.dropoff_by, deadlines(plan)
    for j in range(i, plan.open_positions.stop):
        if j > i:
            if (stop := plan.stops[j - 1]).is_pause:
                break
            if j == i + 1:
                before, added_after_pickup = local_insertion(plan, i, pickup, times.from_pickup)
                driven += added_after_pickup
            else:
                before = before.then(stop.place, stop.ride.stop_duration, plan.least_drives[j - 1], stop.earliest)
            # Nobody boards just before a drop-off at the same place. Boarding after it is the same route.
            boards_too_soon = j == i + 1 and not stop.is_pickup and stop.place == ride.pickup
            if before.at > min(latest_arrival(stop), dropoff_by) or boards_too_soon or not has_room(plan, ride, j):
                break
        to_dropoff_drive = times.to_dropoff[before.place]
        dropoff = before.then(ride.dropoff, ride.stop_duration, to_dropoff_drive)
        after, added_after_dropoff = local_insertion(plan, j, dropoff, times.from_dropoff)
        # The paper stops at the first drop-off that fails. We go on, because it can still fit at j + 1.
        if dropoff.at <= dropoff_by and after.at <= latest[plan.next_placed(j)]:
            yield Insertion(plan, ride, times, i, j, driven + to_dropoff_drive + added_after_dropoff)


def update_best(best: Insertion | None, option: Insertion, cost: Callable[[Insertion], Cost]) -> Insertion | None:
    """Algorithm 4, UpdateBest: the option if it is admissible and better than the best so far, or else that best."""
    if best and (cost(option) > cost(best) or (cost(option) == cost(best) and _tie_break(option) >= _tie_break(best))):
        return best
    return option if is_admissible(option.new_plan, instead_of=option.plan) else best


def best_insertion(
    ride: Ride,
    positions: Iterable[Position],
    times: TravelTimes,
    objective: Callable[[Insertion], int],
    max_detour: int,
) -> Insertion | None:
    """Run Algorithms 3 and 4 over pick-up positions, which come in the order of a lower bound on their cost."""
    cost = cache(lambda option: (objective(option), option.detour))
    best: Insertion | None = None
    for plan, i, least_cost, earliest in positions:
        if best and least_cost > cost(best):
            break
        if best and (least_cost, earliest, plan.taxi.id) > (cost(best), *_tie_break(best)[:2]):
            continue  # It could only tie, as the taxis of one depot do, and would then lose.
        options = (option for option in insert_new_customer(plan, i, ride, times) if option.detour <= max_detour)
        for option in sorted(options, key=cost):  # With the cheapest first, few options need the full check.
            best = update_best(best, option, cost)
    return best


def timely_pickup(plan: Plan, i: int, party: Party, to_pickup: Times) -> Visit | None:
    """The earliest pick-up at position `i`, or None if the taxi cannot get there in time."""
    before = plan.visits[i]
    pickup = before.then(party.pickup, party.stop_duration, to_pickup[before.place], party.earliest_pickup)
    return pickup if i in plan.open_positions and pickup.at <= min(party.pickup_by, plan.taxi.finish_by) else None


def can_come(plan: Plan, i: int, ride: Ride, to_pickup: Times) -> bool:
    """Whether the taxi gets to a pick-up at position `i` in time, in the traffic that it will really meet."""
    if not timely_pickup(plan, i, ride, to_pickup):
        return False
    pickup = pickup_of(ride, to_pickup[plan.visits[i].place])
    return plan.timetable_of((*plan.stops[:i], pickup)).etas[-1] <= min(ride.pickup_by, plan.taxi.finish_by)


def rank(option: Insertion, objective: Callable[[Insertion], int]) -> tuple[int, ...]:
    """The order in which Algorithm 4 prefers insertions."""
    return objective(option), option.detour, *_tie_break(option)


def _tie_break(option: Insertion) -> tuple[int, ...]:
    return option.pickup_at, option.plan.taxi.id, option.plan.taxi.shift_start, option.i, option.j
