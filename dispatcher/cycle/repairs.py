"""The step that revises the plans that have changed, rescues the riders who need it, and logs who is late."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dispatcher.cycle import waiting
from dispatcher.cycle.changes import PendingChange
from dispatcher.cycle.contests import decide_with_contenders
from dispatcher.cycle.context import Cycle
from dispatcher.cycle.rosters import follow_rosters
from dispatcher.cycle.tracking import retime_at_observed_pace, store_tracks
from dispatcher.insertion.decisions import Rejection
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.postgres.sqlfiles import run
from dispatcher.repair import revision
from dispatcher.repair.lateness import lateness_events, riders_at_risk
from dispatcher.repair.rerouting import postponed_riders, reroute
from dispatcher.repair.rescue import Rescue, ever_looser_terms
from dispatcher.store import queue
from dispatcher.tracking import prediction, strays
from dispatcher.tracking.prediction import MatchedFix

# Another taxi is sought again after this time for a rider who is still at risk.
RETRY_AFTER = 15_000


def repair_plans(cycle: Cycle, changes: Sequence[PendingChange], matched_fixes: Mapping[int, MatchedFix]) -> None:
    _repair(cycle, waiting.take(cycle, (), [*changes, *_in_doubt_and_at_risk(cycle, changes)]), matched_fixes)


def retime(cycle: Cycle, plan_ids: Collection[int]) -> None:
    """Re-time those of these plans that are waiting. Their riders at risk are left to a later turn."""
    _repair(cycle, waiting.take(cycle, plan_ids), {}, is_hurried=True)


def _repair(
    cycle: Cycle, changes: Sequence[PendingChange], matched_fixes: Mapping[int, MatchedFix], *, is_hurried: bool = False
) -> None:
    if not changes:
        return
    db, now, stored = cycle.db, cycle.now, cycle.fleet.read(cycle.db)
    changes = [each for each in changes if each.plan_id in matched_fixes or _may_alter(stored[each.plan_id], each)]
    revised, displaced = _revise(cycle, stored, changes, matched_fixes)
    revised |= _without_stray_fixes(cycle, stored, changes, matched_fixes, revised)
    displaced = _strand(cycle, displaced)
    cycle.write([plan for plan_id, plan in revised.items() if revision.has_changed(plan, stored[plan_id], now)])
    queue.record_moves(db, {r: p.taxi.id for k, p in revised.items() for r in postponed_riders(stored[k], p)}, now)
    revised, evicted = follow_rosters(cycle, changes, stored, revised)

    not_due = set(cycle.state.awaiting_retry) - {change.plan_id for change in changes if change.is_retry}
    at_risk = {}
    for plan_id, plan in () if is_hurried else revised.items():
        tried_in_vain = {ride.id for ride in riders_at_risk(stored[plan_id], now)} if plan_id in not_due else ()
        if rides := [ride for ride in riders_at_risk(plan, now) if ride.id not in tried_in_vain]:
            at_risk[plan_id] = rides
    if displaced or evicted or at_risk:
        revised |= _rescue(cycle, displaced, evicted, at_risk)

    queue.record_events(db, lateness_events([stored[k] for k in revised if k in stored], revised.values()), now)
    if plan_ids := [plan_id for plan_id, plan in revised.items() if riders_at_risk(plan, now)]:
        run(db, "cycle.retry_later", plan_ids=plan_ids, at=now if is_hurried else now + RETRY_AFTER)
        cycle.has_more |= is_hurried


def _may_alter(plan: Plan, change: PendingChange) -> bool:
    """A taxi with nowhere to go, such as a new one, has nothing to revise."""
    return bool(plan.stops or plan.cut_off or plan.taxi.end_place or change.confirmation or change.needs_review)


def _in_doubt_and_at_risk(cycle: Cycle, changes: Sequence[PendingChange]) -> list[PendingChange]:
    """Nothing changes while a taxi stays silent or stalled, so its riders at risk are looked for now and then."""
    if 0 <= cycle.now - cycle.caches.doubts_checked_at < RETRY_AFTER:
        return []
    cycle.caches.doubts_checked_at = cycle.now
    known = {*cycle.state.awaiting_retry, *(change.plan_id for change in changes)}
    in_doubt = (plan for plan in cycle.fleet.read(cycle.db).values() if plan.taxi.doubt)
    return [PendingChange(p.id) for p in in_doubt if p.id not in known and riders_at_risk(p, cycle.now)]


def _revise(
    cycle: Cycle, stored: Mapping[int, Plan], changes: Sequence[PendingChange], matched_fixes: Mapping[int, MatchedFix]
) -> tuple[dict[int, Plan], list[Ride]]:
    """Returns the plans as they now stand, and the riders who had to leave them."""
    now, plans, displaced = cycle.now, [], []
    for plan_id, _, _, confirmation, *_, blocked_at in changes:
        plan, matched = revision.up_to_date(stored[plan_id], confirmation, now, blocked_at), matched_fixes.get(plan_id)
        if matched and confirmation and confirmation.last_at > matched.track.last.at:
            matched = None
        if matched and plan.stops + plan.cut_off and not plan.taxi.in_service:
            plan = plan.restarted_from(now, matched.projection.place)  # The taxi has broken down at that place.
            matched = None
        if leaving := revision.displaced_riders(plan, now):
            displaced += leaving
            plan = plan.without(*(ride.id for ride in leaving))
        plans.append(prediction.predict_plan(plan, matched, now) if matched else plan)
    routed = reroute(cycle.router, plans, stale={change.plan_id for change in changes if change.is_stale})
    revised = retime_at_observed_pace(cycle, routed, matched_fixes)
    # A stop counts as made when its time passes, so a taxi that stands short of it must be heard from first.
    held_up = (
        {} if cycle.state.confirm_stops else {k: m.seen.next_fix_by for k, m in matched_fixes.items() if m.is_held_up}
    )
    revised = {k: revision.with_no_stop_before(plan, max(now, held_up.get(k, 0))) for k, plan in revised.items()}
    return revised | reroute(cycle.router, filter(Plan.unrouted_legs, revised.values())), displaced


def _without_stray_fixes(
    cycle: Cycle,
    stored: Mapping[int, Plan],
    changes: Sequence[PendingChange],
    matched_fixes: Mapping[int, MatchedFix],
    revised: Mapping[int, Plan],
) -> dict[int, Plan]:
    """Set aside each fix that would change too much on its word alone. Returns the plans as they are without it."""
    seen = {k: m.seen for k, m in matched_fixes.items() if not m.seen.is_confirmed and revised[k].taxi.in_service}
    with_riders = {k for k in seen if any(stop.is_for_a_rider for stop in stored[k].stops)}
    if not with_riders:
        return {}
    ignored, _ = _revise(cycle, stored, [change for change in changes if change.plan_id in with_riders], {})
    is_stray = partial(strays.changes_too_much, confirm_stops=cycle.state.confirm_stops)
    if plans := {k: plan for k, plan in ignored.items() if is_stray(seen[k], revised[k], plan)}:
        store_tracks(cycle, {k: seen[k].track_if_stray for k in plans})
    return plans


def _strand(cycle: Cycle, displaced: list[Ride]) -> list[Ride]:
    """Returns the riders who need another taxi. A rider whose taxi broke down at the drop-off has arrived."""
    for ride in displaced:
        if ride.pickup == ride.dropoff:
            run(cycle.db, "tracking.pass_stop", request_id=ride.id, kind="dropoff", at=cycle.now)
    if rides := [ride for ride in displaced if ride.pickup != ride.dropoff]:
        places = [{"request_id": ride.id, "place": ride.pickup._asdict()} for ride in rides]
        run(cycle.db, "cycle.strand", rides=json.dumps(places), now=cycle.now)
    return rides


def _retime_for(cycle: Cycle, homeless: Sequence[Ride]) -> None:
    """Re-time the waiting plans that these riders need, since a rider who finds no place is rejected."""
    for terms in ever_looser_terms(cycle.now, cycle.state.max_wait):
        if not (cycle.waiting and (rides := [replace(terms(ride), reserve=0) for ride in homeless])):
            return
        decisions = decide_with_contenders(
            cycle, rides, lambda each: cycle.batch().decide(each), partial(retime, cycle)
        )
        homeless = [ride for ride, each in zip(homeless, decisions, strict=True) if isinstance(each, Rejection)]


def _rescue(
    cycle: Cycle, displaced: Sequence[Ride], evicted: Mapping[Ride, int], at_risk: Mapping[int, Sequence[Ride]]
) -> dict[int, Plan]:
    """Returns the plans that changed. They are read back, so that they carry each rider's real promise."""
    db, fleet = cycle.db, cycle.fleet
    _retime_for(cycle, [*displaced, *evicted])
    plans = cycle.timed_plans()
    plans |= {plan_id: plans[plan_id].open_at(cycle.now) for plan_id in at_risk}
    rescue = Rescue(plans, cycle.caches.index, cycle.router, cycle.state.objective, cycle.state.max_wait)
    rescue.place_displaced([*displaced, *rescue.keep_with_their_taxis(evicted)])
    rescue.move_riders_at_risk(at_risk)
    if not (rescue.changed or rescue.moves):
        return {}
    cycle.write([plans[plan_id] for plan_id in rescue.changed])
    fleet.forget(rescue.changed)
    queue.record_moves(db, rescue.moves, cycle.now)
    return {plan_id: plan for plan_id, plan in fleet.read(db).items() if plan_id in rescue.changed}
