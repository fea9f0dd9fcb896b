"""Which of the plans that wait to be re-timed could take a request, and at what least cost.

A waiting plan's times are out of date, but each of its legs has two bounds. It takes at least what the landmarks say,
and at most what its old path takes in the new traffic. Algorithm 3 runs on an *outline* of the plan, which uses
whichever bound favours the insertion. So it misses no insertion that the re-timed plan would allow.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.algorithms import Insertion, insert_new_customer, reverse_bounded_dijkstra, timely_pickup
from dispatcher.insertion.decisions import Decision, Reason, Rejection, nearest_miss, screen
from dispatcher.insertion.objectives import LowerBounds, Objective
from dispatcher.model.admissibility import fits, has_room
from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, Place, Times, TravelTimes
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable, Ride, direct_time
from dispatcher.model.timing import Timing
from dispatcher.routing.landmarks import lower_bound
from dispatcher.routing.router import Reach, Router, Targets

# A stop may move along the kerb, which can save this much driving.
KERB_LEEWAY = 10_000
# A rejection for one of these reasons depends on the plans that were tried.
FLEET_REASONS = Reason.PARTY_TOO_LARGE, Reason.NO_TAXI_IN_REACH, Reason.NO_SEAT, Reason.WOULD_BREAK_PROMISE

LongestTimes = Callable[[Sequence[Path]], Sequence[int]]  # the most that each path can take from now on


@dataclass(frozen=True)
class Outline(Plan):
    """Its stops have the longest drives and the latest times that re-timing can give them."""

    bounds: tuple[int, ...] = ()

    @cached_property
    def least_drives(self) -> list[int]:
        return list(self.bounds)


class Contender(NamedTuple):
    """A plan with lower bounds on what an insertion into it costs."""

    cost: int
    detour: int
    plan_id: int


class Contenders:
    """The contenders for each request of a batch, among these waiting plans."""

    def __init__(
        self,
        router: Router,
        objective: Objective,
        plans: Collection[Plan],
        requests: Sequence[Insertable],
        longest_times: LongestTimes,
    ) -> None:
        self._router, self._objective = router, objective
        self._plans = [plan.open_at(router.now) for plan in plans if plan.taxi.in_service]
        self._found: dict[int, list[Contender]] = defaultdict(list)
        self._reasons = {r.id: Reason.NO_TAXI_IN_REACH for r in requests if any(fits(p.taxi, r) for p in self._plans)}
        if requests := [each for each in requests if each.id in self._reasons and not screen(each, (), router.now)]:
            self._find(requests, longest_times)

    def of(self, request_id: int) -> list[int]:
        """The ids of the plans that could take a request, the most promising first."""
        return [each.plan_id for each in self._found[request_id]]

    def rivals(self, decision: Decision) -> list[int]:
        """Those of them that might change a decision which was made without them."""
        if isinstance(decision, Rejection):
            return self.of(decision.request_id)
        cost = self._objective.cost(decision), decision.detour
        return [each.plan_id for each in self._found[decision.ride.id] if (each.cost, each.detour) <= cost]

    def explained(self, decision: Decision) -> Decision:
        """The reason for a rejection takes account of the waiting plans too."""
        if isinstance(decision, Insertion) or decision.reason not in FLEET_REASONS:
            return decision
        reason = self._reasons.get(decision.request_id, decision.reason)
        return replace(decision, reason=nearest_miss([decision.reason, reason]))

    def _find(self, requests: Sequence[Insertable], longest_times: LongestTimes) -> None:
        leeway = max(map(_leeway, requests))
        eased = [replace(each, latest_pickup=each.latest_pickup + _leeway(each)) for each in requests]
        reaches = reverse_bounded_dijkstra(self._router, eased)
        bounds, near = self._within_reach(eased, reaches)
        outlines = self._outlines({k: bounds[k] for k in sorted(set().union(*near))}, longest_times, leeway)
        # The landmarks rule out most of the plans, so that few stops are left to search.
        hopeful = [
            self._hopeful(request, reaches[request.pickup], [outlines[k] for k in sorted(numbers)])
            for request, numbers in zip(eased, near, strict=True)
        ]
        outward, inward = _detour_targets(chain.from_iterable(hopeful))
        forwards, backwards = self._router.times(outward), self._router.times(inward, reverse=True)
        for request, options in zip(eased, hopeful, strict=True):
            if options and (least := forwards[request.pickup][request.dropoff]) < NEVER:
                to_dropoff = Times({**backwards[request.dropoff], request.pickup: least})
                outwards = forwards[request.pickup], forwards[request.dropoff]
                ride = _eased(request.as_ride(direct_time(self._router.timing, request, least)))
                self._rank(ride, options, TravelTimes(reaches[request.pickup], *outwards, to_dropoff))

    def _within_reach(
        self, requests: Sequence[Insertable], reaches: Mapping[Place, Reach]
    ) -> tuple[list[list[int]], list[set[int]]]:
        """The lower bounds on each plan's legs, and for each request the numbers of the plans that may be in time."""
        router, plans = self._router, self._plans
        places = [place for plan in plans for place in (plan.origin, *(stop.place for stop in plan.stops))]
        times, locations = router.landmark_times(places), router.locations(places)
        counts = [len(plan.stops) + 1 for plan in plans]
        between = lower_bound(times[:-1], times[1:]).tolist()
        bounds = [between[end - count : end - 1] for count, end in zip(counts, accumulate(counts), strict=True)]
        driven = np.array([total for each in bounds for total in accumulate(each, initial=0)])
        number, starts_at = np.repeat(np.arange(len(plans)), counts), np.repeat([p.starts_at for p in plans], counts)
        near = []
        for request in requests:
            drive = driven + reaches[request.pickup].lower_bounds(locations)
            arrival = starts_at + drive / router.timing.speeds.fastest(router.now, request.pickup_by)
            near.append(set(number[arrival <= request.pickup_by].tolist()))
        return bounds, near

    def _outlines(self, bounds: Mapping[int, list[int]], longest_times: LongestTimes, leeway: int) -> dict[int, Plan]:
        paths = [_rest_of(stop.path, stop.drive) for k in bounds for stop in self._plans[k].stops if stop.path]
        longest, timing = iter(longest_times(paths)), Timing(speeds=self._router.timing.speeds)
        outlines: dict[int, Plan] = {}
        for k, least in bounds.items():
            plan, stops = self._plans[k], []
            visit = plan.start
            for (here, there), stop in plan.legs():
                drive = next(longest) if stop.path else 0 if here == there else NEVER
                visit = visit.then(there, stop.ride.stop_duration, drive, stop.earliest, stop.is_pause)
                stops.append(replace(stop, drive=drive, path=None, eta=visit.at, due=stop.due + leeway))
            outlines[k] = Outline(
                plan.taxi, plan.origin, plan.starts_at, tuple(stops), plan.cut_off, timing=timing, bounds=tuple(least)
            )
        return outlines

    def _hopeful(self, request: Insertable, reach: Reach, outlines: Sequence[Plan]) -> list[Insertion]:
        """The insertions that the landmarks allow, however long the ride itself takes."""
        positions = [(plan, i) for plan in outlines if fits(plan.taxi, request) for i in plan.open_positions]
        positions = [(plan, i) for plan, i in positions if timely_pickup(plan, i, request, reach)]
        strictly = replace(request, latest_pickup=request.latest_pickup - _leeway(request))
        for plan, i in positions:
            if timely_pickup(plan, i, strictly, reach):
                reason = Reason.WOULD_BREAK_PROMISE if has_room(plan, request, i) else Reason.NO_SEAT
                self._reasons[request.id] = nearest_miss([self._reasons[request.id], reason])
        places = [request.pickup, request.dropoff, *{visit.place for plan, _ in positions for visit in plan.visits}]
        rows = self._router.landmark_times(places)
        bounds = lower_bound(rows[0], rows), lower_bound(rows[1], rows), lower_bound(rows, rows[1])
        times = TravelTimes(reach, *(Times(zip(places, each.tolist(), strict=True)) for each in bounds))
        ride = replace(request.as_ride(0), latest_dropoff=NEVER)
        return [option for plan, i in positions for option in insert_new_customer(plan, i, ride, times)]

    def _rank(self, ride: Ride, hopeful: Sequence[Insertion], times: TravelTimes) -> None:
        options = list(_confirmed(ride, hopeful, times))
        pickups = [timely_pickup(option.plan, option.i, ride, times.to_pickup) for option in options]
        pickup_at = np.array([visit.at for visit in pickups if visit], np.int64) - KERB_LEEWAY
        detours = np.array([option.least_detour for option in options], np.int64) - KERB_LEEWAY
        fastest = self._router.timing.speeds.fastest(ride.earliest_pickup, ride.dropoff_by)
        # A ride by way of another stop can be quicker than the direct one, but never than the landmarks' bound.
        least_ride = int(lower_bound(*self._router.landmark_times([ride.pickup, ride.dropoff])) / fastest)
        is_idle = np.array([not option.plan.stops for option in options], np.int64)
        costs = self._objective.lower_bound(LowerBounds(detours, pickup_at, pickup_at + least_ride, is_idle), ride)
        best: dict[int, Contender] = {}
        for each in sorted(map(Contender, costs.tolist(), detours.tolist(), (option.plan.id for option in options))):
            best.setdefault(each.plan_id, each)
        self._found[ride.id] = list(best.values())


