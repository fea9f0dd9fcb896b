"""A router and a fleet in memory, for tests of the method that need no database. Tests give times in seconds."""

from dataclasses import replace
from itertools import count, pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.places import NEVER, Path, Place, Times, TravelTimes
from dispatcher.model.plan import Plan, Taxi
from dispatcher.model.rides import Request
from dispatcher.repair.rerouting import reroute
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import FARTHEST_S
from dispatcher.routing.router import Reach, Router

versions = count()


def node(number):
    return Place(node=number)


def ms(seconds):
    return None if seconds is None else round(1000 * seconds)


def street(length=100):
    """The arcs of a two-way street on which neighbouring nodes are 10 s apart."""
    return {arc: 10 for a, b in pairwise(range(length + 1)) for arc in ((a, b), (b, a))}


class MatrixReach(Reach):
    def __init__(self, times):
        super().__init__({node(origin): int(time) for origin, time in enumerate(times) if time < NEVER})
        self._times = times

    def lower_bounds(self, locations):
        return self._times[locations[0]]


class MatrixRouter(Router):
    """`arcs` maps pairs of nodes, which are numbered from 0, to seconds. The first and last nodes are the landmarks."""

    def __init__(self, arcs, now=0, node_count=None):
        self.now, self.version, self.estimator = now, str(next(versions)), TimeEstimator(shortfall=1000)
        self.node_count = node_count or max(map(max, arcs)) + 1
        costs = np.zeros((self.node_count, self.node_count))
        for arc, seconds in arcs.items():
            costs[arc] = ms(seconds)
        matrix, self._previous = shortest_path(costs, return_predecessors=True)
        self.matrix = np.minimum(matrix, NEVER).astype(np.int64)
        from_landmarks = np.minimum(self.matrix[[0, -1]].T // 1000, FARTHEST_S)
        self._landmark_times = np.pad(from_landmarks, ((0, 0), (1, 0))).astype(np.int16)

    def reach(self, limits):
        columns = {place: self.matrix[:, place.node] for place in limits}
        return {place: MatrixReach(np.where(c <= limits[place], c, NEVER)) for place, c in columns.items()}

    def times(self, targets, *, reverse=False):
        matrix = self.matrix.T if reverse else self.matrix
        return {
            a: Times({b: time for b in (a, *ends) if (time := int(matrix[a.node, b.node])) < NEVER})
            for a, ends in targets.items()
        }

    def paths(self, legs, times=None):
        return {(a, b): self._path(a.node, b.node) for a, b in legs if 0 < self.matrix[a.node, b.node] < NEVER}

    def open_places(self, places):
        return set(places)

    def landmark_times(self, places):
        return self._landmark_times[[place.node for place in places]]

    def locations(self, places):
        return np.array([[place.node for place in places]], np.int64)

    def _path(self, origin, destination):
        nodes = [destination]
        while nodes[0] != origin:
            nodes.insert(0, int(self._previous[origin, nodes[0]]))
        arcs = [a * self.node_count + b for a, b in pairwise(nodes)]
        return Path(arcs, nodes[1:], self.matrix[origin, nodes[1:]].tolist(), 0, 1)


class Town:
    """Taxis and their plans on a `MatrixRouter`. Taxis and requests are both numbered from 1."""

    def __init__(self, arcs=None, objective="detour", stop_s=0):
        self.router, self.objective, self.stop_s = MatrixRouter(arcs or street()), OBJECTIVES[objective], stop_s
        self.plans, self.index, self._request_ids = {}, PositionIndex(), count(1)

    def taxi(self, at, seats=4, **limits):
        taxi = Taxi(len(self.plans) + 1, seats, **limits)
        self.plans[taxi.id] = Plan(taxi, node(at), self.router.now)
        return taxi.id

    def request(self, pickup, dropoff, *, wait_s=600, booked_s=None, max_ride_s=None, reserve_s=0, **others):
        t0 = self.router.now if booked_s is None else ms(booked_s)
        usual = {"passengers": 1, "wheelchairs": 0, "exclusive": False, "detour_factor": 1.2, "limit_ride_time": False}
        return Request(
            *(next(self._request_ids), node(pickup), node(dropoff)),
            earliest_pickup=t0,
            latest_pickup=t0 + ms(wait_s),
            stop_duration=ms(self.stop_s),
            reserve=ms(reserve_s),
            max_ride=ms(max_ride_s),
            **usual | others,
        )

    def ride(self, pickup, dropoff, **terms):
        """A request with its promise, which is in no plan."""
        return self.request(pickup, dropoff, **terms).as_ride(int(self.router.matrix[pickup, dropoff]))

    def travel_times(self, ride):
        """What complete searches would find for a ride."""
        ends = dict.fromkeys((ride.pickup, ride.dropoff), tuple(map(node, range(self.router.node_count))))
        to, away = self.router.times(ends, reverse=True), self.router.times(ends)
        return TravelTimes(to[ride.pickup], away[ride.pickup], away[ride.dropoff], to[ride.dropoff])

    def batch(self):
        return Batch(self.plans, self.index, self.router, self.objective)

    def decide(self, request):
        batch = self.batch()
        (decision,), _ = batch.decide([request])
        self.plans |= batch.changed_plans()
        return decision

    def book(self, pickup, dropoff, **terms):
        return self.decide(self.request(pickup, dropoff, **terms))

    def stops(self, taxi_id):
        return timetable_of(self.plans[taxi_id])

    def advance_to(self, seconds):
        """Move the clock, and make the stops that it passes."""
        self.router.now = ms(seconds)
        for taxi_id, plan in self.plans.items():
            while plan.stops and (made := plan.stops[0]).eta < self.router.now:
                on_board = replace(made.ride, picked_up_at=made.eta)
                left = tuple(replace(s, ride=on_board) if s.ride is made.ride else s for s in plan.stops[1:])
                plan = replace(plan, origin=made.place, starts_at=made.eta + made.ride.stop_duration, stops=left)
            self.plans[taxi_id] = plan

    def change_roads(self, arcs):
        self.router = MatrixRouter(arcs, self.router.now, self.router.node_count)
        self.plans = reroute(self.router, [plan.open_at(self.router.now) for plan in self.plans.values()], self.plans)


def timetable_of(plan):
    return [(stop.kind, stop.ride.id, stop.eta / 1000) for stop in plan.stops]
