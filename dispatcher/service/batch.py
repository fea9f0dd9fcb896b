"""Deciding a batch of requests."""

from collections.abc import Callable, Sequence
from functools import partial

from dispatcher.planning.decisions import Decision, screen
from dispatcher.planning.insertion import Insertion
from dispatcher.planning.objectives import Objective
from dispatcher.planning.plan import Plan
from dispatcher.planning.rides import Seeker
from dispatcher.routing.openings import Openings
from dispatcher.routing.router import Router
from dispatcher.routing.searches import Searches


def decide_batch(
    requests: Sequence[Seeker],
    fleet: Sequence[Plan],
    openings: Openings,
    router: Router,
    objective: Objective,
    may_take: Callable[[int, int], bool] = lambda request_id, taxi_id: True,
) -> tuple[list[Decision], dict[int, Plan]]:
    """Insert the requests in order, each seeing those before it. Also returns the plans that changed, with paths."""
    taxis, now = [plan.taxi for plan in fleet], router.now
    openings.follow(router, {plan.taxi.id: plan for plan in fleet if not (plan.cut_off and plan.is_held_up(now))})
    rejections = {request.id: screen(request, taxis, now) for request in requests}
    searches = Searches(router, openings, [request for request in requests if not rejections[request.id]], objective)

    decisions: list[Decision] = []
    changed: dict[int, Plan] = {}
    for request in requests:
        decision = rejections[request.id] or searches.decide(request, partial(may_take, request.id))
        if isinstance(decision, Insertion):
            changed[decision.plan.taxi.id] = plan = decision.new_plan()
            if request is not requests[-1]:
                openings.put(router, [plan])
        decisions.append(decision)

    drives = {hop: stop.drive for plan in changed.values() for hop, stop in plan.hops() if not stop.path}
    paths = router.paths(drives, drives)
    return decisions, {taxi_id: plan.with_paths(paths) for taxi_id, plan in changed.items()}
