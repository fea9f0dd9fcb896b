"""The paper's four searches (sections 3.1 to 3.4), run for a whole batch of requests at once.

The detour searches reach only the stops of each request's best prospects. That is a guess, which `best` makes good:
it searches again while any other prospect might still win.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dispatcher.insertion.algorithms import Cost, Insertion, best_insertion
from dispatcher.insertion.candidates import Pickups, Prospects, pickups, prospects
from dispatcher.insertion.decisions import Reason, reason_for_none
from dispatcher.insertion.objectives import NO_BOUND, Objective
from dispatcher.insertion.positions import PositionIndex
from dispatcher.model.places import NEVER, Place, Times, TravelTimes
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Unassigned
from dispatcher.routing.landmarks import Integers, LandmarkTimes, at_least
from dispatcher.routing.pgrouting.reach import Reach
from dispatcher.routing.pgrouting.router import Router

# So many prospects are searched at first. More targets slow every search; fewer make a second one likelier.
SHORTLIST = 20
# One of so many is likely to win.
FAVOURITES = 4
# To search from so few stops to the drop-offs costs less than to load the reversed edges.
FEW_STOPS = 16

Targets = tuple[set[Place], set[Place], set[Place]]  # from the pick-up, from the drop-off, to the drop-off


@dataclass
class Search:
    """One request's searches, and what they have found."""

    request: Unassigned
    marks: LandmarkTimes
    reach: Reach
    times: TravelTimes
    direct_at_least: int
    likely_direct: int
    pickups: Pickups
    prospects: Prospects


