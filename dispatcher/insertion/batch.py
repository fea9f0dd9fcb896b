"""Deciding a batch of requests, one after another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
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
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable, Ride
from dispatcher.routing.router import Router
from dispatcher.routing.traffic import with_paths


class Batch:
    """A series of changes to the plans, each of which sees those before it. Paths are searched only at the end."""

    def __init__(self, plans: Mapping[int, Plan], index: PositionIndex, router: Router, objective: Objective) -> None:
        index.synchronise(router, {plan_id: plan for plan_id, plan in plans.items() if plan.taxi.in_service})
        self.index, self.router, self.objective = index, router, objective
        self.plans = index.plans  # of the taxis in service, with every change so far
        self._taxis = [plan.taxi for plan in self.plans.values()]
        self.at_the_kerb: dict[int, Insertable] = {}  # each request that was searched, at its shared stops
        self._changed: dict[int, Plan] = {}

    def decide(
        self,
        requests: Sequence[Insertable],
        is_allowed: Callable[[int, int], bool] = lambda request_id, plan_id: True,
        max_detour: int = NEVER,
    ) -> tuple[list[Decision], Searches]:
        rejections = {request.id: screen(request, self._taxis, self.router.now) for request in requests}
        screened = [request for request in requests if not rejections[request.id]]
        shared_stops = SharedStops(self.router, self.index, screened)
        meeting_points = MeetingPoints(self.router, self.index, screened)
        searches = self._searches(shared_stops.expected(screened), meeting_points)
        decisions = []
        for request in requests:
            decision = rejections[request.id] or self._decide(
                searches, shared_stops.variants(request), meeting_points, partial(is_allowed, request.id), max_detour
            )
            if isinstance(decision, Insertion):
                self.change(decision.new_plan)
            decisions.append(decision)
        return decisions, searches

    def consider(self, requests: Sequence[Insertable], max_detour: int = NEVER) -> list[Decision]:
        """Decide each request as if it were the only one, and change no plan."""
        rejections = {request.id: screen(request, self._taxis, self.router.now) for request in requests}
        screened = [request for request in requests if not rejections[request.id]]
        shared_stops = SharedStops(self.router, self.index, screened)
        variants = {request.id: shared_stops.variants(request) for request in screened}
        meeting_points = MeetingPoints(self.router, self.index, screened)
        searches = self._searches(variants.values(), meeting_points)
        return [
            rejections[request.id]
            or self._decide(searches, variants[request.id], meeting_points, lambda plan_id: True, max_detour)
            for request in requests
        ]

    def change(self, *plans: Plan) -> None:
        """Of several versions of one plan, the last counts."""
        self._changed.update((plan.id, plan) for plan in plans)
        self.index.put(plans)

    def changed_plans(self) -> dict[int, Plan]:
        return {plan.id: plan for plan in with_paths(self.router, self._changed.values())}

    def _searches(self, expected: Iterable[Variants], meeting_points: MeetingPoints) -> Searches:
        placed = [
            ride for each in expected for ride in (*each.distinct(), *meeting_points.expected.get(each.usual.id, ()))
        ]
        return Searches(self.router, self.index, placed, self.objective)

    def _decide(
        self, searches: Searches, variants: Variants, points: MeetingPoints, is_allowed: PlanFilter, max_detour: int
    ) -> Decision:
        """A party walks if that saves driving and is no worse by the objective, or if no taxi can come to its door."""
        at_the_door, request = self._at_the_door(searches, variants, is_allowed, max_detour), variants.usual
        if request.id not in points.expected or (direct := searches.direct(request)) == NEVER:
            return at_the_door
        door, cost = request.as_ride(direct), self.objective.cost
        rides = points.first_tries(door)
        if not points.allow_the_door(request.id):
            return self._as_offered(searches, door, rides, is_allowed, max_detour)
        if isinstance(at_the_door, Insertion):
            options = self._on_foot(searches, rides, is_allowed, lambda ride: at_the_door.detour - price_of(ride))
            return next((each for each in options if cost(each) <= cost(at_the_door)), at_the_door)
        options = self._on_foot(searches, rides, is_allowed, lambda ride: max_detour)
        options = options or self._on_foot(searches, points.last_tries(door), is_allowed, lambda ride: max_detour)
        return options[0] if options else at_the_door

    def _on_foot(
        self, searches: Searches, rides: Sequence[Ride], is_allowed: PlanFilter, max_detour: Callable[[Ride], int]
    ) -> list[Insertion]:
        """The best insertion at each pair of meeting points that has one, the best of them first."""
        searches.add(rides)
        options = [best for ride in rides if (best := searches.best(ride, is_allowed, max_detour(ride)))]
        return sorted(options, key=lambda each: self.objective.cost(each) + price_of(each.ride))

    def _as_offered(
        self, searches: Searches, door: Ride, rides: Sequence[Ride], is_allowed: PlanFilter, max_detour: int
    ) -> Decision:
        """An accepted offer has one pair of meeting points, or none if a new map has taken one away."""
        if not rides:
            return Rejection(door.id, Reason.UNREACHABLE, door.direct)
        decision = self._at_the_door(searches, Variants(rides[0], {}), is_allowed, max_detour)
        return replace(decision, direct=door.direct) if isinstance(decision, Rejection) else decision

    def _at_the_door(self, searches: Searches, variants: Variants, is_allowed: PlanFilter, max_detour: int) -> Decision:
        request = self.at_the_kerb[variants.usual.id] = variants.usual
        taxis_for = {each: partial(_is_for_taxi, variants, each, is_allowed) for each in variants.distinct()}
        searches.add(list(taxis_for))
        if (direct := searches.direct(request)) == NEVER:
            return Rejection(request.id, Reason.UNREACHABLE)
        if options := [best for each, taxis in taxis_for.items() if (best := searches.best(each, taxis, max_detour))]:
            return min(options, key=lambda option: rank(option, self.objective.cost)) if options[1:] else options[0]
        if max_detour < NEVER and any(searches.best(each, taxis) for each, taxis in taxis_for.items()):
            return Rejection(request.id, Reason.OVERLOAD, direct)
        reasons = (searches.rejection_reason(each, taxis) for each, taxis in taxis_for.items())
        return Rejection(request.id, nearest_miss(reasons), direct)


def _is_for_taxi(variants: Variants, variant: Insertable, is_allowed: PlanFilter, plan_id: int) -> bool:
    return is_allowed(plan_id) and variants.for_taxi(plan_id).pickup == variant.pickup
