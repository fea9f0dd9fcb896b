"""From the new rows of `taxi.positions` to a sighting of each taxi that is not where it was thought to be."""

import json
import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from dispatcher.planning.fixes import NOISE_M, SAME_PLACE_M, SLOWEST, Fix, Habit, Track, followed
from dispatcher.planning.matching import Arc, Match, Spot, legs_in_sight, match, stops_within_reach
from dispatcher.planning.pace import HORIZON, paced, paths_to_pace, with_habit
from dispatcher.planning.plan import Plan
from dispatcher.planning.prediction import Sighting
from dispatcher.planning.roads import Path, Place
from dispatcher.sqlfiles import run
from dispatcher.store.fleet import Fleet

ASSUMED_SPEED = 10  # m/s, for how much of the road ahead to fetch
HASTE = 2  # Between two fixes, a taxi may have driven so many times as fast as its road or its last speed.

by_taxi = attrgetter("taxi_id")


class Report(NamedTuple):
    """A taxi's track, and the row of `tracking.take_fixes` that ends it."""

    track: Track
    row: Row[*tuple[Any, ...]]

    @property
    def is_as_predicted(self) -> bool:
        """Standing where it was to stand, or keeping to the roads' own times. Then noise should move nothing."""
        row = self.row
        has_that_speed = row.speed is None or abs(row.speed - row.predicted_speed) < SLOWEST
        if row.was_to_move:
            return bool(row.is_timed_by_roads and row.off_m <= NOISE_M and has_that_speed)
        is_there = row.off_m <= math.hypot(row.road_m, SAME_PLACE_M)
        # Edging along the kerb does not end a stop. An idle taxi is wherever its first fix says.
        return bool(is_there and (row.has_stops or (has_that_speed and row.track is not None)))

    @property
    def is_near_its_stop(self) -> bool:
        return bool(self.row.has_stops and self.row.to_stop_m <= SAME_PLACE_M)

    @property
    def is_beyond_its_stop(self) -> bool:
        """The stop lies between the prediction and the fix, round one right angle at most."""
        row = self.row
        return bool(row.has_stops and math.hypot(row.predicted_to_stop_m, row.to_stop_m) <= row.off_m + NOISE_M)

    def had_time_for_its_stop(self, road_speed: float) -> bool:
        """Whether it can have come by way of the stop since the fix that an earlier cycle believed."""
        row, fix = self.row, self.track.last
        if row.track is None or not row.has_stops:
            return True
        earlier = _track(*row.track).last
        metres = math.hypot(*earlier.offset_to(fix._replace(lon=row.stop_lon, lat=row.stop_lat))) + row.to_stop_m
        return bool(metres <= SAME_PLACE_M + HASTE * max(road_speed, fix.speed or 0) * (fix.at - earlier.at) / 1000)


def sight_taxis(db: Connection, fleet: Fleet, now: int, *, confirm_stops: bool) -> dict[int, Sighting]:
    tracks, reports = _take_fixes(db, now)
    reports = {taxi_id: report for taxi_id, report in reports.items() if not report.is_as_predicted}
    sightings = _sightings(db, fleet.read(db), reports, now, confirm_stops) if reports else {}
    for taxi_id, sighting in sightings.items():
        tracks[taxi_id] = tracks[taxi_id]._replace(habit=sighting.track.habit)
    rows = [{"taxi_id": taxi_id, "at": track.last.at, "track": track} for taxi_id, track in tracks.items()]
    run(db, "tracking.store_tracks", tracks=json.dumps(rows))
    return sightings


def at_observed_pace(
    db: Connection, plans: Mapping[int, Plan], sightings: Mapping[int, Sighting], now: int
) -> dict[int, Plan]:
    arcs = _arcs(db, (path for taxi_id in sightings for path in paths_to_pace(plans[taxi_id])), now)
    return {**plans, **{taxi_id: paced(plans[taxi_id], each.track, arcs) for taxi_id, each in sightings.items()}}


