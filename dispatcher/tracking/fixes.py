"""GPS fixes: which to believe, and what they say of a taxi's motion."""

import math
from typing import NamedTuple

METRES_PER_DEGREE = 111_200
NOISE_M = 20  # How far from the truth a good fix may be.
SAME_PLACE_M = 2 * NOISE_M
TOP_SPEED = 50  # m/s
FAR_M = 2000  # A fix this far from both the last one and the prediction needs a second to bear it out.
# Motion is measured over a stride: long enough to show through the noise, short enough to be still true.
SHORTEST_STRIDE, LONGEST_STRIDE = 10_000, 120_000
SLOWEST = 1  # m/s. Any slower is standing, and its heading means nothing.


class Fix(NamedTuple):
    at: int
    lon: float
    lat: float
    heading: float | None  # degrees clockwise from north
    speed: float | None  # m/s

    @property
    def is_moving(self) -> bool:
        return self.heading is not None and (self.speed is None or self.speed >= SLOWEST)

    def or_else(self, heading: float | None, speed: float | None) -> "Fix":
        """What the device says goes before what was worked out."""
        return self._replace(
            heading=heading if self.heading is None else self.heading, speed=speed if self.speed is None else self.speed
        )

    def offset_to(self, other: "Fix") -> tuple[float, float]:
        """Metres east and north."""
        east = (other.lon - self.lon) * math.cos(math.radians(self.lat))
        return east * METRES_PER_DEGREE, (other.lat - self.lat) * METRES_PER_DEGREE

    def metres_to(self, lon: float, lat: float) -> float:
        return math.hypot(*self.offset_to(Fix(self.at, lon, lat, None, None)))


class Habit(NamedTuple):
    """The speeds that a taxi was seen driving at, and those of the roads there, in sums that fade."""

    at: int = 0
    speeds: float = 0
    road_speeds: float = 0


class Track(NamedTuple):
    last: Fix  # that was believed, with its heading and speed worked out if it gave none
    stride_from: Fix
    habit: Habit = Habit()
    doubted: Fix | None = None


def followed(track: Track | None, fix: Fix, off_m: float, forget_after: int) -> Track:
    """The track after a fix that is `off_m` from the prediction. A first fix is believed."""
    if track is None or fix.at - track.last.at > forget_after:
        return Track(fix, fix)
    if fix.at <= track.last.at:
        return track
    is_near = min(off_m, math.hypot(*track.last.offset_to(fix))) <= FAR_M
    if is_near and _can_follow(track.last, fix):
        return _extended(track, fix)
    if track.doubted and _can_follow(track.doubted, fix):
        return _extended(Track(track.doubted, track.doubted), fix)
    return track._replace(doubted=fix)


def _can_follow(earlier: Fix, fix: Fix) -> bool:
    within_m = 5 * NOISE_M + TOP_SPEED * (fix.at - earlier.at) / 1000
    return earlier.at < fix.at and math.hypot(*earlier.offset_to(fix)) <= within_m


def _extended(track: Track, fix: Fix) -> Track:
    east, north = track.stride_from.offset_to(fix)
    metres, took = math.hypot(east, north), fix.at - track.stride_from.at
    if took > LONGEST_STRIDE:
        return Track(fix, fix)
    if took < SHORTEST_STRIDE and metres < SAME_PLACE_M:
        return track._replace(last=fix.or_else(track.last.heading, track.last.speed), doubted=None)
    if metres < NOISE_M:
        return Track(fix.or_else(None, 0), fix, track.habit)
    return Track(fix.or_else(math.degrees(math.atan2(east, north)) % 360, 1000 * metres / took), fix, track.habit)
