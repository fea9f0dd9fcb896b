"""The graph of the events that a vehicle can pass through, after Gaul, Klamroth and Stiglmayr.

An event is a stop, together with the rides that are on board after it. So every path through the graph keeps the rules
on seats, pauses and order, and only the times are left to the programme. Vehicles that are alike share one graph.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

from dispatcher.optimise.exact.stops import ROUNDING, Stops
from dispatcher.optimise.solver.problem import ANYWHERE, Problem, Vehicle, dropoff_stop, pickup_stop, ride_of


class TooLargeError(Exception):
    """The problem is past the size at which HiGHS can be expected to prove anything."""


class Duty(NamedTuple):
    """All that tells one vehicle from another."""

    vehicle: Vehicle
    on_board: frozenset[int]  # the rides that it starts with
    fixed: tuple[int, ...]  # the stops that it must make, in this order
    may_take: tuple[int, ...]  # the other rides that it may pick up


class Event(NamedTuple):
    stop: int | None  # None at the vehicle's start and end
    location: int
    on_board: frozenset[int]
    fixed_made: int


END = Event(None, ANYWHERE, frozenset(), -1)


class Arc(NamedTuple):
    tail: Event
    head: Event
    step: float  # the least time from the one to the other
    cost: float
    earliest: float  # The head's time lies between these two. The time of a pause is that of the arrival there.
    latest: float = inf


def duties_of(problem: Problem, vehicles: Collection[int]) -> dict[Duty, list[int]]:
    """Group these vehicles by their duties. The rides of the other vehicles are left to them."""
    rides, duties = problem.rides, defaultdict(list)
    homes = {ride_of(stop): number for number, route in enumerate(problem.routes) for stop in route}
    staying = {k for k, ride in enumerate(rides) if k in homes and (ride.is_fixed or homes[k] not in vehicles)}
    free = [k for k, ride in enumerate(rides) if ride.pickup and k not in staying]
    for number in vehicles:
        vehicle, route = problem.vehicles[number], problem.routes[number]
        own = {ride_of(stop) for stop in route if ride_of(stop) < len(rides)}
        duty = Duty(
            vehicle._replace(taxi=0),
            on_board=frozenset(k for k in own if rides[k].pickup is None),
            fixed=tuple(stop for stop in route if ride_of(stop) not in own or rides[ride_of(stop)].is_fixed),
            may_take=tuple(k for k in free if rides[k].pinned_to in (None, vehicle.taxi)),
        )
        duties[duty].append(number)
    return duties


class EventGraph:
    """The arcs of one duty, without those that no route could use in time."""

    def __init__(self, problem: Problem, stops: Stops, duty: Duty, has_room_for: Callable[[int], bool]) -> None:
        """`has_room_for` says whether a graph with so many arcs may grow further."""
        self._problem, self._stops, self.duty, vehicle = problem, stops, duty, duty.vehicle
        self.start = Event(None, vehicle.start, duty.on_board, 0)
        self.leaves_at = vehicle.starts_at if duty.on_board else max(vehicle.starts_at, vehicle.free_from)
        self._pickups = [pickup_stop(ride) for ride in duty.may_take]
        self.arcs = self._that_reach_the_end(self._from_the_start(has_room_for))

    def _from_the_start(self, has_room_for: Callable[[int], bool]) -> list[Arc]:
        """Dijkstra's search follows each event from its earliest time."""
        arcs: list[Arc] = []
        seen, order = {END}, count()
        queue = [(self.leaves_at, next(order), self.start)]
        while queue:
            at, _, event = heappop(queue)
            if event not in seen:
                seen.add(event)
                for arc in self._arcs_from(event, at):
                    arcs.append(arc)
                    heappush(queue, (arc.earliest, next(order), arc.head))
                if not has_room_for(len(arcs)):
                    raise TooLargeError
        return arcs

    def _that_reach_the_end(self, arcs: list[Arc]) -> list[Arc]:
        """The same search backwards gives each event its latest time."""
        arcs_into = defaultdict(list)
        for arc in arcs:
            arcs_into[arc.head].append(arc)
        kept, order = [], count()
        queue = [(-inf, next(order), END)]
        while queue:
            negated, _, event = heappop(queue)
            for arc in arcs_into.pop(event, ()):
                if arc.earliest <= (latest := min(arc.latest, -negated)):
                    kept.append(arc._replace(latest=latest))
                    heappush(queue, (arc.step - latest, next(order), arc.tail))
        return kept

    def _arcs_from(self, event: Event, at: float) -> Iterator[Arc]:
        stops, vehicle, fixed = self._stops, self.duty.vehicle, self.duty.fixed
        began = at if event.stop is None else max(at, stops.earliest[event.stop])
        next_fixed = fixed[event.fixed_made : event.fixed_made + 1]
        if not event.on_board and not next_fixed:
            duration = 0 if event.stop is None else stops.all[event.stop].duration
            if (step := duration + stops.drive(event.location, vehicle.end)) < inf:
                yield Arc(event, END, step, self._cost(event, vehicle.end), began + step, vehicle.ends_by + ROUNDING)
        dropoffs = {dropoff_stop(ride) for ride in event.on_board}.difference(fixed)
        candidates = {*next_fixed, *dropoffs, *self._pickups}
        for stop in sorted(candidates.intersection(*(stops.during[ride] for ride in event.on_board))):
            if arc := self._arc(event, began, stop, is_fixed=stop in next_fixed):
                yield arc

    def _arc(self, event: Event, began: float, stop: int, *, is_fixed: bool) -> Arc | None:
        stops, ride, on_board = self._stops, ride_of(stop), event.on_board
        step = stops.step(event.stop, event.location, stop)
        earliest, latest = began + step, stops.latest[stop]
        if earliest > latest:
            return None
        if ride in on_board:
            earliest, on_board = max(earliest, stops.earliest[stop]), on_board - {ride}
        elif not stops.is_pause(stop):
            if event.stop == dropoff_stop(ride) or not self._has_room(on_board := on_board | {ride}):
                return None
            earliest = max(earliest, stops.earliest[stop], self.duty.vehicle.free_from)
        if event.on_board and not self._problem.may_wait_on_board:
            latest = min(latest, (began + ROUNDING if event.stop is None else stops.latest[event.stop]) + step)
        there = stops.all[stop].location
        head = Event(stop, event.location if there == ANYWHERE else there, on_board, event.fixed_made + is_fixed)
        ahead = [*map(dropoff_stop, on_board), *self.duty.fixed[head.fixed_made : head.fixed_made + 1]]
        if earliest > latest or not all(stops.can_precede(stop, earliest, later) for later in ahead):
            return None
        return Arc(event, head, step, self._cost(event, there), earliest, latest)

    def _has_room(self, on_board: Collection[int]) -> bool:
        rides, vehicle = [self._problem.rides[ride] for ride in on_board], self.duty.vehicle
        return (
            sum(ride.seats for ride in rides) <= vehicle.seats
            and sum(ride.wheelchairs for ride in rides) <= vehicle.wheelchairs
            and (len(rides) == 1 or not any(ride.exclusive for ride in rides))
        )

    def _cost(self, event: Event, there: int) -> float:
        return 0 if there == ANYWHERE else float(self._problem.costs[event.location, there])