class Searches:
    def __init__(
        self,
        router: Router,
        openings: PositionIndex,
        requests: Sequence[Unassigned],
        objective: Objective,
        most_added: Mapping[int, int] | None = None,
        also: Mapping[int, Sequence[Plan]] | None = None,
    ) -> None:
        """By request: `most_added` narrows the shortlist, and `also` has further plans for `best_in`."""
        self._router, self._openings, self._objective = router, openings, objective
        self._rows_at_first = len(openings)
        router.load(place for request in requests for place in (request.pickup, request.dropoff))
        reaches = self._reverse_bounded_dijkstra(requests)
        self._searches = {request.id: self._begin(request, reaches[request.pickup]) for request in requests}
        self._detour_searches([*self._shortlists(most_added or {}), *self._all_stops(also or {})])
        for search in self._searches.values():
            if (direct := search.times.from_pickup[search.request.dropoff]) < NEVER:
                router.graph.guesses.learn(search.direct_at_least, direct)

    def times(self, request: Unassigned) -> TravelTimes:
        return self._searches[request.id].times

    def best(self, request: Unassigned, may_take: Callable[[int], bool], most_added: int = NEVER) -> Insertion | None:
        """Its best insertion into the plans as they are now."""
        search, openings, objective = self._searches[request.id], self._openings, self._objective
        if (direct := search.times.from_pickup[request.dropoff]) == NEVER:
            return None
        ride = request.promised(direct)
        # The rows that were worth a look before, and those of the plans that have changed since.
        rows = np.unique(search.prospects.i) if direct <= search.likely_direct else search.pickups.rows
        rows = np.append(rows, np.arange(self._rows_at_first, len(openings)))
        fetching = pickups(openings, rows, ride, search.reach, self._router.now)
        plan_of = cache(self._plan)
        while True:
            found = prospects(openings, fetching, ride, direct, search.marks, search.times)
            costs, detours = objective.at_least(found.outlook, ride), found.outlook.detour
            may_win = detours <= most_added
            searched = may_win & found.is_searched
            candidates = (
                (cost, plan_of(taxi_id), i)
                for cost, row in _cheapest_first(costs[searched], detours[searched], found.i[searched])
                for taxi_id, i in [openings.position(row)]
                if may_take(taxi_id)
            )
            may_win &= ~searched
            if best := best_insertion(ride, candidates, search.times, objective.cost, most_added):
                cost = objective.cost(best)
                may_win &= (costs < cost) | ((costs == cost) & (detours <= best.detour))
            if not may_win.any():
                return best
            self._detour_searches([(search, found.targets(openings.places, may_win))])

    def reason_for_none(self, request: Unassigned, may_take: Callable[[int], bool]) -> Reason:
        reach = self._searches[request.id].reach
        near = pickups(self._openings, None, request, reach, self._router.now)
        rows = np.append(near.rows[near.has_room], near.rows[~near.has_room]).tolist()
        positions = ((self._plan(taxi_id), i) for taxi_id, i in map(self._openings.position, rows) if may_take(taxi_id))
        return reason_for_none(request, positions, reach)

    def taxis_in_reach(self, request: Unassigned) -> list[int]:
        """Those that may fetch it in time, the soonest first."""
        near = pickups(self._openings, None, request, self._searches[request.id].reach, self._router.now)
        return list(dict.fromkeys(near.taxi_id[np.lexsort((near.taxi_id, near.at))].tolist()))

    def extend(self, also: Mapping[int, Sequence[Plan]]) -> None:
        self._detour_searches(list(self._all_stops(also)))

    def best_in(self, request: Unassigned, plan: Plan, most_added: int = NEVER) -> Insertion | None:
        """Into a plan that is none of the openings', and that the searches were extended to."""
        times = self.times(request)
        ride = request.promised(times.from_pickup[request.dropoff])
        candidates = (((NO_BOUND, 0), plan, i) for i in plan.open_positions)
        return best_insertion(ride, candidates, times, self._objective.cost, most_added)

    def _reverse_bounded_dijkstra(self, requests: Sequence[Unassigned]) -> dict[Place, Reach]:
        """3.1, Algorithm 1, ReverseBoundedDijkstra: to each pick-up, from wherever a taxi would be there in time."""
        limits: dict[Place, int] = defaultdict(int)
        for request in requests:
            limits[request.pickup] = max(limits[request.pickup], request.pickup_by - self._router.now)
        return self._router.driving_distance(limits) if limits else {}

    def _detour_searches(self, wanted: Sequence[tuple[Search, Targets]]) -> None:
        """3.2: from each pick-up to its drop-off, which gives δ, and to the stops that may follow it.

        3.3: from each drop-off to the stops that may follow it. 3.4: to it from those that may precede.
        """
        onward: dict[Place, set[Place]] = defaultdict(set)
        inward: dict[Place, set[Place]] = defaultdict(set)
        parts: list[tuple[Times, set[Place], Place, bool]] = []
        for search, targets in wanted:
            request, times = search.request, search.times
            kinds = (times.from_pickup, times.from_dropoff, times.to_dropoff)
            starts = (request.pickup, request.dropoff, request.dropoff)
            for known, places, start, reverse in zip(kinds, targets, starts, (False, False, True), strict=True):
                if places := places - known.keys():
                    (inward if reverse else onward)[start] |= places
                    parts.append((known, places, start, reverse))
        if is_turned := sum(map(len, inward.values())) <= FEW_STOPS:
            for dropoff in list(inward):
                for place in inward.pop(dropoff):
                    onward[place].add(dropoff)
        forwards, backwards = self._router.a_star(onward, reverse=False), self._router.a_star(inward, reverse=True)
        for known, places, start, reverse in parts:
            if reverse and is_turned:
                known.update({place: forwards[place][start] for place in places})
            else:
                times_there = (backwards if reverse else forwards)[start]
                known.update({place: times_there[place] for place in places})
        for search, _ in wanted:
            search.times.to_dropoff[search.request.pickup] = search.times.from_pickup[search.request.dropoff]

    def _begin(self, request: Unassigned, reach: Reach) -> Search:
        """Its prospects, before its direct time is known."""
        marks = self._router.graph.marks([request.pickup, request.dropoff])
        bound = int(at_least(*marks))
        direct, times = self._router.graph.guesses.likely(bound), TravelTimes(to_pickup=reach)
        fetching = pickups(self._openings, None, request, reach, self._router.now)
        found = prospects(self._openings, fetching, request.promised(direct), bound, marks, times)
        return Search(request, marks, reach, times, bound, direct, fetching, found)

    def _shortlists(self, most_added: Mapping[int, int]) -> Iterator[tuple[Search, Targets]]:
        favourites: list[tuple[Unassigned, set[int]]] = []
        for search in self._searches.values():
            request, found = search.request, search.prospects
            costs = self._objective.at_least(found.outlook, request.promised(search.likely_direct))
            close = costs.min(initial=NEVER, where=costs != NO_BOUND) + int(self._router.graph.guesses.shortfall)
            may_win = found.outlook.detour <= most_added.get(request.id, NEVER)
            targets = found.targets(self._openings.places, may_win & (costs <= max(close, _kth(costs, SHORTLIST))))
            targets[0].add(request.dropoff)
            # An earlier request that gets one of the same taxis adds its stops to that plan.
            taxi_ids = set(search.pickups.taxi_id.tolist())
            rivals = [rival for rival, favoured in favourites if not favoured.isdisjoint(taxi_ids)]
            for places in targets:
                places.update(place for rival in rivals for place in (rival.pickup, rival.dropoff))
            favoured_rows = found.i[may_win & (costs <= _kth(costs, FAVOURITES))]
            favourites.append((request, set(self._openings.openings(favoured_rows).taxi_id.tolist())))
            yield search, targets

    def _all_stops(self, plans: Mapping[int, Sequence[Plan]]) -> Iterator[tuple[Search, Targets]]:
        for request_id, own in plans.items():
            self._router.load(call.place for plan in own for call in plan.calls)
            places = {stop.place for plan in own for stop in plan.stops}
            yield self._searches[request_id], (places, places, places)

    def _plan(self, taxi_id: int) -> Plan:
        plan = self._openings.plans[taxi_id].at(self._router.now)
        self._router.load(call.place for call in plan.calls)
        return plan


def _kth(costs: Integers, k: int) -> int:
    """The cost that k of them do not exceed."""
    return int(np.partition(costs, k - 1)[k - 1]) if len(costs) > k else np.iinfo(np.int64).max


def _cheapest_first(costs: Integers, detours: Integers, rows: Integers) -> Iterator[tuple[Cost, int]]:
    """Each row once. Few are wanted as a rule, so the rest are sorted only if they are."""
    seen, is_early = set(), costs <= _kth(costs, 64)
    for part in map(np.flatnonzero, (is_early, ~is_early)):
        for k in part[np.lexsort((detours[part], costs[part]))].tolist():
            if (row := int(rows[k])) not in seen:
                seen.add(row)
                yield (int(costs[k]), int(detours[k])), row
