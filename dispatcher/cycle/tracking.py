"""From the new rows of `taxi.positions` to a sighting of each taxi that is not where it was thought to be."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection

from dispatcher.model.places import Path, Place
from dispatcher.model.plan import Plan
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.fleet import Fleet
from dispatcher.store.road_cache import Point, RoadCache
from dispatcher.tracking.fixes import NOISE_M, SAME_PLACE_M, SLOWEST, Fix, Habit, Track, followed
from dispatcher.tracking.matching import Match, Spot, legs_in_sight, match, stops_within_reach
from dispatcher.tracking.pace import HORIZON, paced, paths_to_pace, with_habit
from dispatcher.tracking.prediction import Sighting

ASSUMED_SPEED = 10  # m/s, for how much of the road ahead to fetch
HASTE = 2  # Between two fixes, a taxi may have driven so many times as fast as its road or its last speed.
# One cycle takes no more than this, so that a backlog of fixes does not hold up the requests.
MOST_TAXIS, MOST_FIXES = 200, 2000


class NewFix(NamedTuple):
    """A row of `tracking.take_fixes`."""

    taxi_id: int
    at: int
    lon: float
    lat: float
    heading: float | None
    speed: float | None
    track: list[Any] | None  # as an earlier cycle left it
    forget_after: int
    is_outdated: bool | None
    off_m: float
    road_m: float
    predicted_lon: float
    predicted_lat: float
    predicted_speed: float
    was_to_move: bool
    on_leg_for: float
    is_timed_by_roads: bool
    is_stale: bool  # The roads have changed since its plan was made.
    stops_after_next: int | None


class Report(NamedTuple):
    """A taxi's track, and the fix that ends it."""

    track: Track
    row: NewFix

    @property
    def has_stops(self) -> bool:
        return self.row.stops_after_next is not None

    @property
    def is_as_predicted(self) -> bool:
        """Standing where it was to stand, or keeping to its times. Then noise should move nothing."""
        row = self.row
        has_that_speed = row.speed is None or abs(row.speed - row.predicted_speed) < SLOWEST
        if row.was_to_move:
            return row.off_m <= NOISE_M and (has_that_speed if row.is_timed_by_roads else self._keeps_its_pace)
        is_there = row.off_m <= math.hypot(row.road_m, SAME_PLACE_M)
        # Edging along the kerb does not end a stop. An idle taxi is wherever its first fix says.
        return is_there and (self.has_stops or (has_that_speed and row.track is not None))

    @property
    def _keeps_its_pace(self) -> bool:
        """The pace that it was last seen at, while most of that prediction is still ahead."""
        fix = self.track.last
        is_recent = fix.at - self.track.habit.at < HORIZON / 2 and not self.row.is_stale
        return is_recent and fix.speed is not None and abs(fix.speed - self.row.predicted_speed) < SLOWEST

    def next_stop(self, plan: Plan) -> Place | None:
        after = self.row.stops_after_next
        return None if after is None else (plan.stops + plan.cut_off)[-1 - after].place

    def is_near(self, stop: Point) -> bool:
        return self.track.last.metres_to(*stop) <= SAME_PLACE_M

    def is_beyond(self, stop: Point) -> bool:
        """The stop lies between the prediction and the fix, round one right angle at most."""
        row, fix = self.row, self.track.last
        predicted = fix._replace(lon=row.predicted_lon, lat=row.predicted_lat)
        return math.hypot(predicted.metres_to(*stop), fix.metres_to(*stop)) <= row.off_m + NOISE_M

    def had_time_for(self, stop: Point, road_speed: float) -> bool:
        """Whether it can have come by way of the stop since the fix that an earlier cycle believed."""
        if self.row.track is None:
            return True
        earlier, fix = _track(*self.row.track).last, self.track.last
        metres = earlier.metres_to(*stop) + fix.metres_to(*stop)
        return metres <= SAME_PLACE_M + HASTE * max(road_speed, fix.speed or 0) * (fix.at - earlier.at) / 1000


class Sighted(NamedTuple):
    sightings: dict[int, Sighting]
    has_passed_stops: bool = False
    has_more: bool = False  # fixes that are left for another cycle


def sight_taxis(db: Connection, fleet: Fleet, roads: RoadCache, now: int, *, confirm_stops: bool) -> Sighted:
    tracks, reports = _take_fixes(db, roads.graph_version, now, fleet.quarantined)
    reports = {taxi_id: report for taxi_id, report in reports.items() if not report.is_as_predicted}
    sightings = _sightings(db, fleet.read(db), roads, reports, now, confirm_stops) if reports else {}
    for taxi_id, sighting in sightings.items():
        tracks[taxi_id] = tracks[taxi_id]._replace(habit=sighting.track.habit)
    rows = [{"taxi_id": taxi_id, "at": track.last.at, "track": track} for taxi_id, track in tracks.items()]
    after = run(db, "tracking.store_tracks", tracks=json.dumps(rows), now=now, quarantined=fleet.quarantined).one()
    if after.has_silent or not fleet.available.issuperset(tracks):
        fleet.expect_changes()
    return Sighted(sightings, after.has_news, after.has_more)


