"""The paper's four searches (sections 3.1 to 3.4), run for a whole batch of requests at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dispatcher.planning.insertion import timely_pickups
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Request, promise
from dispatcher.planning.roads import NEVER, Place, Times, TravelTimes
from dispatcher.routing.router import Router


@dataclass
class Targets:
    """The places that searches 3.2 to 3.4 must reach for one request."""

    from_pickup: set[Place] = field(default_factory=set)
    from_dropoff: set[tuple[Place, int]] = field(default_factory=set)  # each with its deadline
    to_dropoff: set[Place] = field(default_factory=set)

    def add_plan(self, plan: Plan, pickup_positions: Sequence[int]) -> None:
        self.from_pickup.update(plan.stops[i].place for i in pickup_positions if i < len(plan.stops))
        later = plan.stops[pickup_positions[0] :]
        self.from_dropoff.update((stop.place, max(stop.latest, stop.eta)) for stop in later)
        self.to_dropoff.update(stop.place for stop in later)

    def __sub__(self, other: "Targets") -> "Targets":
        return Targets(
            self.from_pickup - other.from_pickup,
            self.from_dropoff - other.from_dropoff,
            self.to_dropoff - other.to_dropoff,
        )


class Searches:
    def __init__(self, router: Router, requests: Sequence[Request], plans: Collection[Plan], now: int) -> None:
        self._router = router
        self._now = now
        self._times = {request: TravelTimes() for request in requests}
        self._reverse_bounded_dijkstra(requests, plans)
        self._candidates: dict[Request, set[int]] = {}
        self._searched: dict[Request, Targets] = {}
        rivals: dict[Request, list[Request]] = {}
        for request in requests:
            self._candidates[request], self._searched[request] = self._targets(request, plans)
            # An earlier request that may get one of the same taxis would add its stops to that plan.
            rivals[request] = [other for other in rivals if self._candidates[other] & self._candidates[request]]
            stops = [place for other in rivals[request] for place in (other.pickup, other.dropoff)]
            self._searched[request].from_pickup.update(stops, [request.dropoff])
            self._searched[request].to_dropoff.update(stops)
        self._from_pickups(self._searched)
        for request in requests:
            for other in rivals[request]:
                self._searched[request].from_dropoff.update(self._deadlines(other))
        self._around_dropoffs(self._searched)

    def for_request(
        self, request: Request, plans: Mapping[int, Plan], changed: Collection[int]
    ) -> tuple[list[Plan], TravelTimes]:
        """The candidates' plans, and every time needed to try them, after the batch has `changed` some."""
        candidates = [plans[taxi_id] for taxi_id in self._candidates[request].union(changed)]
        # Nearly always empty: a new stop can open a turn, and so bring in a taxi that was not foreseen.
        _, needed = self._targets(request, [plans[taxi_id] for taxi_id in changed])
        unforeseen = {request: needed - self._searched[request]}
        self._from_pickups(unforeseen)
        self._around_dropoffs(unforeseen)
        return candidates, self._times[request]

    def _reverse_bounded_dijkstra(self, requests: Sequence[Request], plans: Collection[Plan]) -> None:
        """3.1, Algorithm 1, ReverseBoundedDijkstra: from the taxis and their stops to each pick-up."""
        places = {call.place for plan in plans for call in plan.calls}
        places.update(place for request in requests for place in (request.pickup, request.dropoff))
        limit = max((request.latest_pickup - self._now for request in requests), default=0)
        found = self._router.driving_distance({r.pickup for r in requests}, places, limit, reverse=True)
        for request in requests:
            self._times[request].to_pickup = found[request.pickup]

    def _from_pickups(self, targets: Mapping[Request, Targets]) -> None:
        """3.2: from each pick-up to its drop-off, which gives δ, and to the stops that may follow it."""
        wanted = _merged((request.pickup, places.from_pickup) for request, places in targets.items())
        found = self._router.a_star(wanted, reverse=False)
        for request in targets:
            times = self._times[request]
            _learn(times.from_pickup, found.get(request.pickup))
            times.to_dropoff[request.pickup] = times.from_pickup[request.dropoff]

    def _around_dropoffs(self, targets: Mapping[Request, Targets]) -> None:
        """3.3: from each drop-off to the stops that may follow it. 3.4: to it from those that may precede."""
        deadlines = [stop for places in targets.values() for stop in places.from_dropoff]
        onward = self._router.driving_distance(
            {request.dropoff for request, places in targets.items() if places.from_dropoff},
            {place for place, _ in deadlines},
            limit=max((latest - self._now for _, latest in deadlines), default=0),
            reverse=False,
        )
        wanted = _merged((request.dropoff, places.to_dropoff) for request, places in targets.items())
        inward = self._router.a_star(wanted, reverse=True)
        for request in targets:
            _learn(self._times[request].from_dropoff, onward.get(request.dropoff))
            _learn(self._times[request].to_dropoff, inward.get(request.dropoff))

    def _targets(self, request: Request, plans: Iterable[Plan]) -> tuple[set[int], Targets]:
        """The taxis that reach the pick-up in time, and the stops of those that also have room."""
        taxis, targets = set(), Targets()
        for plan in plans:
            if timely := [i for i, _ in timely_pickups(plan, request, self._times[request].to_pickup)]:
                taxis.add(plan.taxi_id)
                if positions := [i for i in timely if plan.has_room(request, i)]:
                    targets.add_plan(plan, positions)
        return taxis, targets

    def _deadlines(self, request: Request) -> list[tuple[Place, int]]:
        direct = self._times[request].from_pickup[request.dropoff]
        if direct == NEVER:
            return []
        ride = promise(request, direct)
        return [(ride.pickup, ride.latest_pickup), (ride.dropoff, ride.latest_dropoff)]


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
        known[place] = min(known[place], time)
