"""Paths for plans whose stops, or whose roads, have changed."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.repair import rerouting
from dispatcher.routing.pgrouting.router import Router


def reroute(router: Router, plans: Iterable[Plan], stale: Collection[int] = ()) -> dict[int, Plan]:
    """Route the legs that have no path, and all legs of the `stale` taxis; then time the stops."""
    routed = _with_paths(router, list(plans), stale)
    blocked = [plan for plan in routed if not rerouting.is_drivable(plan)]
    targets: dict[Place, set[Place]] = defaultdict(set)
    for places in map(rerouting.places, blocked):
        for place in places:
            targets[place].update(places)
    times = router.a_star(targets, reverse=False)
    mended = _with_paths(router, [rerouting.in_drivable_order(plan, times) for plan in blocked], ())
    return {plan.taxi.id: plan.retimed() for plan in routed + mended}


def _with_paths(router: Router, plans: list[Plan], stale: Collection[int]) -> list[Plan]:
    paths = router.paths(hop for plan in plans for hop, stop in plan.hops() if plan.taxi.id in stale or not stop.path)
    return [rerouting.take_paths(plan, paths, all_legs=plan.taxi.id in stale) for plan in plans]
