"""The paper's four searches (sections 3.1 to 3.4), run for a whole batch of requests at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from dispatcher.planning.insertion import possible_pickups, timely_pickups
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Seeker
from dispatcher.planning.roads import NEVER, Place, Times, TravelTimes
from dispatcher.routing.router import Router


@dataclass
class Search:
    """One request's searches: the places that they are still to reach, and what they have found."""

    request: Seeker
    times: TravelTimes = field(default_factory=TravelTimes)
    candidates: set[int] = field(default_factory=set)
    from_pickup: set[Place] = field(default_factory=set)
    from_dropoff: set[tuple[Place, int]] = field(default_factory=set)  # each with its deadline
    to_dropoff: set[Place] = field(default_factory=set)

    def add_candidates(self, plans: Iterable[Plan]) -> list[tuple[Plan, int]]:
        """The taxis that reach the pick-up in time. Returns those that may take it, each with its first position."""
        takers = []
        for plan in plans:
            if next(timely_pickups(plan, self.request, self.times.to_pickup), None):
                self.candidates.add(plan.taxi.id)
                if positions := [i for i, _ in possible_pickups(plan, self.request, self.times.to_pickup)]:
                    self.from_pickup.update(plan.stops[i].place for i in positions if i < len(plan.stops))
                    takers.append((plan, positions[0]))
        return takers

    def add_later_stops(self, takers: Iterable[tuple[Plan, int]]) -> None:
        """Those that can come just before or after the drop-off. Nobody rides along to tomorrow's bookings."""
        dropoff_by = self.dropoff_by()
        for plan, first in takers:
            for stop in plan.stops[first:]:
                self.from_dropoff.add((stop.place, max(stop.due, stop.eta)))
                if stop.earliest > dropoff_by:
                    break
                self.to_dropoff.add(stop.place)

    def dropoff_by(self) -> int:
        direct = self.times.from_pickup[self.request.dropoff]
        return 0 if direct == NEVER else self.request.promised(direct).dropoff_by


class Searches:
    def __init__(self, router: Router, requests: Sequence[Seeker], plans: Collection[Plan], now: int) -> None:
        self._router = router
        self._now = now
        self._searches = {request.id: Search(request) for request in requests}
        searches = list(self._searches.values())
        self._reverse_bounded_dijkstra(searches, plans)
        takers = [search.add_candidates(plans) for search in searches]
        # An earlier request that may get one of the same taxis would add its stops to that plan.
        rivals = [[other for other in searches[:k] if other.candidates & s.candidates] for k, s in enumerate(searches)]

        for search, earlier in zip(searches, rivals, strict=True):
            stops = [place for other in earlier for place in (other.request.pickup, other.request.dropoff)]
            search.from_pickup.update(stops, [search.request.dropoff])
            search.to_dropoff.update(stops)
        self._from_pickups(searches)

        ends = {
            s.request.id: [(s.request.pickup, s.request.pickup_by), (s.request.dropoff, s.dropoff_by())]
            for s in searches
        }
        for search, own, earlier in zip(searches, takers, rivals, strict=True):
            search.add_later_stops(own)
            search.from_dropoff.update(end for other in earlier for end in ends[other.request.id])
        self._around_dropoffs(searches)

    def for_request(
        self, request: Seeker, plans: Mapping[int, Plan], changed: Collection[int]
    ) -> tuple[list[Plan], TravelTimes]:
        """The candidates' plans, and every time needed to try them, after the batch has `changed` some."""
        done = self._searches[request.id]
        # Nearly always empty: a new stop can open a turn, and so bring in a taxi that was not foreseen.
        unforeseen = Search(request, done.times)
        unforeseen.add_later_stops(unforeseen.add_candidates(plans[taxi_id] for taxi_id in changed))
        unforeseen.from_pickup -= done.from_pickup
        unforeseen.from_dropoff -= done.from_dropoff
        unforeseen.to_dropoff -= done.to_dropoff
        self._from_pickups([unforeseen])
        self._around_dropoffs([unforeseen])
        return [plans[taxi_id] for taxi_id in done.candidates | unforeseen.candidates], done.times

    def _reverse_bounded_dijkstra(self, searches: Sequence[Search], plans: Collection[Plan]) -> None:
        """3.1, Algorithm 1, ReverseBoundedDijkstra: from the taxis and their stops to each pick-up."""
        requests = [search.request for search in searches]
        latest = max((request.pickup_by for request in requests), default=self._now)
        places = {plan.origin for plan in plans}
        places.update(stop.place for plan in plans for stop in takewhile(lambda s: s.earliest <= latest, plan.stops))
        places.update(place for request in requests for place in (request.pickup, request.dropoff))
        found = self._router.driving_distance({r.pickup for r in requests}, places, latest - self._now, reverse=True)
        for search in searches:
            search.times.to_pickup = found[search.request.pickup]

    def _from_pickups(self, searches: Sequence[Search]) -> None:
        """3.2: from each pick-up to its drop-off, which gives δ, and to the stops that may follow it."""
        found = self._router.a_star(_merged((s.request.pickup, s.from_pickup) for s in searches), reverse=False)
        for search in searches:
            request, times = search.request, search.times
            _learn(times.from_pickup, found.get(request.pickup))
            times.to_dropoff[request.pickup] = times.from_pickup[request.dropoff]

    def _around_dropoffs(self, searches: Sequence[Search]) -> None:
        """3.3: from each drop-off to the stops that may follow it. 3.4: to it from those that may precede."""
        deadlines = [stop for search in searches for stop in search.from_dropoff]
        onward = self._router.driving_distance(
            {search.request.dropoff for search in searches if search.from_dropoff},
            {place for place, _ in deadlines},
            limit=max([0, *(latest - self._now for _, latest in deadlines)]),
            reverse=False,
        )
        inward = self._router.a_star(_merged((s.request.dropoff, s.to_dropoff) for s in searches), reverse=True)
        for search in searches:
            _learn(search.times.from_dropoff, onward.get(search.request.dropoff))
            _learn(search.times.to_dropoff, inward.get(search.request.dropoff))


def _merged(targets: Iterable[tuple[Place, set[Place]]]) -> dict[Place, set[Place]]:
    """One search for requests that start at the same place, and none where there is no target."""
    merged: dict[Place, set[Place]] = defaultdict(set)
    for start, places in targets:
        if places:
            merged[start] |= places
    return merged


def _learn(known: Times, found: Times | None) -> None:
    # A search with a shorter bound can report a longer way to a place beyond that bound.
    for place, time in (found or {}).items():
        if time < known.get(place, NEVER):
            known[place] = time
