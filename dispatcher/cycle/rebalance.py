"""`rebalance`: sending idle taxis towards where demand has lately outrun supply."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dispatcher.cycle.context import Cycle
from dispatcher.model.places import OFF_NETWORK, Place
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Kind, driver_stop
from dispatcher.optimise import rebalancing
from dispatcher.optimise.rebalancing import LOOK_BACK, TURNED_AWAY, Points
from dispatcher.postgres.sqlfiles import run
from dispatcher.routing.pgrouting.router import Router

MOST_REQUESTS = 1000
# A driver who has not got there this long after the time planned is not going.
GIVE_UP_AFTER = 300_000


def rebalance(work: Cycle) -> None:
    db, now, router, fleet = work.db, work.now, work.router, work.fleet
    on_duty = [plan for k, plan in sorted(fleet.read(db).items()) if k in fleet.available and _is_on_duty(plan, now)]
    idle = [k for k, plan in enumerate(on_duty) if all(stop.kind is Kind.COAST for stop in plan.stops)]
    rows = run(db, "cycle.recent_demand", since=now - LOOK_BACK, now=now, most=MOST_REQUESTS).all() if idle else []
    # A sample of the latest stands for all.
    scale = LOOK_BACK / max(1000, now - rows[-1].at) if len(rows) == MOST_REQUESTS else 1
    wanted = [(Place(**row.place), scale * (TURNED_AWAY if row.was_turned_away else 1)) for row in rows]
    if not (demand := _open(router, wanted)):
        return
    ends = [(plan.stops[-1].place if plan.stops else plan.origin, rebalancing.weight_of(plan, now)) for plan in on_duty]
    moves = rebalancing.moves(_points(router, demand), _points(router, ends), idle, work.conditions.max_wait)
    sent = _sent(router, [(on_duty[taxi].at(now), demand[place][0]) for taxi, place in moves])
    fleet.write(db, sent, work.conditions.graph_version)
    if events := [
        {"kind": "rebalanced", "taxi_id": p.taxi.id, "detail": {"drive_s": p.stops[0].drive / 1000}} for p in sent
    ]:
        run(db, "cycle.record_events", events=json.dumps(events), now=now)


def _is_on_duty(plan: Plan, now: int) -> bool:
    return plan.taxi.shift_start <= now < plan.taxi.finish_by and plan.origin != OFF_NETWORK and not plan.cut_off


def _open(router: Router, weighted: Sequence[tuple[Place, float]]) -> list[tuple[Place, float]]:
    router.load(place for place, _ in weighted)
    return [(place, weight) for place, weight in weighted if router.graph.is_open(place)]


def _points(router: Router, weighted: Sequence[tuple[Place, float]]) -> Points:
    places, weights = zip(*weighted, strict=True)
    router.load(places)
    return Points(router.graph.marks(places), np.array(weights, np.float32))


def _sent(router: Router, moves: Sequence[tuple[Plan, Place]]) -> list[Plan]:
    """The plans of those that can get there within their shift."""
    paths, sent = router.paths((plan.origin, place) for plan, place in moves), []
    for plan, place in moves:
        if (path := paths.get((plan.origin, place))) and (eta := plan.starts_at + path.duration) < plan.taxi.finish_by:
            stop = replace(
                driver_stop(Kind.REBALANCE, place, eta + GIVE_UP_AFTER), path=path, drive=path.duration, eta=eta
            )
            sent.append(replace(plan, stops=(stop,)))
    return sent
