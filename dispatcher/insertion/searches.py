"""The paper's four searches (sections 3.1 to 3.4), run for a whole batch of requests at once.

At first the detour searches reach only the stops of each request's most promising candidates. `Searches.best` then
searches again for as long as any other candidate might still win, so the result is exact.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.algorithms import Insertion, Position, best_insertion, can_come, reverse_bounded_dijkstra
from dispatcher.insertion.candidates import Candidates, DetourTargets, Pickups, find_candidates, find_pickups
from dispatcher.insertion.decisions import Reason
from dispatcher.insertion.objectives import NO_BOUND, Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.admissibility import has_room
from dispatcher.model.places import NEVER, Place, Times, TravelTimes
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable, Ride, direct_time
from dispatcher.routing.landmarks import Flags, Integers, LandmarkTimes, lower_bound
from dispatcher.routing.router import Reach, Router

# At least this many candidates are searched at first. A longer list is slower, but a second search is rarer.
SHORTLIST = 10
# One of this many cheapest candidates is likely to win.
LIKELY_WINNERS = 3
# Searching forwards from this many stops to the drop-offs costs less than loading the reversed edges.
MAX_FORWARD_STARTS = 16

PlanFilter = Callable[[int], bool]


class Search(NamedTuple):
    """What the searches have found for one request."""

    request: Insertable
    ends: LandmarkTimes
    reach: Reach
    times: TravelTimes
    direct_bound: int
    estimate: Ride  # the ride with a direct time that the true one seldom exceeds
    pickups: Pickups
    candidates: Candidates
    first_new_row: int  # the rows of the index from this one on were added after the candidates were found


class Searches:
    def __init__(
        self, router: Router, index: PositionIndex, requests: Sequence[Insertable], objective: Objective
    ) -> None:
        self._router, self._index, self._objective = router, index, objective
        self._searches: dict[tuple[int, Place, Place], Search] = {}
        self.add(requests)

    def add(self, requests: Sequence[Insertable]) -> None:
        """Search for the requests that have not been searched at these places yet."""
        router = self._router
        if not (requests := [request for request in requests if _key(request) not in self._searches]):
            return
        self._index.build(router)
        ends = router.landmark_times([place for request in requests for place in (request.pickup, request.dropoff)])
        reaches = reverse_bounded_dijkstra(router, requests)
        new = [
            self._begin(request, ends[2 * k : 2 * k + 2], reaches[request.pickup]) for k, request in enumerate(requests)
        ]
        self._searches.update((_key(search.request), search) for search in new)
        self._detour_searches(list(self._shortlists(new)))
        for search in new:
            if (direct := self._least_direct(search.request)) < NEVER:
                router.estimator.learn(search.direct_bound, direct)

    def direct(self, request: Insertable) -> int:
        """The direct time when leaving at the request's own t0."""
        return direct_time(self._router.timing, request, self._least_direct(request))

    def best(self, request: Insertable, is_allowed: PlanFilter, max_detour: int = NEVER) -> Insertion | None:
        """The request's best insertion into the plans as they are now."""
        search, index, objective = self._searches[_key(request)], self._index, self._objective
        if (direct := self.direct(request)) == NEVER:
            return None
        ride = request.as_ride(direct)
        index.build(self._router)
        pickups = search.pickups
        if len(index) > search.first_new_row:
            # Look at the rows that were near before, and at those of the plans that have changed since.
            rows = np.append(pickups.rows, np.arange(search.first_new_row, len(index)))
            pickups = find_pickups(index, ride, search.reach, self._router.now, rows)

        while True:
            found = find_candidates(index, pickups, ride, self._least_direct(request), search.ends, search.times)
            costs, detours = objective.lower_bound(found.bounds, ride), found.bounds.detour
            may_win = detours <= max_detour
            searched = may_win & (found.is_searched > 0)
            may_win ^= searched
            positions = self._cheapest_first(found, costs, searched, is_allowed)
            if best := best_insertion(ride, positions, search.times, objective.cost, max_detour):
                cost = objective.cost(best)
                may_win &= np.where(costs == cost, detours <= best.detour, costs < cost)
            if not (rivals := list(filter(is_allowed, set(found.plan_id[may_win].tolist())))):
                return best
            self._detour_searches([(search, found.targets(index.places, may_win & np.isin(found.plan_id, rivals)))])

    def rejection_reason(self, request: Insertable, is_allowed: PlanFilter) -> Reason:
        """Why no insertion is admissible. Positions with room are tried first, so `no_seat` means that none has any."""
        reach = self._searches[_key(request)].reach
        near, ride = self._pickups(request, reach), request.as_ride(direct=0)
        self._expect_drives_to(request, near.rows)
        rows = near.rows[np.argsort(near.positions == 0, kind="stable")].tolist()
        for plan_id, i in map(self._index.position, rows):
            if is_allowed(plan_id) and can_come(plan := self._plan(plan_id), i, ride, reach):
                return Reason.WOULD_BREAK_PROMISE if has_room(plan, request, i) else Reason.NO_SEAT
        return Reason.NO_TAXI_IN_REACH

    def _begin(self, request: Insertable, ends: LandmarkTimes, reach: Reach) -> Search:
        """Find a request's candidates before its direct time is known."""
        bound = int(lower_bound(*ends))
        t0, times = request.earliest_pickup, TravelTimes(to_pickup=reach)
        estimate = request.as_ride(self._router.timing.speeds.arrival(t0, self._router.estimator.estimate(bound)) - t0)
        pickups = self._pickups(request, reach)
        candidates = find_candidates(self._index, pickups, estimate, bound, ends, times)
        self._expect_drives_to(request, candidates.i)
        return Search(request, ends, reach, times, bound, estimate, pickups, candidates, len(self._index))

    def _shortlists(self, searches: Sequence[Search]) -> Iterator[tuple[Search, DetourTargets]]:
        likely_taxis: list[tuple[Search, set[int]]] = []
        for search in searches:
            found = search.candidates
            costs = self._objective.lower_bound(found.bounds, search.estimate)
            cutoff = costs.min(initial=NEVER, where=costs != NO_BOUND) + int(self._router.estimator.shortfall)
            targets = found.targets(self._index.places, costs <= max(cutoff, _kth_least(costs, SHORTLIST)))
            targets.from_pickup.add(search.request.dropoff)
            plan_ids = set(search.pickups.plan_id.tolist())
            if earlier := [other for other, likely in likely_taxis if not likely.isdisjoint(plan_ids)]:
                _add_stops(earlier, search, targets)
            is_likely = costs <= _kth_least(costs, LIKELY_WINNERS)
            likely_taxis.append((search, set(found.plan_id[is_likely].tolist())))
            origins = [self._index.places[row] for row in found.i[is_likely][:LIKELY_WINNERS].tolist()]
            self._router.expect_paths(origins, search.request.pickup, search.reach)
            yield search, targets

    def _detour_searches(self, wanted: Sequence[tuple[Search, DetourTargets]]) -> None:
        """Search from each pick-up (section 3.2), from each drop-off (3.3) and to each drop-off (3.4)."""
        outward: dict[Place, set[Place]] = defaultdict(set)
        inward: dict[Place, set[Place]] = defaultdict(set)
        parts: list[tuple[Times, set[Place], Place, bool]] = []
        for search, targets in wanted:
            request, times = search.request, search.times
            for known, places, start, reverse in (
                (times.from_pickup, targets.from_pickup, request.pickup, False),
                (times.from_dropoff, targets.from_dropoff, request.dropoff, False),
                (times.to_dropoff, targets.to_dropoff, request.dropoff, True),
            ):
                if places := places - known.keys():
                    (inward if reverse else outward)[start] |= places
                    parts.append((known, places, start, reverse))
        if is_all_forwards := sum(map(len, inward.values())) <= MAX_FORWARD_STARTS:
            for dropoff in list(inward):
                for place in inward.pop(dropoff):
                    outward[place].add(dropoff)
        forwards, backwards = self._router.times(outward), self._router.times(inward, reverse=True)
        self._router.timing.searches.expect(outward)
        self._router.timing.searches.expect(inward, reverse=True)
        for known, places, start, reverse in parts:
            if reverse and is_all_forwards:
                known.update({place: forwards[place][start] for place in places})
            else:
                found = (backwards if reverse else forwards)[start]
                known.update({place: found[place] for place in places})
        for search, _ in wanted:
            search.times.to_dropoff[search.request.pickup] = self._least_direct(search.request)

    def _cheapest_first(
        self, found: Candidates, costs: Integers, chosen: Flags, is_allowed: PlanFilter
    ) -> Iterator[Position]:
        """Yield each position for the pick-up once, with the least bound of its chosen candidates."""
        order, seen, plans = np.lexsort((found.bounds.detour, costs)), set(), {}
        for k in order[chosen[order]]:
            plan_id, i = position = self._index.position(int(found.i[k]))
            if position not in seen and is_allowed(plan_id):
                seen.add(position)
                if plan_id not in plans:
                    plans[plan_id] = self._plan(plan_id)
                cost = int(costs[k]), int(found.bounds.detour[k])
                yield Position(plans[plan_id], i, cost, int(found.bounds.pickup_at[k]))

    def _least_direct(self, request: Insertable) -> int:
        return self._searches[_key(request)].times.from_pickup[request.dropoff]

    def _expect_drives_to(self, request: Insertable, rows: Integers) -> None:
        if (timing := self._router.timing).changes:
            timing.searches.expect({request.pickup: {self._index.places[row] for row in rows.tolist()}}, reverse=True)

    def _pickups(self, request: Insertable, reach: Reach) -> Pickups:
        self._index.build(self._router)
        return find_pickups(self._index, request, reach, self._router.now)

    def _plan(self, plan_id: int) -> Plan:
        return self._index.plans[plan_id].open_at(self._router.now)


