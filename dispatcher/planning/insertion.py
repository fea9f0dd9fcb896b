"""Ride insertion: the paper's section 3.5, Algorithms 2, 3 and 4. Algorithm 1 is in `routing/searches.py`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from dispatcher.planning.plan import Call, Plan, Stop
from dispatcher.planning.rides import Party, Ride
from dispatcher.planning.roads import Times, TravelTimes


@dataclass(slots=True)
class Insertion:
    """A ride placed in a plan: its pick-up at position `i`, its drop-off at position `j` ≥ `i`."""

    plan: Plan
    ride: Ride
    i: int
    j: int
    pickup_at: int
    dropoff_at: int
    delay_between: int  # to the stops between the two new ones
    delay_after: int  # to the stops after the drop-off
    detour: int  # the driving that it adds

    def etas(self) -> list[int]:
        """When the plan's own stops would be made."""
        return [
            stop.eta + (0 if k < self.i else self.delay_between if k < self.j else self.delay_after)
            for k, stop in enumerate(self.plan.stops)
        ]

    def new_plan(self) -> Plan:
        stops = [
            replace(stop, eta=eta, path=None if k in (self.i, self.j) else stop.path)
            for k, (stop, eta) in enumerate(zip(self.plan.stops, self.etas(), strict=True))
        ]
        stops.insert(self.j, Stop(self.ride, is_pickup=False, eta=self.dropoff_at))
        stops.insert(self.i, Stop(self.ride, is_pickup=True, eta=self.pickup_at))
        return replace(self.plan, stops=tuple(stops))


Objective = Callable[[Insertion], int]


def timely_pickups(plan: Plan, party: Party, to_pickup: Times) -> Iterator[tuple[int, Call]]:
    """The positions from which the taxi reaches the party in time, each with the pick-up that results."""
    for i in plan.open_positions:
        before = plan.calls[i]
        if before.at > party.latest_pickup:
            return
        if before.place in to_pickup:
            pickup = before.then(party.pickup, party.stop_duration, to_pickup[before.place])
            if pickup.at <= party.latest_pickup:
                yield i, pickup


def local_insertion(plan: Plan, position: int, new: Call, from_new: Times) -> tuple[int, int]:
    """Algorithm 2, LocalInsertion: go on from a new call to the stop after `position`.

    Returns that stop's delay, and the driving gained on the leg that is replaced.
    Comparing the delay with the plan's slack stands for the paper's loop over the later stops.
    """
    if position == len(plan.stops):
        return 0, 0
    after = plan.calls[position + 1]
    drive = from_new[after.place]
    return new.then(after.place, after.duration, drive).at - after.at, drive - plan.drives[position]


def insertions(plan: Plan, ride: Ride, times: TravelTimes) -> Iterator[Insertion]:
    """Algorithm 3, Insertion of a new customer: every pair of positions that keeps seats and deadlines."""
    for i, pickup in timely_pickups(plan, ride, times.to_pickup):
        if not plan.has_room(ride, i):
            continue
        fetch = times.to_pickup[plan.calls[i].place]
        delay, rejoin = local_insertion(plan, i, pickup, times.from_pickup)
        for j in range(i, len(plan.stops) + 1):
            if j == i:
                before, driven = pickup, fetch + ride.direct
            elif _may_ride_past(plan, ride, i, j, delay):
                before = plan.calls[j].delayed(delay)
                driven = fetch + rejoin + times.to_dropoff[before.place]
            else:
                break
            dropoff = before.then(ride.dropoff, ride.stop_duration, times.to_dropoff[before.place])
            delay_after, go_on = local_insertion(plan, j, dropoff, times.from_dropoff)
            # Where the paper breaks off, we try on: a drop-off that fails at j can still fit at j + 1.
            if dropoff.at <= ride.latest_dropoff and delay_after <= plan.slack_after[j]:
                yield Insertion(plan, ride, i, j, pickup.at, dropoff.at, delay, delay_after, driven + go_on)


def _may_ride_past(plan: Plan, ride: Ride, i: int, j: int, delay: int) -> bool:
    """Whether a rider who boards at `i` can stay on board through the stop just before `j`."""
    stop = plan.stops[j - 1]
    # Riders get off first. Position i + 1 makes the same route, with their seats free.
    boards_too_soon = j == i + 1 and not stop.is_pickup and stop.place == ride.pickup
    return delay <= plan.slack[j - 1] and plan.has_room(ride, j) and not boards_too_soon


def keeps_ride_limits(insertion: Insertion) -> bool:
    plan, ride = insertion.plan, insertion.ride
    on_board = insertion.dropoff_at - insertion.pickup_at - ride.stop_duration
    if ride.max_ride is not None and on_board > ride.max_ride:
        return False
    before = plan.times_on_board([stop.eta for stop in plan.stops])
    after = plan.times_on_board(insertion.etas())
    return all(
        rider.max_ride is None or new <= max(old, rider.max_ride)
        for (rider, old), (_, new) in zip(before, after, strict=True)
    )


def best_insertion(ride: Ride, plans: Iterable[Plan], times: TravelTimes, objective: Objective) -> Insertion | None:
    """Algorithm 4, UpdateBest, over every candidate taxi."""
    best, best_rank = None, None
    for plan in plans:
        for option in insertions(plan, ride, times):
            rank = (objective(option), option.detour, option.pickup_at, plan.taxi_id, option.i, option.j)
            # Ride limits take a pass over the plan, so only a new best is checked against them.
            if (best_rank is None or rank < best_rank) and keeps_ride_limits(option):
                best, best_rank = option, rank
    return best
