"""Deciding a batch of requests, one after another."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.insertion.trials import Trials
from dispatcher.model.places import NEVER
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable
from dispatcher.routing.router import Router
from dispatcher.routing.traffic import with_paths


class Batch:
    """A series of changes to the plans, each of which sees those before it. Paths are searched only at the end."""

    def __init__(self, plans: Mapping[int, Plan], index: PositionIndex, router: Router, objective: Objective) -> None:
        index.synchronise(router, plans)
        self.index, self.router, self.objective = index, router, objective
        self.plans = index.plans  # of the taxis in service, with every change so far
        self.at_the_kerb: dict[int, Insertable] = {}  # each request that was searched, at its shared stops
        self._changed: dict[int, Plan] = {}

    def decide(
        self,
        requests: Sequence[Insertable],
        is_allowed: Callable[[int, int], bool] = lambda request_id, plan_id: True,
        max_detour: int = NEVER,
    ) -> list[Decision]:
        trials = Trials(self.router, self.index, self.objective, requests, max_detour, are_inserted=True)
        decisions = []
        for request in requests:
            decisions.append(decision := trials.decide(request, partial(is_allowed, request.id)))
            if isinstance(decision, Insertion):
                self.change(decision.new_plan)
        self.at_the_kerb |= trials.at_the_kerb
        return decisions

    def consider(self, requests: Sequence[Insertable], max_detour: int = NEVER) -> list[Decision]:
        """Decide each request as if it were the only one, and change no plan."""
        trials = Trials(self.router, self.index, self.objective, requests, max_detour, are_inserted=False)
        return [trials.decide(request, lambda plan_id: True) for request in requests]

    def change(self, *plans: Plan) -> None:
        """Of several versions of one plan, the last counts."""
        self._changed.update((plan.id, plan) for plan in plans)
        self.index.put(plans)

    def changed_plans(self) -> dict[int, Plan]:
        return {plan.id: plan for plan in with_paths(self.router, self._changed.values())}
