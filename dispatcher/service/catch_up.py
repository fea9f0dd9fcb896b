"""Bringing plans up to date with the map and the traffic."""

import json
from collections import defaultdict

from sqlalchemy import Connection

from dispatcher.planning import rerouting
from dispatcher.planning.plan import Plan
from dispatcher.planning.roads import Place
from dispatcher.routing.router import Router
from dispatcher.sqlfiles import run
from dispatcher.store.fleet import Fleet


def place_taxis(db: Connection, map_version: int, now: int) -> None:
    """Put on the current map every taxi that is not on it, with its stops."""
    if taxi_ids := run(db, "cycle.unplaced_taxis", map_version=map_version).scalars().all():
        run(db, "cycle.place_taxis", taxi_ids=taxi_ids, map_version=map_version, now=now)
        run(db, "plans.abandon_legs", taxi_ids=taxi_ids, kept=[])
        run(db, "cycle.place_stops", taxi_ids=taxi_ids)


def reroute_plans(db: Connection, fleet: Fleet, router: Router, graph_version: str, now: int) -> None:
    """Route afresh the plans that were timed on another graph, and write those that come out different."""
    taxi_ids = run(db, "cycle.mark_timed", graph_version=graph_version).scalars().all()
    if not taxi_ids:
        return
    stored = fleet.read(db)
    before = [stored[taxi_id].at(now) for taxi_id in sorted(taxi_ids)]
    changes = [(old, new) for old, new in zip(before, _rerouted(before, router), strict=True) if old != new]
    fleet.write(db, [new for _, new in changes], graph_version)
    if events := [event._asdict() for change in changes for event in rerouting.consequences(*change)]:
        run(db, "cycle.record_events", events=json.dumps(events), now=now)


def _rerouted(plans: list[Plan], router: Router) -> list[Plan]:
    paths = dict(router.paths(hop for plan in plans for hop in rerouting.hops(plan)))
    blocked = [plan for plan in plans if not rerouting.is_passable(plan, paths)]

    targets: dict[Place, set[Place]] = defaultdict(set)
    for places in map(rerouting.places, blocked):
        for place in places:
            targets[place].update(places)
    times = router.a_star(targets, reverse=False)
    mended = {plan.taxi_id: rerouting.set_aside_cut_off(plan, times) for plan in blocked}
    paths |= router.paths(hop for plan in mended.values() for hop in rerouting.hops(plan) if hop not in paths)

    return [rerouting.retime(mended.get(plan.taxi_id, plan), paths) for plan in plans]
