"""Deciding a batch of requests."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection, screen
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.positions import PositionIndex
from dispatcher.insertion.searches import Searches
from dispatcher.model.places import NEVER
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Unassigned
from dispatcher.routing.pgrouting.router import Router


class Batch:
    """Changes to the plans, each of which sees those before it. Their paths are searched at the end."""

    def __init__(
        self,
        plans: Mapping[int, Plan],
        available: Iterable[int],
        openings: PositionIndex,
        router: Router,
        objective: Objective,
    ) -> None:
        self.openings, self.router, self.objective = openings, router, objective
        self._taxis = [plan.taxi for plan in plans.values() if plan.taxi.in_service]
        self._changed: dict[int, Plan] = {}
        held_up = {k for k, plan in plans.items() if plan.cut_off and plan.is_held_up(router.now)}
        openings.follow(router, {k: plans[k] for k in available if k not in held_up})

    def decide(
        self,
        requests: Sequence[Unassigned],
        may_take: Callable[[int, int], bool] = lambda request_id, taxi_id: True,
        max_added: int = NEVER,
    ) -> tuple[list[Decision], Searches]:
        """Insert the requests in order."""
        rejections = {request.id: screen(request, self._taxis, self.router.now) for request in requests}
        searches = Searches(self.router, self.openings, [r for r in requests if not rejections[r.id]], self.objective)
        decisions = []
        for request in requests:
            decision = rejections[request.id] or _decide(searches, request, partial(may_take, request.id), max_added)
            if isinstance(decision, Insertion):
                self.change(decision.new_plan())
            decisions.append(decision)
        return decisions, searches

    def change(self, *plans: Plan) -> None:
        self._changed.update((plan.taxi.id, plan) for plan in plans)
        self.openings.put(self.router, plans)

    def changed_plans(self) -> dict[int, Plan]:
        drives = {hop: stop.drive for plan in self._changed.values() for hop, stop in plan.hops() if not stop.path}
        paths = self.router.paths(drives, drives)
        return {taxi_id: plan.with_paths(paths) for taxi_id, plan in self._changed.items()}


def _decide(searches: Searches, request: Unassigned, may_take: Callable[[int], bool], max_added: int) -> Decision:
    if (direct := searches.times(request).from_pickup[request.dropoff]) == NEVER:
        return Rejection(request.id, Reason.UNREACHABLE)
    if best := searches.best(request, may_take, max_added):
        return best
    if max_added < NEVER and searches.best(request, may_take):
        return Rejection(request.id, Reason.OVERLOAD, direct)
    return Rejection(request.id, searches.reason_for_none(request, may_take), direct)