def _take_fixes(db: Connection, now: int) -> tuple[dict[int, Track], dict[int, Report]]:
    """The tracks after the new fixes, and each taxi's last fix that is believed."""
    tracks: dict[int, Track] = {}
    reports = {}
    for row in run(db, "tracking.take_fixes", now=now, same_place_m=SAME_PLACE_M):
        before = tracks.get(row.taxi_id) or (_track(*row.track) if row.track else None)
        track = followed(before, Fix(row.at, row.lon, row.lat, row.heading_deg, row.speed), row.off_m, row.forget_after)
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
    db: Connection, plans: Mapping[int, Plan], reports: Mapping[int, Report], now: int, confirm_stops: bool
) -> dict[int, Sighting]:
    """Unless drivers confirm them, this also records the stops that taxis are seen to have passed."""
    fixes = {taxi_id: report.track.last for taxi_id, report in reports.items()}
    due = {
        taxi_id: 0 if confirm_stops else stops_within_reach(plans[taxi_id], fix.at) for taxi_id, fix in fixes.items()
    }
    legs = {taxi_id: legs_in_sight(plans[taxi_id], fix.at, due[taxi_id]) for taxi_id, fix in fixes.items()}
    matches = _matches(db, fixes, legs, now)
    idle = {taxi_id: fix for taxi_id, fix in fixes.items() if not reports[taxi_id].row.has_stops}
    roads_ahead = _roads_ahead(db, idle, matches, now)

    sightings = {}
    for taxi_id, report in reports.items():
        fix, (spot, leg, onward) = fixes[taxi_id], matches[taxi_id]
        stops = plans[taxi_id].stops
        at_stop = None
        is_on_its_way = leg == 0 and fix.is_moving
        is_past_its_stop = report.is_beyond_its_stop if leg is None else leg > 0
        if report.is_near_its_stop and not is_on_its_way:
            at_stop = Place(**report.row.next_stop)
        elif is_past_its_stop and report.had_time_for_its_stop(spot.arc.speed):
            for stop in stops[: due[taxi_id]]:
                run(db, "tracking.pass_stop", request_id=stop.ride.id, kind=stop.kind, at=fix.at)
        bound_for = None if leg is None else stops[leg].place
        track = with_habit(report.track, spot.arc)
        sightings[taxi_id] = Sighting(track, spot, at_stop, bound_for, roads_ahead.get(taxi_id, onward))
    return sightings


def _matches(
    db: Connection, fixes: Mapping[int, Fix], legs: Mapping[int, Mapping[int, Path]], now: int
) -> dict[int, Match]:
    arcs = _arcs(db, (path for paths in legs.values() for path in paths.values()), now)
    points = [{"taxi_id": taxi_id, "lon": fix.lon, "lat": fix.lat} for taxi_id, fix in fixes.items()]
    matches = {}
    for taxi_id, rows in groupby(run(db, "tracking.spots", fixes=json.dumps(points), now=now), by_taxi):
        spots = [Spot(Arc(*row[4:]), row.along, row.distance_m, row.bearing) for row in rows]
        routes = {stop: [arcs[arc_id] for arc_id in path.arcs] for stop, path in legs[taxi_id].items()}
        matches[taxi_id] = match(fixes[taxi_id], spots, routes, legs[taxi_id])
    return matches


def _arcs(db: Connection, paths: Iterable[Path], now: int) -> dict[int, Arc]:
    arc_ids = list({arc_id for path in paths for arc_id in path.arcs})
    return {row.id: Arc(*row) for row in run(db, "tracking.arcs", arc_ids=arc_ids, now=now)} if arc_ids else {}


def _roads_ahead(
    db: Connection, fixes: Mapping[int, Fix], matches: Mapping[int, Match], now: int
) -> dict[int, tuple[Arc, ...]]:
    wanted = []
    for taxi_id, fix in fixes.items():
        arc, along, *_ = matches[taxi_id].spot
        metres = (fix.speed or ASSUMED_SPEED) * HORIZON / 1000 - arc.length_m * (1 - along)
        if fix.is_moving and metres > 0:
            wanted.append({"taxi_id": taxi_id, "arc_id": arc.id, "metres": metres})
    rows = run(db, "tracking.roads_ahead", wanted=json.dumps(wanted), now=now).all() if wanted else []
    return {taxi_id: tuple(Arc(*row[1:]) for row in arcs) for taxi_id, arcs in groupby(rows, by_taxi)}
