"""A router and a fleet in memory, for tests of the method that need no database. Tests give times in seconds."""

import json
from dataclasses import replace
from itertools import count, pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, Place, Times, TravelTimes
from dispatcher.model.plan import Plan, Taxi
from dispatcher.model.rides import Request
from dispatcher.model.speeds import USUAL_SPEED, USUAL_SPEEDS, Period, SpeedProfile
from dispatcher.model.timing import Timing
from dispatcher.repair.rerouting import reroute
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import FARTHEST_S
from dispatcher.routing.router import Reach, Router
from dispatcher.routing.traffic import CachedSearches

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
        self.now, self.timing, self.estimator = now, Timing(str(next(versions))), TimeEstimator(shortfall=1000)
        self.traffic, self.routers = None, {}
        self.node_count = node_count or max(map(max, arcs)) + 1
        costs = np.zeros((self.node_count, self.node_count))
        for arc, seconds in arcs.items():
            costs[arc] = ms(seconds)
        matrix, self._previous = shortest_path(costs, return_predecessors=True)
        self.matrix = np.minimum(matrix, NEVER).astype(np.int64)
        from_landmarks = np.minimum(self.matrix[[0, -1]].T // 1000, FARTHEST_S)
        self._landmark_times = np.pad(from_landmarks, ((0, 0), (1, 0))).astype(np.int16)

    def under(self, traffic):
        return self.routers.get(traffic, self)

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
        return Path(arcs, nodes[1:], self.matrix[origin, nodes[1:]].tolist(), 0, 1, self.traffic)


def changing_router(arcs, now, speeds, jams):
    """`speeds` has (start, factor) from 0 on, and `jams` has (start, end, factors by arc), in milliseconds."""
    changes = sorted({at for start, end, _ in jams for at in (start, end) if at > now})
    traffic = [str([k for k, (start, end, _) in enumerate(jams) if start <= at < end]) for at in (now, *changes)]
    routers = {"[]": MatrixRouter(arcs, now)}
    for in_force in set(traffic) - {"[]"}:
        factors = {arc: min(jams[k][2].get(arc, 1) for k in json.loads(in_force)) for arc in arcs}
        slowed = {arc: seconds / factors[arc] for arc, seconds in arcs.items() if factors[arc]}
        routers[in_force] = MatrixRouter(slowed, now, routers["[]"].node_count)
    closings = sorted(start for start, _, factors in jams if start > now and 0 in factors.values())
    timing = Timing(str(next(versions)), profile(speeds), changes, traffic, "[]", CachedSearches(), closings)
    for name, router in routers.items():
        router.timing, router.traffic, router.routers = timing, name, routers
    timing.searches.use(routers["[]"])
    return routers["[]"]


def profile(speeds):
    if not speeds:
        return USUAL_SPEEDS
    spans = pairwise([*(start for start, _ in speeds), NEVER])
    periods = [Period(*span, round(factor * USUAL_SPEED)) for span, (_, factor) in zip(spans, speeds, strict=True)]
    periods.insert(0, Period(-NEVER, 0, USUAL_SPEED))
    return SpeedProfile(lambda since, until: periods, max(period.speed for period in periods))


class Town:
    """Taxis and their plans on a `MatrixRouter`. Taxis and requests are both numbered from 1."""

    def __init__(self, arcs=None, objective="detour", stop_s=0):
        self.router, self.objective, self.stop_s = MatrixRouter(arcs or street()), OBJECTIVES[objective], stop_s
        self.plans, self.index, self._request_ids = {}, PositionIndex(), count(1)

    def taxi(self, at, seats=4, **limits):
        taxi = Taxi(len(self.plans) + 1, seats, **limits)
        self.plans[taxi.id] = Plan(taxi, node(at), self.router.now, timing=self.router.timing)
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
        (decision,) = batch.decide([request])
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
                left, cut_off = (
                    tuple(replace(s, ride=on_board) if s.ride is made.ride else s for s in stops)
                    for stops in (plan.stops[1:], plan.cut_off)
                )
                leaves = made.eta + made.ride.stop_duration
                plan = replace(plan, origin=made.place, starts_at=leaves, stops=left, cut_off=cut_off)
            self.plans[taxi_id] = plan
        if any(at <= self.router.now for at in self.router.timing.changes):
            self.follow(*self._day)

    def follow(self, arcs, speeds=(), jams=()):
        """Drive through changing speeds and traffic from now on. The arguments are those of `changing_router`."""
        self._day = arcs, speeds, jams
        self._use(changing_router(arcs, self.router.now, speeds, jams))

    def change_roads(self, arcs):
        self._use(MatrixRouter(arcs, self.router.now, self.router.node_count))

    def _use(self, router):
        plans = [replace(plan, timing=router.timing).open_at(router.now) for plan in self.plans.values()]
        self.router, rerouted = router, reroute(router, plans, self.plans)
        self.plans = {taxi_id: replace(plan, timing=router.timing) for taxi_id, plan in rerouted.items()}


def timetable_of(plan):
    return [(stop.kind, stop.ride.id, stop.eta / 1000) for stop in plan.stops]