def _add_stops(earlier: Sequence[Search], search: Search, targets: DetourTargets) -> None:
    """An earlier request of the batch that gets the same taxi adds its stops. Those that may fit become targets."""
    stops = [place for other in earlier for place in (other.request.pickup, other.request.dropoff)]
    latest = [at for other in earlier for at in (other.estimate.pickup_by, other.estimate.dropoff_by)]
    ends, ride = np.concatenate([other.ends for other in earlier]), search.estimate
    onward, inward = lower_bound(search.ends[:, None], ends).tolist(), lower_bound(ends, search.ends[1]).tolist()
    for stop, by, from_pickup, from_dropoff, to_dropoff in zip(stops, latest, *onward, inward, strict=True):
        if ride.earliest_pickup + from_pickup <= min(by, ride.dropoff_by - to_dropoff):
            targets.from_pickup.add(stop)
            targets.to_dropoff.add(stop)
        if ride.earliest_pickup + search.direct_bound + from_dropoff <= by:
            targets.from_dropoff.add(stop)


def _key(request: Insertable) -> tuple[int, Place, Place]:
    return request.id, request.pickup, request.dropoff


def _kth_least(costs: Integers, k: int) -> int:
    return int(np.partition(costs, k - 1)[k - 1]) if len(costs) > k else np.iinfo(np.int64).max
