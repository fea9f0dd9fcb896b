"""The first step of a cycle: bringing plans up to date with the roads, the drivers and the riders."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Connection

from dispatcher.cycle.context import Cycle
from dispatcher.cycle.tracking import Sighted, at_observed_pace, sight_taxis
from dispatcher.insertion.decisions import Reason
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.postgres.sqlfiles import run
from dispatcher.repair import lateness, progress
from dispatcher.repair.legs import reroute
from dispatcher.repair.rescue import Rescue
from dispatcher.tracking import prediction
from dispatcher.tracking.prediction import Sighting

# How long before another taxi is sought again for a rider who is late.
RETRY_AFTER = 15_000


class News(NamedTuple):
    """Why a plan needs looking at, as `cycle.take_news` says. A sighting needs none of it."""

    taxi_id: int
    is_stale: bool = False
    is_retry: bool = False
    first_at: int = 0
    last_at: int = 0
    place: dict[str, Any] | None = None
    stop_ms: int = 0


def catch_up(work: Cycle) -> bool:
    """Returns whether it has left work for another cycle."""
    db, now, conditions, fleet, roads = work.db, work.now, work.conditions, work.fleet, work.roads
    confirm_stops = conditions.confirm_stops
    is_overdue = conditions.has_due_stops and fleet.make_stops(db, now, confirm_stops=confirm_stops)
    has_placed = (conditions.has_unplaced or conditions.has_news) and _place_taxis(work)
    roads.keep_to(conditions.graph_version)
    sighted = sight_taxis(db, fleet, roads, now, confirm_stops=confirm_stops) if conditions.has_fixes else Sighted({})
    news = {taxi_id: News(taxi_id) for taxi_id in sighted.sightings}
    if conditions.has_news or is_overdue or has_placed or sighted.has_passed_stops:
        rows = run(
            db, "cycle.take_news", graph_version=conditions.graph_version, now=now, quarantined=fleet.quarantined
        ).all()
        news |= {row.taxi_id: News(*row) for row in rows}
        if rows:
            fleet.expect_changes()
    if news:
        _act_on(work, sorted(news.values()), sighted.sightings)
    return sighted.has_more


def _place_taxis(work: Cycle) -> bool:
    """Returns whether there were any to place."""
    db, map_version = work.db, work.conditions.map_version
    if (
        taxi_ids := run(db, "cycle.unplaced_taxis", map_version=map_version, quarantined=work.fleet.quarantined)
        .scalars()
        .all()
    ):
        run(db, "cycle.place_taxis", taxi_ids=taxi_ids, map_version=map_version, now=work.now)
        run(db, "cycle.place_stops", taxi_ids=taxi_ids)
        work.fleet.expect_changes()
    return bool(taxi_ids)


def _act_on(work: Cycle, news: Sequence[News], sightings: Mapping[int, Sighting]) -> None:
    db, now, conditions, fleet = work.db, work.now, work.conditions, work.fleet
    stored = fleet.read(db)
    revised, displaced = _revise(work, stored, news, sightings)
    new = [plan for taxi_id, plan in revised.items() if progress.is_new(plan, stored[taxi_id], now)]
    fleet.write(db, new, conditions.graph_version)
    tried = set(conditions.troubled) - {row.taxi_id for row in news if row.is_retry}
    troubled = {
        taxi_id: rides
        for taxi_id, plan in revised.items()
        if (rides := _due_for_a_move(plan, stored[taxi_id] if taxi_id in tried else None, now))
    }
    if displaced or troubled:
        revised |= _rescue(work, displaced, troubled)
    _tell(db, [stored[taxi_id] for taxi_id in revised], list(revised.values()), now)


def _revise(
    work: Cycle, stored: Mapping[int, Plan], news: Sequence[News], sightings: Mapping[int, Sighting]
) -> tuple[dict[int, Plan], list[Ride]]:
    """The plans as they now stand, and the riders who had to leave them."""
    db, now = work.db, work.now
    plans, displaced = [], []
    for row in news:
        confirmed = None
        if row.place:
            confirmed = progress.Confirmation(row.first_at, row.last_at, Place(**row.place), row.stop_ms)
        plan = progress.brought_up_to(now, stored[row.taxi_id], confirmed)
        sighting = sightings.get(row.taxi_id)
        if sighting and confirmed and confirmed.last_at > sighting.track.last.at:
            sighting = None
        if sighting and plan.stops + plan.cut_off and not plan.taxi.in_service:
            plan, sighting = plan.seen(now, sighting.spot.place), None  # It has broken down there.
        if leaving := progress.displaced(plan):
            displaced += leaving
            plan = plan.without(*(ride.id for ride in leaving))
        plans.append(prediction.relocated(plan, sighting, now) if sighting else plan)
    stale = {row.taxi_id for row in news if row.is_stale}
    revised = at_observed_pace(db, reroute(work.router, plans, stale), work.roads, sightings, now)
    return {taxi_id: _not_before(now, plan) for taxi_id, plan in revised.items()}, _strand(db, displaced, now)


def _not_before(now: int, plan: Plan) -> Plan:
    """By an old fix a stop may seem to be behind the taxi. It has not been made, so it is about to be."""
    if plan.stops and plan.stops[0].eta < now:
        return replace(plan, starts_at=now - plan.stops[0].drive).retimed()
    return plan


def _strand(db: Connection, displaced: list[Ride], now: int) -> list[Ride]:
    """Those whose taxi stopped at their drop-off have arrived. Returns the others."""
    for ride in displaced:
        if ride.pickup == ride.dropoff:
            run(db, "tracking.pass_stop", request_id=ride.id, kind="dropoff", at=now)
    if rides := [ride for ride in displaced if ride.pickup != ride.dropoff]:
        places = [{"request_id": ride.id, "place": ride.pickup._asdict()} for ride in rides]
        run(db, "cycle.strand", rides=json.dumps(places), now=now)
    return rides


def _due_for_a_move(plan: Plan, tried: Plan | None, now: int) -> list[Ride]:
    """Not those who were in trouble already when moves were last `tried`."""
    in_vain = {ride.id for ride in lateness.in_trouble(tried, now)} if tried else ()
    return [ride for ride in lateness.in_trouble(plan, now) if ride.id not in in_vain]


def _rescue(work: Cycle, displaced: Sequence[Ride], troubled: Mapping[int, Sequence[Ride]]) -> dict[int, Plan]:
    """Returns the plans that changed, as they are stored: with each rider's real promise."""
    db, now, conditions, fleet = work.db, work.now, work.conditions, work.fleet
    plans = fleet.read(db)
    plans |= {taxi_id: plans[taxi_id].at(now) for taxi_id in troubled}
    rescue = Rescue(plans, fleet.available, work.openings, work.router, OBJECTIVES[conditions.objective], now)
    rescue.rehouse(displaced, conditions.max_wait)
    rescue.improve(troubled)
    if not (rescue.changed or rescue.moves):
        return {}
    fleet.write(db, [plans[taxi_id] for taxi_id in rescue.changed], conditions.graph_version)
    fleet.forget(rescue.changed)
    moves = [
        {"request_id": request_id, "reason" if isinstance(to, Reason) else "taxi_id": to}
        for request_id, to in rescue.moves.items()
    ]
    run(db, "cycle.record_moves", moves=json.dumps(moves), now=now)
    return {taxi_id: plan for taxi_id, plan in fleet.read(db).items() if taxi_id in rescue.changed}


def _tell(db: Connection, old: Sequence[Plan], new: Sequence[Plan], now: int) -> None:
    if events := [event._asdict() for event in lateness.consequences(old, new)]:
        run(db, "cycle.record_events", events=json.dumps(events), now=now)
    if troubled := [plan.taxi.id for plan in new if lateness.in_trouble(plan, now)]:
        run(db, "cycle.retry_later", taxi_ids=troubled, at=now + RETRY_AFTER)
