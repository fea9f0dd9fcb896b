"""Filters a taxi's GPS fixes, and derives its heading and speed from the fixes that are accepted."""

import math
from typing import Any, NamedTuple

METRES_PER_DEGREE = 111_200
NOISE_M = 20  # A good fix may be this far from the truth.
SAME_PLACE_M = 2 * NOISE_M
MIN_SPEED, MAX_SPEED = 1, 50  # m/s. A slower taxi is standing, and its heading means nothing.
MAX_JUMP_M = 2000  # A fix farther than this from both the last fix and the prediction needs a second to confirm it.
# Motion is measured from a baseline fix, which is old enough to show it through the noise but still recent.
MIN_BASELINE_MS, MAX_BASELINE_MS = 10_000, 120_000

Point = tuple[float, float]  # longitude, latitude


class Fix(NamedTuple):
    at: int
    lon: float
    lat: float
    heading: float | None  # degrees clockwise from north
    speed: float | None  # m/s

    @property
    def is_moving(self) -> bool:
        return self.heading is not None and (self.speed is None or self.speed >= MIN_SPEED)

    def with_derived_motion(self, heading: float | None, speed: float | None) -> "Fix":
        """Fill in the heading and the speed, unless the device reported them."""
        return self._replace(
            heading=heading if self.heading is None else self.heading, speed=speed if self.speed is None else self.speed
        )

    def offset_to(self, other: "Fix") -> tuple[float, float]:
        """The metres east and north from this fix to the other."""
        east = (other.lon - self.lon) * math.cos(math.radians(self.lat))
        return east * METRES_PER_DEGREE, (other.lat - self.lat) * METRES_PER_DEGREE

    def metres_to(self, lon: float, lat: float) -> float:
        return math.hypot(*self.offset_to(Fix(self.at, lon, lat, None, None)))


class SpeedHistory(NamedTuple):
    """Exponentially decaying sums of a taxi's observed speeds, and of the roads' speeds at the same places."""

    at: int = 0
    observed: float = 0
    roads: float = 0


class FixHistory(NamedTuple):
    """What a taxi's fixes have shown so far. A track is stored as a JSON array, so the order of its fields is fixed."""

    last: Fix  # the latest accepted fix, with its heading and speed filled in
    baseline: Fix
    speeds: SpeedHistory = SpeedHistory()
    outlier: Fix | None = None  # a rejected fix that the next one may confirm

    @classmethod
    def from_json(cls, stored: list[Any]) -> "FixHistory":
        last, baseline, speeds, outlier = stored
        return cls(Fix(*last), Fix(*baseline), SpeedHistory(*speeds), Fix(*outlier) if outlier else None)


def filter_fix(track: FixHistory | None, fix: Fix, error_m: float, max_age: int) -> FixHistory:
    """The history after a fix that is `error_m` from the prediction. After a silence of `max_age`, any is accepted."""
    if track is None or fix.at - track.last.at > max_age:
        return FixHistory(fix, fix)
    if fix.at <= track.last.at:
        return track
    is_near = min(error_m, track.last.metres_to(fix.lon, fix.lat)) <= MAX_JUMP_M
    if is_near and _is_reachable(track.last, fix):
        return _accept(track, fix)
    if track.outlier and _is_reachable(track.outlier, fix):
        return _accept(FixHistory(track.outlier, track.outlier), fix)
    return track._replace(outlier=fix)


def _is_reachable(earlier: Fix, fix: Fix) -> bool:
    reach_m = 5 * NOISE_M + MAX_SPEED * (fix.at - earlier.at) / 1000
    return earlier.at < fix.at and earlier.metres_to(fix.lon, fix.lat) <= reach_m


def _accept(track: FixHistory, fix: Fix) -> FixHistory:
    east, north = track.baseline.offset_to(fix)
    metres, elapsed = math.hypot(east, north), fix.at - track.baseline.at
    if elapsed > MAX_BASELINE_MS:
        return FixHistory(fix, fix)
    if elapsed < MIN_BASELINE_MS and metres < SAME_PLACE_M:
        return track._replace(last=fix.with_derived_motion(track.last.heading, track.last.speed), outlier=None)
    motion = (None, 0) if metres < NOISE_M else (math.degrees(math.atan2(east, north)) % 360, 1000 * metres / elapsed)
    return FixHistory(fix.with_derived_motion(*motion), fix, track.speeds)
