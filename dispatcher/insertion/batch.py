"""Deciding a batch of requests, one after another."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection, screen
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.insertion.searches import Searches, TaxiFilter
from dispatcher.model.places import NEVER
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable
from dispatcher.routing.router import Router


class Batch:
    """A series of changes to the plans, each of which sees those before it. Paths are searched only at the end."""

    def __init__(self, plans: Mapping[int, Plan], index: PositionIndex, router: Router, objective: Objective) -> None:
        index.synchronise(router, {taxi_id: plan for taxi_id, plan in plans.items() if plan.taxi.in_service})
        self.index, self.router, self.objective = index, router, objective
        self.plans = index.plans  # of the taxis in service, with every change so far
        self._taxis = [plan.taxi for plan in self.plans.values()]
        self._changed: dict[int, Plan] = {}

    def decide(
        self,
        requests: Sequence[Insertable],
        is_allowed: Callable[[int, int], bool] = lambda request_id, taxi_id: True,
        max_detour: int = NEVER,
    ) -> tuple[list[Decision], Searches]:
        rejections = {request.id: screen(request, self._taxis, self.router.now) for request in requests}
        searches = Searches(self.router, self.index, [r for r in requests if not rejections[r.id]], self.objective)
        decisions = []
        for request in requests:
            decision = rejections[request.id] or _decide(searches, request, partial(is_allowed, request.id), max_detour)
            if isinstance(decision, Insertion):
                self.change(decision.new_plan)
            decisions.append(decision)
        return decisions, searches

    def change(self, *plans: Plan) -> None:
        """Of several plans for one taxi, the last counts."""
        self._changed.update((plan.taxi.id, plan) for plan in plans)
        self.index.put(plans)

    def changed_plans(self) -> dict[int, Plan]:
        drives = {leg: stop.drive for plan in self._changed.values() for leg, stop in plan.legs() if not stop.path}
        paths = self.router.paths(drives, drives)
        return {taxi_id: plan.with_paths(paths) for taxi_id, plan in self._changed.items()}


def _decide(searches: Searches, request: Insertable, is_allowed: TaxiFilter, max_detour: int) -> Decision:
    if (direct := searches.direct(request)) == NEVER:
        return Rejection(request.id, Reason.UNREACHABLE)
    if best := searches.best(request, is_allowed, max_detour):
        return best
    if max_detour < NEVER and searches.best(request, is_allowed):
        return Rejection(request.id, Reason.OVERLOAD, direct)
    return Rejection(request.id, searches.rejection_reason(request, is_allowed), direct)
