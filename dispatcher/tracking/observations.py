"""Compares a taxi's newest accepted fix with its plan: is the taxi as predicted, at its next stop, or beyond it?"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from dispatcher.model.places import NEVER, Place
from dispatcher.model.plan import Plan
from dispatcher.tracking.fixes import MIN_SPEED, NOISE_M, SAME_PLACE_M, SPEED_NOISE, Fix, Point
from dispatcher.tracking.history import FixHistory, filter_fix
from dispatcher.tracking.map_matching import Match
from dispatcher.tracking.pace import HORIZON_MS, record_speed

MAX_SPEED_UP = 2  # Between two fixes, a taxi may have driven at this multiple of its road's speed or of its own.
NEWEST_WEIGHT, MAX_STEADY_SURPRISE = 0.3, 0.35  # One surprise leaves a taxi steady, but two in a row do not.
STRAY_M = 150  # A fix this near the prediction may be a reflection off a building.
SHORT_GAP_MS, USUAL_GAP_MS = 10_000, 30_000  # between two fixes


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
    stopped_at: int  # when the taxi last made a stop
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
    before: FixHistory | None  # the track without that fix
    follows_a_surprise: bool  # The fix before was far from the prediction too, and has not been acted on.

    @property
    def is_as_predicted(self) -> bool:
        """Whether the fix differs from the prediction by no more than noise, which should change no plan."""
        new, stay = self.new, self.track.stay
        if stay.held_up_since and stay.is_standing:
            return False
        if new.is_predicted_moving:
            is_there = new.error_m <= (SAME_PLACE_M if self.is_steady and not stay.is_frozen else NOISE_M)
            return is_there and (self.has_predicted_speed if new.is_timed_by_roads else self._keeps_observed_pace)
        error_m = min(new.error_m, self.track.last.metres_to(new.predicted_lon, new.predicted_lat))
        is_parked = (self.has_predicted_speed or stay.is_standing) and new.stored_track is not None
        # Edging along the kerb does not end a stop. An idle taxi is wherever its first fix says.
        return error_m <= math.hypot(new.to_road_m, SAME_PLACE_M) and (new.stops_after_next is not None or is_parked)

    @property
    def has_predicted_speed(self) -> bool:
        """Whether the tracker reports the predicted speed, or none."""
        return self.new.speed is None or abs(self.new.speed - self.new.predicted_speed) < SPEED_NOISE

    @property
    def is_steady(self) -> bool:
        """Whether a surprise is more likely to be noise than news, or else the next fix will soon tell."""
        return self.track.surprise < MAX_STEADY_SURPRISE or self.gap <= SHORT_GAP_MS

    @property
    def is_confirmed(self) -> bool:
        """Whether other fixes bear this one out. A taxi's very first fix outweighs a prediction that is far off."""
        if self.before is None:
            return self.new.error_m > STRAY_M
        return self.follows_a_surprise or (self.track.stay.is_settled and self.track.stay.is_on_the_spot)

    @property
    def gap(self) -> int:
        """The time since the fix before."""
        return self.new.at - self.before.stay.latest.at if self.before else NEVER

    @property
    def next_fix_by(self) -> int:
        """When the next fix should have come, going by the last gap."""
        gap = min(self.gap, USUAL_GAP_MS) if self.before else 0
        return self.new.at + gap + SHORT_GAP_MS

    @property
    def track_if_stray(self) -> FixHistory:
        """The track with this fix set aside until the next one confirms it."""
        stay = self.track.stay
        return (self.before or self.track)._replace(outlier=stay.latest, stay=stay)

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
    latest: dict[int, Observation] = {}
    for new in new_fixes:
        before = tracks.get(new.taxi_id) or (FixHistory.from_json(new.stored_track) if new.stored_track else None)
        track = filter_fix(before, Fix(new.at, new.lon, new.lat, new.heading, new.speed), new.error_m, new.max_age)
        is_accepted = before is None or track.last is not before.last
        track = track._replace(stay=track.stay.after_stop(new.stopped_at))
        if is_accepted and not new.is_superseded:
            previous = latest.pop(new.taxi_id, None)
            is_far_again = previous is not None and min(previous.new.error_m, new.error_m) > SAME_PLACE_M
            seen = Observation(track, new, before, is_far_again or bool(before and before.outlier))
            seen = seen._replace(track=_without_speed_from_rest(seen))
            if seen.is_as_predicted:
                is_driving = new.is_timed_by_roads and new.predicted_speed
                track = record_speed(seen.track, new.predicted_speed) if is_driving else seen.track
                track = track._replace(surprise=(1 - NEWEST_WEIGHT) * track.surprise)
            else:
                track = _held_up(seen)._replace(surprise=(1 - NEWEST_WEIGHT) * track.surprise + NEWEST_WEIGHT)
                latest[new.taxi_id] = seen._replace(track=track)
        tracks[new.taxi_id] = track
    return tracks, latest


def _without_speed_from_rest(seen: Observation) -> FixHistory:
    """If the baseline fix is from before the taxi set off, a speed derived from it would be too low."""
    track, new, before, _ = seen
    is_from_rest = before and new.is_timed_by_roads and new.at - before.baseline.at > new.on_leg_ms
    if is_from_rest and not track.stay.is_standing:
        return track._replace(last=track.last._replace(speed=new.speed))
    return track


def _held_up(seen: Observation) -> FixHistory:
    """A stay may be a hold-up from the first fix at which it departs from the plan."""
    stay = seen.track.stay
    if stay.held_up_since or not stay.is_on_the_spot:
        return seen.track
    return seen.track._replace(stay=stay._replace(held_up_since=seen.new.at))
