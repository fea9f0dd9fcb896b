"""The paper's four searches (sections 3.1 to 3.4), run for a whole batch of requests at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dispatcher.planning.insertion import is_possible, timely_pickups
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Seeker
from dispatcher.planning.roads import NEVER, Place, Times, TravelTimes
from dispatcher.routing.router import Router

# Until a ride's direct time is known, it is taken to be over this long after its pick-up. A longer one costs a search.
LONG_RIDE = 7_200_000


@dataclass
class Search:
    """One request's searches: the places that they must reach, and what they have found."""

    request: Seeker
    times: TravelTimes = field(default_factory=TravelTimes)
    candidates: set[int] = field(default_factory=set)
    from_pickup: set[Place] = field(default_factory=set)
    from_dropoff: set[Place] = field(default_factory=set)
    to_dropoff: set[Place] = field(default_factory=set)

    def add(self, plans: Iterable[Plan], over_by: int) -> None:
        """The taxis that reach the pick-up in time, and the stops that can come next to the new ones."""
        for plan in plans:
            if not (timely := list(timely_pickups(plan, self.request, self.times.to_pickup))):
                continue
            self.candidates.add(plan.taxi.id)
            if positions := [i for i, pickup in timely if is_possible(plan, self.request, i, pickup)]:
                self.from_pickup.update(plan.stops[i].place for i in positions if i < len(plan.stops))
                for stop in plan.stops[positions[0] :]:
                    self.from_dropoff.add(stop.place)
                    if stop.earliest > over_by:
                        break  # Nobody rides along to tomorrow's bookings.
                    self.to_dropoff.add(stop.place)


class Searches:
    def __init__(self, router: Router, requests: Sequence[Seeker], plans: Collection[Plan], now: int) -> None:
        self._router = router
        searches = [Search(request) for request in requests]
        self._searches = {search.request.id: search for search in searches}
        near = self._reverse_bounded_dijkstra(searches, plans, now)
        for k, search in enumerate(searches):
            search.add(near[k], over_by=search.request.pickup_by + LONG_RIDE)
            search.from_pickup.add(search.request.dropoff)
            # An earlier request that may get one of the same taxis would add its stops to that plan.
            rivals = [other.request for other in searches[:k] if not other.candidates.isdisjoint(search.candidates)]
            for targets in (search.from_pickup, search.from_dropoff, search.to_dropoff):
                targets.update(place for rival in rivals for place in (rival.pickup, rival.dropoff))
        self._detour_searches(searches)

    def for_request(
        self, request: Seeker, plans: Mapping[int, Plan], changed: Collection[int]
    ) -> tuple[list[Plan], TravelTimes]:
        """The candidates' plans, and every time needed to try them, after the batch has `changed` some."""
        done = self._searches[request.id]
        direct = done.times.from_pickup[request.dropoff]
        over_by = 0 if direct == NEVER else request.promised(direct).dropoff_by
        doubtful = done.candidates.union(changed) if over_by > request.pickup_by + LONG_RIDE else changed
        # Nearly always empty: a new stop can open a turn, and so bring in a taxi that was not foreseen.
        unforeseen = Search(request, done.times)
        unforeseen.add((plans[taxi_id] for taxi_id in doubtful), over_by)
        unforeseen.from_pickup -= done.from_pickup
        unforeseen.from_dropoff -= done.from_dropoff
        unforeseen.to_dropoff -= done.to_dropoff
        self._detour_searches([unforeseen])
        return [plans[taxi_id] for taxi_id in done.candidates | unforeseen.candidates], done.times

    def _reverse_bounded_dijkstra(
        self, searches: Sequence[Search], plans: Collection[Plan], now: int
    ) -> list[list[Plan]]:
        """3.1, Algorithm 1, ReverseBoundedDijkstra: from the taxis and their stops to each pick-up.

        Returns the plans that each search came upon.
        """
        requests = [search.request for search in searches]
        latest = max((request.pickup_by for request in requests), default=now)
        plans_at: dict[Place, list[Plan]] = {place: [] for r in requests for place in (r.pickup, r.dropoff)}
        for plan in plans:
            for place in plan.places_until(latest):
                plans_at.setdefault(place, []).append(plan)
        found = self._router.driving_distance({r.pickup for r in requests}, plans_at, latest - now, reverse=True)
        for search in searches:
            search.times.to_pickup = found[search.request.pickup]
        return [list({p.taxi.id: p for place in found[r.pickup] for p in plans_at[place]}.values()) for r in requests]

    def _detour_searches(self, searches: Sequence[Search]) -> None:
        """3.2: from each pick-up to its drop-off, which gives δ, and to the stops that may follow it.

        3.3: from each drop-off to the stops that may follow it. 3.4: to it from those that may precede.
        """
        from_pickups = [(search.request.pickup, search.from_pickup) for search in searches]
        from_dropoffs = [(search.request.dropoff, search.from_dropoff) for search in searches]
        onward = self._router.a_star(_merged(from_pickups + from_dropoffs), reverse=False)
        inward = self._router.a_star(_merged((s.request.dropoff, s.to_dropoff) for s in searches), reverse=True)
        for search in searches:
            request, times = search.request, search.times
            times.from_pickup.update(onward.get(request.pickup, Times()))
            times.from_dropoff.update(onward.get(request.dropoff, Times()))
            times.to_dropoff.update(inward.get(request.dropoff, Times()))
            times.to_dropoff[request.pickup] = times.from_pickup[request.dropoff]


def _merged(targets: Iterable[tuple[Place, set[Place]]]) -> dict[Place, set[Place]]:
    """One search for requests that start at the same place, and none where there is no target."""
    merged: dict[Place, set[Place]] = defaultdict(set)
    for start, places in targets:
        if places:
            merged[start] |= places
    return merged
