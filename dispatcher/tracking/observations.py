"""Compares a taxi's newest accepted fix with its plan: is the taxi as predicted, at its next stop, or beyond it?"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.tracking.fixes import MIN_SPEED, NOISE_M, SAME_PLACE_M, Fix, FixHistory, Point, filter_fix
from dispatcher.tracking.map_matching import Match
from dispatcher.tracking.pace import HORIZON_MS

MAX_SPEED_UP = 2  # Between two fixes, a taxi may have driven at this multiple of its road's speed or of its own.


class NewFix(NamedTuple):
    """An unread fix, with what the taxi's plan predicted for that moment. It is a row of `tracking.take_fixes`."""

    taxi_id: int
    at: int
    lon: float
    lat: float
    heading: float | None
    speed: float | None
    stored_track: list[Any] | None  # as an earlier cycle left it
    max_age: int
    is_superseded: bool | None  # whether a stop that the taxi has made overrules this fix
    error_m: float  # from the predicted position
    to_road_m: float
    predicted_lon: float
    predicted_lat: float
    predicted_speed: float
    is_predicted_moving: bool
    on_leg_ms: float
    is_timed_by_roads: bool  # The current leg runs at the roads' speeds, and not at an observed pace.
    is_plan_stale: bool  # The roads have changed since the plan was made.
    stops_after_next: int | None  # None if the taxi has no stops


class Observation(NamedTuple):
    track: FixHistory
    new: NewFix  # the fix that ends the track

    @property
    def is_as_predicted(self) -> bool:
        """Whether the fix differs from the prediction by no more than noise, which should change no plan."""
        new = self.new
        has_that_speed = new.speed is None or abs(new.speed - new.predicted_speed) < MIN_SPEED
        if new.is_predicted_moving:
            return new.error_m <= NOISE_M and (has_that_speed if new.is_timed_by_roads else self._keeps_observed_pace)
        is_there = new.error_m <= math.hypot(new.to_road_m, SAME_PLACE_M)
        # Edging along the kerb does not end a stop. An idle taxi is wherever its first fix says.
        return is_there and (new.stops_after_next is not None or (has_that_speed and new.stored_track is not None))

    @property
    def _keeps_observed_pace(self) -> bool:
        """Whether the taxi keeps the pace at which it was last seen, while most of that prediction is still ahead."""
        fix = self.track.last
        is_recent = fix.at - self.track.speeds.at < HORIZON_MS / 2 and not self.new.is_plan_stale
        return is_recent and fix.speed is not None and abs(fix.speed - self.new.predicted_speed) < MIN_SPEED

    def next_stop(self, plan: Plan) -> Place | None:
        after = self.new.stops_after_next
        return None if after is None else (plan.stops + plan.cut_off)[-1 - after].place

    def is_at(self, stop: Point | None, match: Match) -> bool:
        """Whether the taxi is near its next stop, and no longer driving along its route towards it."""
        fix = self.track.last
        return stop is not None and fix.metres_to(*stop) <= SAME_PLACE_M and not (match.leg == 0 and fix.is_moving)

    def has_passed(self, stop: Point | None, match: Match) -> bool:
        """Whether the taxi is beyond its next stop, and had the time to go by way of it since its previous fix."""
        is_beyond = stop is not None and self._is_beyond(stop) if match.leg is None else match.leg > 0
        return is_beyond and (stop is None or self._had_time_for(stop, match.projection.arc.speed))

    def _is_beyond(self, stop: Point) -> bool:
        """Whether the stop lies between the prediction and the fix, round one right angle at most."""
        new, fix = self.new, self.track.last
        predicted = fix._replace(lon=new.predicted_lon, lat=new.predicted_lat)
        return math.hypot(predicted.metres_to(*stop), fix.metres_to(*stop)) <= new.error_m + NOISE_M

    def _had_time_for(self, stop: Point, road_speed: float) -> bool:
        if self.new.stored_track is None:
            return True
        earlier, fix = FixHistory.from_json(self.new.stored_track).last, self.track.last
        metres = earlier.metres_to(*stop) + fix.metres_to(*stop)
        return metres <= SAME_PLACE_M + MAX_SPEED_UP * max(road_speed, fix.speed or 0) * (fix.at - earlier.at) / 1000


def observe(new_fixes: Iterable[NewFix]) -> tuple[dict[int, FixHistory], dict[int, Observation]]:
    """Each taxi's track after its new fixes, and an observation of each taxi that is not as predicted."""
    tracks: dict[int, FixHistory] = {}
    latest = {}
    for new in new_fixes:
        before = tracks.get(new.taxi_id) or (FixHistory.from_json(new.stored_track) if new.stored_track else None)
        track = filter_fix(before, Fix(new.at, new.lon, new.lat, new.heading, new.speed), new.error_m, new.max_age)
        is_accepted = before is None or track.last is not before.last
        if is_accepted and before and new.is_timed_by_roads and new.at - before.baseline.at > new.on_leg_ms:
            # The baseline fix is from before the taxi set off, so a speed derived from it would be too low.
            track = track._replace(last=track.last._replace(speed=new.speed))
        if is_accepted and not new.is_superseded:
            latest[new.taxi_id] = Observation(track, new)
        tracks[new.taxi_id] = track
    return tracks, {taxi_id: each for taxi_id, each in latest.items() if not each.is_as_predicted}
