"""Ride insertion: the paper's section 3.5, Algorithms 2, 3 and 4. Algorithm 1 is in `routing/searches.py`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

from dispatcher.model.places import Times, TravelTimes
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Party, Ride
from dispatcher.model.stops import Call, Stop, Timetable, dropoff_of, pickup_of, times_on_board, timetable


@dataclass
class Insertion:
    """A ride placed in a plan: its pick-up at position `i`, its drop-off at position `j` ≥ `i`."""

    plan: Plan
    ride: Ride
    times: TravelTimes
    i: int
    j: int
    detour: int  # the driving that it adds

    @cached_property
    def stops(self) -> list[Stop]:
        ride, times, stops = self.ride, self.times, list(self.plan.stops)
        for k, from_new in {self.i: times.from_pickup, self.j: times.from_dropoff}.items():
            if k < len(stops):
                stops[k] = replace(stops[k], drive=from_new[stops[k].place], path=None)
        before_dropoff = stops[self.j - 1].place if self.j > self.i else ride.pickup
        stops.insert(self.j, dropoff_of(ride, times.to_dropoff[before_dropoff]))
        stops.insert(self.i, pickup_of(ride, times.to_pickup[self.plan.calls[self.i].place]))
        return stops

    @cached_property
    def timetable(self) -> Timetable:
        return timetable(self.plan.start, self.plan.passengers[0], self.stops)

    @property
    def pickup_at(self) -> int:
        return self.timetable.etas[self.i]

    @property
    def is_admissible(self) -> bool:
        return keeps_promises(self.plan, self.stops, self.timetable)

    def new_plan(self) -> Plan:
        return replace(self.plan, stops=tuple(self.stops)).retimed()


Cost = tuple[int, int]  # the objective, and then the detour


def timely_pickup(plan: Plan, i: int, party: Party, to_pickup: Times) -> Call | None:
    """The soonest pick-up at position `i`, if the taxi reaches the party in time from there."""
    before = plan.calls[i]
    pickup = before.then(party.pickup, party.stop_duration, to_pickup[before.place], party.earliest_pickup)
    return pickup if i in plan.open_positions and pickup.at <= min(party.pickup_by, plan.taxi.finish_by) else None


def local_insertion(plan: Plan, position: int, new: Call, from_new: Times) -> tuple[Call, int]:
    """Algorithm 2, LocalInsertion: go on from a new call to the stop after `position`, or to the plan's end.

    Returns the call there, and the drive to it less that of the leg that is replaced.
    Comparing that call with the plan's deadlines stands for the paper's loop over the later stops.
    """
    if position == len(plan.stops):
        return new.then(new.place, 0, 0), 0
    stop = plan.stops[position]
    drive = from_new[stop.place]
    return new.then(stop.place, stop.ride.stop_duration, drive, stop.earliest), drive - stop.drive


def insertions(plan: Plan, i: int, ride: Ride, times: TravelTimes) -> Iterator[Insertion]:
    """Algorithm 3, Insertion of a new customer: after a pick-up at `i`, each drop-off that keeps the deadlines."""
    pickup = timely_pickup(plan, i, ride, times.to_pickup)
    if not (pickup and plan.has_room(ride, i)):
        return
    before, driven, dropoff_by = pickup, times.to_pickup[plan.calls[i].place], ride.dropoff_by
    for j in range(i, plan.open_positions.stop):
        if j > i:
            stop = plan.stops[j - 1]
            if j == i + 1:
                before, rejoin = local_insertion(plan, i, pickup, times.from_pickup)
                driven += rejoin
            else:
                before = before.then(stop.place, stop.ride.stop_duration, stop.drive, stop.earliest)
            if before.at > min(max(stop.due, stop.eta), dropoff_by) or not _may_ride_past(plan, ride, i, j):
                break
        approach = times.to_dropoff[before.place]
        dropoff = before.then(ride.dropoff, ride.stop_duration, approach)
        after, go_on = local_insertion(plan, j, dropoff, times.from_dropoff)
        # Where the paper breaks off, we try on: a drop-off that fails at j can still fit at j + 1.
        if dropoff.at <= dropoff_by and after.at <= plan.deadlines[j]:
            yield Insertion(plan, ride, times, i, j, detour=driven + approach + go_on)


def _may_ride_past(plan: Plan, ride: Ride, i: int, j: int) -> bool:
    """Whether a rider who boards at `i` can stay on board through the stop just before `j`."""
    stop = plan.stops[j - 1]
    # Riders get off first. Position i + 1 makes the same route, with their seats free.
    boards_too_soon = j == i + 1 and not stop.is_pickup and stop.place == ride.pickup
    return plan.has_room(ride, j) and not boards_too_soon


def keeps_promises(plan: Plan, stops: Sequence[Stop], timetable: Timetable) -> bool:
    """Whether these stops are admissible in place of the plan's own, seats aside.

    It sees what only a pass over them all can: times on board, and the stops that a booking puts off.
    """
    etas, idling = timetable
    before = {ride.id: time for ride, time in times_on_board(plan.stops, [stop.eta for stop in plan.stops])}
    return (
        all(eta <= stop.due or eta <= stop.eta for stop, eta in zip(stops, etas, strict=True))
        and all(time <= max(ride.ride_within, before.get(ride.id, 0)) for ride, time in times_on_board(stops, etas))
        and (not stops or etas[-1] + stops[-1].ride.stop_duration <= plan.ends_by)
        and (idling == 0 or idling <= plan.timetable.idling)
    )


def best_insertion(
    ride: Ride,
    candidates: Iterable[tuple[Cost, Plan, int]],
    times: TravelTimes,
    objective: Callable[[Insertion], int],
    most_added: int,
) -> Insertion | None:
    """Algorithm 4, UpdateBest. The candidates are positions for the pick-up, by what they cost at least."""

    def tie_break(option: Insertion) -> tuple[int, ...]:
        return option.pickup_at, option.plan.taxi.id, option.i, option.j

    best: Insertion | None = None
    best_cost = (0, 0)
    for at_least, plan, i in candidates:
        if best and at_least > best_cost:
            break
        # Cheapest first, so that few need a timetable.
        options = [
            ((objective(each), each.detour), each)
            for each in insertions(plan, i, ride, times)
            if each.detour <= most_added
        ]
        for cost, option in sorted(options, key=itemgetter(0)):
            if best and cost > best_cost:
                break
            if (not best or cost < best_cost or tie_break(option) < tie_break(best)) and option.is_admissible:
                best, best_cost = option, cost
    return best
