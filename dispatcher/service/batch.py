"""Deciding a batch of requests."""

from collections.abc import Callable, Iterable, Sequence

from dispatcher.planning.decisions import Decision, decide, screen
from dispatcher.planning.insertion import Insertion, Objective
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Seeker
from dispatcher.routing.router import Router
from dispatcher.routing.searches import Searches


def decide_batch(
    requests: Sequence[Seeker],
    fleet: Iterable[Plan],
    router: Router,
    objective: Objective,
    now: int,
    may_take: Callable[[int, int], bool] = lambda taxi_id, request_id: True,
) -> tuple[list[Decision], dict[int, Plan]]:
    """Insert the requests in order, each seeing those before it. Also returns the plans that changed, with paths."""
    plans = {plan.taxi.id: plan.at(now) for plan in fleet}
    taxis = [plan.taxi for plan in plans.values()]
    plans = {taxi_id: plan for taxi_id, plan in plans.items() if not plan.is_held_up(now)}
    rejections = {request.id: screen(request, taxis, now) for request in requests}
    searches = Searches(router, [r for r in requests if not rejections[r.id]], plans.values(), now)

    decisions: list[Decision] = []
    changed: dict[int, Plan] = {}
    for request in requests:
        decision: Decision | None = rejections[request.id]
        if decision is None:
            candidates, times = searches.for_request(request, plans, changed)
            decision = decide(request, [p for p in candidates if may_take(p.taxi.id, request.id)], times, objective)
        if isinstance(decision, Insertion):
            plans[decision.plan.taxi.id] = changed[decision.plan.taxi.id] = decision.new_plan()
        decisions.append(decision)

    paths = router.paths(hop for plan in changed.values() for hop in plan.missing_paths())
    return decisions, {taxi_id: plan.with_paths(paths) for taxi_id, plan in changed.items()}
