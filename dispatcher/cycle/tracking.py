"""The cycle's GPS step: reads the new fixes and the roads near them, and has `dispatcher.tracking` match them."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection

from dispatcher.cycle.context import Cycle
from dispatcher.model.paths import Path
from dispatcher.model.plan import Plan
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.road_cache import RoadCache
from dispatcher.tracking import pace, strays
from dispatcher.tracking.fixes import SAME_PLACE_M, Fix
from dispatcher.tracking.history import FixHistory
from dispatcher.tracking.map_matching import Match, Projection, candidate_legs, count_passable_stops, match_fix
from dispatcher.tracking.observations import NewFix, Observation, observe
from dispatcher.tracking.prediction import MatchedFix

# One cycle takes no more than this, so that a backlog of fixes does not hold up the requests.
MAX_TAXIS, MAX_FIXES = 200, 2000


def match_gps_fixes(cycle: Cycle) -> dict[int, MatchedFix]:
    """Take the new fixes, store the tracks, and match each taxi that is not where it was predicted to be."""
    db, fleet, graph_version = cycle.db, cycle.fleet, cycle.state.graph_version
    cycle.caches.roads.use_timing(cycle.router.timing, cycle.now)
    if not cycle.state.has_fixes:
        return {}
    # A taxi's fixes wait for one cycle if its current plan is not yet that of the shift which it is working.
    left_alone = [*fleet.quarantined, *cycle.state.changing_shifts]
    which = {"max_taxis": MAX_TAXIS, "max_fixes": MAX_FIXES, "quarantined": left_alone, "now": cycle.now}
    rows = run(db, "tracking.take_fixes", graph_version=graph_version, same_place_m=SAME_PLACE_M, **which)
    tracks, observations = observe(map(NewFix._make, rows.all()))
    likely = {k: seen for k, seen in observations.items() if seen.is_confirmed or not strays.leaves_its_spot(seen)}
    matched_fixes = _match(cycle, likely) if likely else {}
    for taxi_id, seen in observations.items():
        tracks[taxi_id] = matched_fixes[taxi_id].track if taxi_id in matched_fixes else seen.track_if_stray
    store_tracks(cycle, tracks)
    return matched_fixes


def store_tracks(cycle: Cycle, tracks: Mapping[int, FixHistory]) -> None:
    fleet = cycle.fleet
    rows = [
        {"taxi_id": k, "at": track.stay.latest.at, "track": track, "is_stalled": track.stay.stalled_at is not None}
        for k, track in tracks.items()
    ]
    given = {"tracks": json.dumps(rows), "now": cycle.now, "quarantined": fleet.quarantined}
    after = run(cycle.db, "tracking.store_tracks", **given).one()
    if after.has_doubts or not all(map(fleet.is_available, tracks)):
        fleet.mark_stale()
    cycle.has_changes |= after.has_pending_changes
    cycle.has_more |= after.has_more


def retime_at_observed_pace(cycle: Cycle, plans: dict[int, Plan], fixes: Mapping[int, MatchedFix]) -> dict[int, Plan]:
    paths = (path for taxi_id in fixes for path in pace.paths_to_retime(plans[taxi_id]))
    arcs = cycle.caches.roads.arcs(cycle.db, (arc_id for path in paths for arc_id in path.arcs), cycle.now)
    return plans | {k: pace.retime(plans[k], matched.track, arcs) for k, matched in fixes.items()}


def _match(cycle: Cycle, observations: Mapping[int, Observation]) -> dict[int, MatchedFix]:
    """Match the observations, and record the stops that taxis have passed. One fix alone proves no such thing."""
    db, now, roads, plans = cycle.db, cycle.now, cycle.caches.roads, cycle.fleet.read(cycle.db)
    fixes = {k: observation.track.last for k, observation in observations.items()}
    passable = {k: 0 if cycle.state.confirm_stops else count_passable_stops(plans[k], f.at) for k, f in fixes.items()}
    legs = {k: candidate_legs(plans[k], fix.at, passable[k]) for k, fix in fixes.items()}
    matches = _project_and_match(db, roads, fixes, legs, now)
    next_stops = {k: place for k, observation in observations.items() if (place := observation.next_stop(plans[k]))}
    points = roads.points(db, next_stops.values())
    roaming = {k: matches[k].projection for k, fix in fixes.items() if fix.is_moving and k not in next_stops}
    ahead = roads.roads_ahead(db, {k: (on.arc, pace.metres_past_arc(fixes[k], on)) for k, on in roaming.items()}, now)

    matched_fixes = {}
    for k, observation in observations.items():
        match, stops = matches[k], plans[k].stops
        point = points[next_stops[k]] if k in next_stops else None
        at_stop = next_stops[k] if observation.is_at(point, match) else None
        if at_stop is None and passable[k] and observation.has_passed(point, match):
            if not observation.is_confirmed:
                continue
            for stop in stops[: passable[k]]:
                run(db, "tracking.pass_stop", request_id=stop.ride.id, kind=stop.kind, at=fixes[k].at)
        bound_for = None if match.leg is None else stops[match.leg].place
        track = pace.record_speed(observation.track, match.projection.arc.speed)
        seen = observation._replace(track=track._replace(stay=track.stay.judged_by(plans[k], is_at_stop=bool(at_stop))))
        matched_fixes[k] = MatchedFix(seen, match.projection, at_stop, bound_for, tuple(ahead.get(k) or match.onward))
    return matched_fixes


def _project_and_match(
    db: Connection, roads: RoadCache, fixes: Mapping[int, Fix], legs: Mapping[int, Mapping[int, Path]], now: int
) -> dict[int, Match]:
    points = [{"taxi_id": taxi_id, "lon": fix.lon, "lat": fix.lat} for taxi_id, fix in fixes.items()]
    near = {row.taxi_id: row.projections for row in run(db, "tracking.projections", fixes=json.dumps(points))}
    on_legs = [arc_id for paths in legs.values() for path in paths.values() for arc_id in path.arcs]
    arcs = roads.arcs(db, on_legs + [arc_id for rows in near.values() for arc_id, *_ in rows], now)
    return {
        taxi_id: match_fix(fixes[taxi_id], [Projection(arcs[arc], *rest) for arc, *rest in rows], legs[taxi_id], arcs)
        for taxi_id, rows in near.items()
    }
