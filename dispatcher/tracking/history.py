"""Filters a taxi's GPS fixes, and derives its heading and speed from the fixes that are accepted."""

import math
from typing import Any, NamedTuple

from dispatcher.tracking.fixes import MAX_SPEED, NOISE_M, SAME_PLACE_M, Fix
from dispatcher.tracking.stays import Stay

MAX_JUMP_M = 2000  # A fix farther than this from both the last fix and the prediction needs a second to confirm it.
# Motion is measured from a baseline fix, which is old enough to show it through the noise but still recent.
MIN_BASELINE_MS, MAX_BASELINE_MS = 10_000, 120_000


class SpeedHistory(NamedTuple):
    """Exponentially decaying sums of a taxi's observed speeds, and of the roads' speeds at the same places."""

    at: int = 0
    observed: float = 0
    roads: float = 0


class FixHistory(NamedTuple):
    """What a taxi's fixes have shown so far. A track is stored as a JSON array, so the order of its fields is fixed."""

    last: Fix  # the latest accepted fix, with its heading and speed filled in
    baseline: Fix
    speeds: SpeedHistory
    outlier: Fix | None  # a fix that was not believed, and that the next one may confirm
    stay: Stay
    surprise: float = 0  # the share of the recent fixes that changed the plan

    @classmethod
    def starting_with(cls, fix: Fix) -> "FixHistory":
        return cls(fix, fix, SpeedHistory(), None, Stay(fix, fix))

    @classmethod
    def from_json(cls, stored: list[Any]) -> "FixHistory":
        last, baseline, speeds, outlier, *newer = stored
        stay, surprise = newer or ([last, last], 0)  # An older version stored neither.
        fixes = Fix(*last), Fix(*baseline)
        return cls(*fixes, SpeedHistory(*speeds), Fix(*outlier) if outlier else None, Stay.from_json(stay), surprise)


def filter_fix(track: FixHistory | None, fix: Fix, error_m: float, max_age: int) -> FixHistory:
    """The history after a fix that is `error_m` from the prediction. After a silence of `max_age`, any is accepted."""
    if track is None:
        return FixHistory.starting_with(fix)
    if fix.at <= track.stay.latest.at:
        return track
    stay = track.stay.after(fix)
    is_near = min(error_m, track.last.metres_to(fix.lon, fix.lat)) <= MAX_JUMP_M
    if fix.at - track.last.at > max_age:
        track = FixHistory.starting_with(fix)
    elif is_near and _is_reachable(track.last, fix):
        track = _accept(track, fix)
    elif track.outlier and _is_reachable(track.outlier, fix):
        track = _accept(FixHistory.starting_with(track.outlier), fix)
    else:
        return track._replace(outlier=fix)
    if stay.is_standing:
        spot = fix if stay.is_frozen else stay.centre
        track = track._replace(last=Fix(fix.at, spot.lon, spot.lat, heading=None, speed=0))
    return track._replace(stay=stay)


def _is_reachable(earlier: Fix, fix: Fix) -> bool:
    reach_m = 5 * NOISE_M + MAX_SPEED * (fix.at - earlier.at) / 1000
    return earlier.at < fix.at and earlier.metres_to(fix.lon, fix.lat) <= reach_m


def _accept(track: FixHistory, fix: Fix) -> FixHistory:
    east, north = track.baseline.offset_to(fix)
    metres, elapsed = math.hypot(east, north), fix.at - track.baseline.at
    if elapsed > MAX_BASELINE_MS:
        return FixHistory.starting_with(fix)
    if elapsed < MIN_BASELINE_MS and metres < SAME_PLACE_M:
        return track._replace(last=fix.with_derived_motion(track.last.heading, track.last.speed), outlier=None)
    motion = (None, 0) if metres < NOISE_M else (math.degrees(math.atan2(east, north)) % 360, 1000 * metres / elapsed)
    return track._replace(last=fix.with_derived_motion(*motion), baseline=fix, outlier=None)
