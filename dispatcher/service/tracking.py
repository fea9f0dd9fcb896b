"""From the new rows of `taxi.positions` to a sighting of each taxi that is not where it was thought to stand."""

import json
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, Row

from dispatcher.planning.fixes import NOISE_M, Fix, Track, followed
from dispatcher.planning.prediction import HORIZON, Arc, Match, Sighting, Spot, legs_in_sight, match
from dispatcher.sqlfiles import run
from dispatcher.store.fleet import Fleet

AnyRow = Row[*tuple[Any, ...]]

AT_THE_STOP_M = 25
ASSUMED_SPEED = 10  # m/s, for how much of the road ahead to fetch


def sight_taxis(db: Connection, fleet: Fleet, now: int, *, confirm_stops: bool) -> dict[int, Sighting]:
    believed = list(_believed_fixes(db, now))
    if not believed:
        return {}
    plans = fleet.read(db)
    legs = {
        row.taxi_id: legs_in_sight(plans[row.taxi_id], track.last.at, may_pass_a_stop=not confirm_stops)
        for row, track in believed
    }
    arc_ids = list({arc_id for paths in legs.values() for path in paths.values() for arc_id in path.arcs})
    arcs = {row.id: Arc(*row) for row in run(db, "tracking.arcs", arc_ids=arc_ids, now=now)}
    matches = {row.taxi_id: match(track, _spots(row), legs[row.taxi_id], arcs) for row, track in believed}
    ahead = _roads_ahead(db, [(row.taxi_id, track) for row, track in believed if not row.has_stops], matches, now)

    sightings = {}
    for row, track in believed:
        plan, (spot, stop, onward) = plans[row.taxi_id], matches[row.taxi_id]
        is_at_next_stop = row.to_stop_m is not None and row.to_stop_m <= AT_THE_STOP_M
        if stop and not is_at_next_stop:
            for passed in plan.stops[:stop]:
                run(db, "tracking.pass_stop", request_id=passed.ride.id, kind=passed.kind, at=track.last.at)
        sightings[row.taxi_id] = Sighting(
            track,
            spot,
            is_at_next_stop,
            stands_until=plan.starts_at if _stands_as_predicted(row, track) else 0,
            bound_for=None if stop is None else plan.stops[stop].place,
            onward=ahead.get(row.taxi_id, onward),
            end_along=1 if stop is None else legs[row.taxi_id][stop].end_along,
        )
    return sightings


def _believed_fixes(db: Connection, now: int) -> Iterator[tuple[AnyRow, Track]]:
    """Advance and store the tracks. Yields each taxi's last fix that is believed, if that changes anything."""
    tracks = []
    for taxi_id, fixes in groupby(run(db, "tracking.take_fixes", now=now).all(), key=lambda row: row.taxi_id):
        rows = list(fixes)
        before = track = rows[0].track and _track(*rows[0].track)
        newest = None
        for row in rows:
            fix = Fix(row.at, row.lon, row.lat, row.heading_deg, row.speed)
            track, last = followed(track, fix, row.off_m, row.forget_after), track and track.last
            newest = newest if track.last is last else row
        tracks.append({"taxi_id": taxi_id, "at": track.last.at, "track": track})
        if newest and not newest.is_outdated and not (before and _stands_as_predicted(newest, track)):
            yield newest, track
    if tracks:
        run(db, "tracking.store_tracks", tracks=json.dumps(tracks))


def _stands_as_predicted(row: AnyRow, track: Track) -> bool:
    return not (track.last.is_moving or row.was_to_move) and bool(row.off_m <= NOISE_M)


def _roads_ahead(
    db: Connection, idle: list[tuple[int, Track]], matches: dict[int, Match], now: int
) -> dict[int, tuple[Arc, ...]]:
    wanted = []
    for taxi_id, (fix, *_) in idle:
        arc, along, *_ = matches[taxi_id].spot
        metres = (fix.speed or ASSUMED_SPEED) * HORIZON / 1000 - arc.length_m * (1 - along)
        if fix.is_moving and metres > 0:
            wanted.append({"taxi_id": taxi_id, "arc_id": arc.id, "metres": metres})
    rows = run(db, "tracking.roads_ahead", wanted=json.dumps(wanted), now=now).all() if wanted else []
    return {taxi_id: tuple(Arc(*row[1:]) for row in arcs) for taxi_id, arcs in groupby(rows, key=lambda row: row[0])}


def _spots(row: AnyRow) -> list[Spot]:
    return [Spot(Arc(*arc), *rest) for arc, *rest in row.spots]


def _track(last: list[Any], speed_before: float | None, doubted: list[Any] | None) -> Track:
    return Track(Fix(*last), speed_before, Fix(*doubted) if doubted else None)
