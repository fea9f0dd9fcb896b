"""The queue of plans that wait to be re-timed after a change of traffic. It is kept in the database."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial

from dispatcher.cycle.changes import PendingChange
from dispatcher.cycle.context import Cycle
from dispatcher.repair import traffic_changes
from dispatcher.store.waiting import Waiting, arcs_of, read_waiting, save_waiting


def queue_touched_plans(cycle: Cycle) -> None:
    """After a change of traffic, queue the plans that it touches. The others hold as they are."""
    db, now, traffic, version = cycle.db, cycle.now, cycle.caches.traffic, cycle.state.graph_version
    traffic.use_timing(db, cycle.router.timing, now)
    queued = f"before {version}"  # With this as its version, a plan is not looked at again until the next change.
    if not (unseen := [each for each in cycle.waiting.values() if each.graph_version != queued]):
        return
    if not any(each.retime_by for each in cycle.waiting.values()):
        cycle.caches.turns.last_at = now  # A new queue is work enough for a cycle that has requests.
    plans, untouched = cycle.fleet.read(db), set[int]()
    # A daemon that has just taken over does not know the earlier traffic, and so queues every plan.
    if (old := traffic.before) and (new := traffic.present):
        known = {each.plan_id: plans[each.plan_id] for each in unseen if each.graph_version == old.timing.version}
        touched = traffic_changes.touched_plans(cycle.router, known.values(), old, new, partial(arcs_of, db))
        untouched = known.keys() - touched
    closures = traffic.closures(db)

    def in_the_queue(each: Waiting) -> Waiting:
        plan, has_passed_a_closure = plans[each.plan_id], (each.blocked_at or now) < now
        blocked_at = each.blocked_at if has_passed_a_closure else traffic_changes.blocked_at(plan, closures, now)
        due = traffic_changes.retime_by(plan, blocked_at, now)
        return each._replace(graph_version=queued, retime_by=min(due, each.retime_by or due), blocked_at=blocked_at)

    save_waiting(db, [_done(cycle, each) if each.plan_id in untouched else in_the_queue(each) for each in unseen])
    cycle.waiting = read_waiting(db, version, cycle.fleet.quarantined)


def most_urgent(cycle: Cycle, wanted_stops: float) -> tuple[list[int], int]:
    """The ids of the plans at the head of the queue that have about this many stops, and how many they have."""
    plans, chosen, stops = cycle.fleet.read(cycle.db), [], 0
    for plan_id in cycle.waiting:
        if stops >= wanted_stops:
            break
        chosen.append(plan_id)
        stops += max(1, len(plans[plan_id].stops))
    return chosen, stops


def take(cycle: Cycle, plan_ids: Collection[int], changes: Sequence[PendingChange] = ()) -> list[PendingChange]:
    """Take plans out of the queue, and add them to the changes that are about to be repaired.

    A repair may write any plan of the same taxi, so a taxi's plans always leave the queue together.
    """
    if not cycle.waiting:
        return list(changes)
    plans, by_plan = cycle.fleet.read(cycle.db), {change.plan_id: change for change in changes}
    taxi_ids = [plans[plan_id].taxi.id for plan_id in [*by_plan, *(cycle.waiting.keys() & plan_ids)]]
    taken = [cycle.waiting.pop(plan_id) for plan_id in of_taxis(cycle, taxi_ids)]
    if taken:
        save_waiting(cycle.db, [_done(cycle, each) for each in taken])
    for plan_id, *_, blocked_at in taken:
        by_plan[plan_id] = by_plan.get(plan_id, PendingChange(plan_id))._replace(is_stale=True, blocked_at=blocked_at)
    return [by_plan[plan_id] for plan_id in sorted(by_plan)]


def of_taxis(cycle: Cycle, taxi_ids: Iterable[int | None]) -> list[int]:
    wanted = set(taxi_ids)
    return [each.plan_id for each in cycle.waiting.values() if each.taxi_id in wanted]


def _done(cycle: Cycle, plan: Waiting) -> Waiting:
    return plan._replace(graph_version=cycle.state.graph_version, retime_by=None, blocked_at=None)