def at_observed_pace(
    db: Connection, plans: Mapping[int, Plan], roads: RoadCache, sightings: Mapping[int, Sighting], now: int
) -> dict[int, Plan]:
    paths = (path for taxi_id in sightings for path in paths_to_pace(plans[taxi_id]))
    arcs = roads.arcs(db, (arc_id for path in paths for arc_id in path.arcs), now)
    return {**plans, **{taxi_id: paced(plans[taxi_id], each.track, arcs) for taxi_id, each in sightings.items()}}


def _take_fixes(
    db: Connection, graph_version: str, now: int, aside: list[int]
) -> tuple[dict[int, Track], dict[int, Report]]:
    """The tracks after the new fixes, and each taxi's last fix that is believed."""
    tracks: dict[int, Track] = {}
    reports = {}
    which = {"taxis": MOST_TAXIS, "fixes": MOST_FIXES, "quarantined": aside}
    rows = run(db, "tracking.take_fixes", now=now, graph_version=graph_version, same_place_m=SAME_PLACE_M, **which)
    for row in map(NewFix._make, rows.all()):
        before = tracks.get(row.taxi_id) or (_track(*row.track) if row.track else None)
        track = followed(before, Fix(row.at, row.lon, row.lat, row.heading, row.speed), row.off_m, row.forget_after)
        is_believed = before is None or track.last is not before.last
        if is_believed and before and row.is_timed_by_roads and row.at - before.stride_from.at > row.on_leg_for:
            # The stride began before the taxi set off, so it would make the taxi seem slow.
            track = track._replace(last=track.last._replace(speed=row.speed))
        if is_believed and not row.is_outdated:
            reports[row.taxi_id] = Report(track, row)
        tracks[row.taxi_id] = track
    return tracks, reports


def _track(last: list[Any], stride_from: list[Any], habit: list[Any], doubted: list[Any] | None) -> Track:
    return Track(Fix(*last), Fix(*stride_from), Habit(*habit), Fix(*doubted) if doubted else None)


def _sightings(
    db: Connection,
    plans: Mapping[int, Plan],
    roads: RoadCache,
    reports: Mapping[int, Report],
    now: int,
    confirm_stops: bool,
) -> dict[int, Sighting]:
    """Unless drivers confirm them, this also records the stops that taxis are seen to have passed."""
    fixes = {taxi_id: report.track.last for taxi_id, report in reports.items()}
    due = {
        taxi_id: 0 if confirm_stops else stops_within_reach(plans[taxi_id], fix.at) for taxi_id, fix in fixes.items()
    }
    legs = {taxi_id: legs_in_sight(plans[taxi_id], fix.at, due[taxi_id]) for taxi_id, fix in fixes.items()}
    matches = _matches(db, roads, fixes, legs, now)
    next_stops = {taxi_id: place for taxi_id, each in reports.items() if (place := each.next_stop(plans[taxi_id]))}
    points = roads.points(db, next_stops.values())
    roaming = {taxi_id: fix for taxi_id, fix in fixes.items() if fix.is_moving and taxi_id not in next_stops}
    ahead = roads.roads_ahead(
        db, {k: (matches[k].spot.arc, _reach(fix, matches[k].spot)) for k, fix in roaming.items()}, now
    )

    sightings = {}
    for taxi_id, report in reports.items():
        fix, (spot, leg, onward) = fixes[taxi_id], matches[taxi_id]
        stops = plans[taxi_id].stops
        at_stop = None
        point = points[next_stops[taxi_id]] if taxi_id in next_stops else None
        is_on_its_way = leg == 0 and fix.is_moving
        is_past_its_stop = point and report.is_beyond(point) if leg is None else leg > 0
        if point and report.is_near(point) and not is_on_its_way:
            at_stop = next_stops[taxi_id]
        elif is_past_its_stop and (not point or report.had_time_for(point, spot.arc.speed)):
            for stop in stops[: due[taxi_id]]:
                run(db, "tracking.pass_stop", request_id=stop.ride.id, kind=stop.kind, at=fix.at)
        bound_for = None if leg is None else stops[leg].place
        track = with_habit(report.track, spot.arc)
        sightings[taxi_id] = Sighting(track, spot, at_stop, bound_for, tuple(ahead.get(taxi_id) or onward))
    return sightings


def _matches(
    db: Connection, roads: RoadCache, fixes: Mapping[int, Fix], legs: Mapping[int, Mapping[int, Path]], now: int
) -> dict[int, Match]:
    points = [{"taxi_id": taxi_id, "lon": fix.lon, "lat": fix.lat} for taxi_id, fix in fixes.items()]
    near = {row.taxi_id: row.spots for row in run(db, "tracking.spots", fixes=json.dumps(points))}
    on_legs = [arc_id for paths in legs.values() for path in paths.values() for arc_id in path.arcs]
    arcs = roads.arcs(db, on_legs + [spot[0] for spots in near.values() for spot in spots], now)
    matches = {}
    for taxi_id, rows in near.items():
        spots = [Spot(arcs[arc_id], along, distance_m, bearing) for arc_id, along, distance_m, bearing in rows]
        routes = {stop: [arcs[arc_id] for arc_id in path.arcs] for stop, path in legs[taxi_id].items()}
        matches[taxi_id] = match(fixes[taxi_id], spots, routes, legs[taxi_id])
    return matches


def _reach(fix: Fix, spot: Spot) -> float:
    """How many metres beyond its arc a taxi gets within the horizon."""
    return (fix.speed or ASSUMED_SPEED) * HORIZON / 1000 - spot.arc.length_m * (1 - spot.along)