def _detour_targets(options: Iterable[Insertion]) -> tuple[Targets, Targets]:
    """The new legs of these insertions: those from a new stop, and those from an old stop to a drop-off."""
    outward: dict[Place, set[Place]] = defaultdict(set)
    inward: dict[Place, set[Place]] = defaultdict(set)
    for option in options:
        plan, ride, i, j = option.plan, option.ride, option.i, option.j
        after_pickup, after_dropoff = ([stop.place for stop in plan.stops[plan.next_placed(k) :][:1]] for k in (i, j))
        outward[ride.pickup].update([ride.dropoff, *(after_pickup if i < j else ())])
        outward[ride.dropoff].update(after_dropoff)
        inward[ride.dropoff].update([plan.visits[j].place] if i < j else ())
    return outward, inward


def _confirmed(ride: Ride, hopeful: Sequence[Insertion], times: TravelTimes) -> Iterator[Insertion]:
    """A leg that was not searched counts as impossible, which rules out just what the landmarks did."""
    for (_, i), plan in {(option.plan.id, option.i): option.plan for option in hopeful}.items():
        yield from insert_new_customer(plan, i, ride, times)


def _leeway(request: Insertable) -> int:
    """How much driving a party can save its taxi, since it need not be served just at its own points."""
    walks = (request.walks.first, request.walks.last) if request.walks else ()
    return KERB_LEEWAY + sum(max((walk.duration for walk in each), default=0) for each in walks)


def _eased(ride: Ride) -> Ride:
    return replace(ride, latest_dropoff=ride.latest_dropoff + _leeway(ride))


def _rest_of(path: Path, drive: int) -> Path:
    """The arcs that are left of a path, given the usual time that is left."""
    driven = sum(usual <= path.drive - drive for usual in path.usual) if drive < path.drive else 0
    return replace(path, arcs=path.arcs[driven:], start_along=0) if driven else path
