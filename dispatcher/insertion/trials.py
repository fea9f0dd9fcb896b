"""Trying a request at each of the places where it could be served: at its door, along the kerb, or after a walk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from dispatcher.insertion.algorithms import Insertion, rank
from dispatcher.insertion.decisions import Decision, Reason, Rejection, nearest_miss, screen
from dispatcher.insertion.meeting_points import MeetingPoints, price_of
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.insertion.searches import PlanFilter, Searches
from dispatcher.insertion.shared_stops import SharedStops, Variants
from dispatcher.model.places import NEVER
from dispatcher.model.rides import Insertable, Ride
from dispatcher.routing.router import Router


class Trials:
    """The roads are searched for all the requests at once. Each is then decided by the plans as they are by then."""

    def __init__(
        self,
        router: Router,
        index: PositionIndex,
        objective: Objective,
        requests: Sequence[Insertable],
        max_detour: int,
        *,
        are_inserted: bool,
    ) -> None:
        """`are_inserted` says whether a request may find the stops of those before it in the plans."""
        self._cost, self._max_detour = objective.cost, max_detour
        self._rejections = {request.id: screen(request, index.plans.values(), router.now) for request in requests}
        screened = [request for request in requests if not self._rejections[request.id]]
        self._shared_stops = SharedStops(router, index, screened)
        self._meeting_points = MeetingPoints(router, index, screened)
        expected = self._shared_stops.expected(screened) if are_inserted else map(self._shared_stops.variants, screened)
        on_foot = self._meeting_points.expected
        placed = [each for variants in expected for each in (*variants.distinct(), *on_foot.get(variants.usual.id, ()))]
        self._searches = Searches(router, index, placed, objective)
        self.at_the_kerb: dict[int, Insertable] = {}  # each request that was tried, where its taxi would usually stop

    def decide(self, request: Insertable, is_allowed: PlanFilter) -> Decision:
        """A party walks if that saves driving and is no worse by the objective, or if no taxi can come to its door."""
        if rejection := self._rejections[request.id]:
            return rejection
        variants = self._shared_stops.variants(request)
        at_the_door = self._along_the_kerb(variants, is_allowed)
        if not request.walks or (direct := self._searches.direct(variants.usual)) == NEVER:
            return at_the_door
        door = variants.usual.as_ride(direct)
        rides = self._meeting_points.first_tries(door)
        if not request.walks.allow_the_door:
            return self._as_offered(door, rides, is_allowed)
        if isinstance(at_the_door, Insertion):
            options = self._on_foot(rides, is_allowed, lambda ride: at_the_door.detour - price_of(ride))
            return next((each for each in options if self._cost(each) <= self._cost(at_the_door)), at_the_door)
        options = self._on_foot(rides, is_allowed) or self._on_foot(self._meeting_points.last_tries(door), is_allowed)
        return options[0] if options else at_the_door

    def _along_the_kerb(self, variants: Variants, is_allowed: PlanFilter) -> Decision:
        searches, max_detour = self._searches, self._max_detour
        request = self.at_the_kerb[variants.usual.id] = variants.usual
        taxis_for = {each: partial(_is_for_taxi, variants, each, is_allowed) for each in variants.distinct()}
        searches.add(list(taxis_for))
        if (direct := searches.direct(request)) == NEVER:
            return Rejection(request.id, Reason.UNREACHABLE)
        if options := [best for each, taxis in taxis_for.items() if (best := searches.best(each, taxis, max_detour))]:
            return min(options, key=lambda option: rank(option, self._cost)) if options[1:] else options[0]
        if max_detour < NEVER and any(searches.best(each, taxis) for each, taxis in taxis_for.items()):
            return Rejection(request.id, Reason.OVERLOAD, direct)
        reasons = (searches.rejection_reason(each, taxis) for each, taxis in taxis_for.items())
        return Rejection(request.id, nearest_miss(reasons), direct)

    def _on_foot(
        self, rides: Sequence[Ride], is_allowed: PlanFilter, max_detour: Callable[[Ride], int] = lambda ride: NEVER
    ) -> list[Insertion]:
        """The best insertion at each pair of meeting points that has one, with the best of those first."""
        self._searches.add(rides)
        options = (self._searches.best(ride, is_allowed, min(self._max_detour, max_detour(ride))) for ride in rides)
        return sorted(filter(None, options), key=lambda each: self._cost(each) + price_of(each.ride))

    def _as_offered(self, door: Ride, rides: Sequence[Ride], is_allowed: PlanFilter) -> Decision:
        """An accepted offer has one pair of meeting points, or none if a new map has taken one of them away."""
        if not rides:
            return Rejection(door.id, Reason.UNREACHABLE, door.direct)
        decision = self._along_the_kerb(Variants(rides[0], {}), is_allowed)
        return replace(decision, direct=door.direct) if isinstance(decision, Rejection) else decision


def _is_for_taxi(variants: Variants, variant: Insertable, is_allowed: PlanFilter, plan_id: int) -> bool:
    return is_allowed(plan_id) and variants.for_taxi(plan_id).pickup == variant.pickup
