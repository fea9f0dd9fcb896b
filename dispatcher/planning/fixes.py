"""GPS fixes: which to believe, and what they say of a taxi's motion."""

import math
from typing import NamedTuple

METRES_PER_DEGREE = 111_200
NOISE_M = 20  # Fixes closer than this show no motion.
TOP_SPEED = 50  # m/s
FAR_M = 2000  # A fix this far from both the last one and the prediction needs a second to bear it out.
LONGEST_STRIDE = 120_000  # Fixes further apart in time say nothing of speed or heading.
SHORTEST_HALT = 5_000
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

    def offset_to(self, other: "Fix") -> tuple[float, float]:
        """Metres east and north."""
        east = (other.lon - self.lon) * math.cos(math.radians(self.lat))
        return east * METRES_PER_DEGREE, (other.lat - self.lat) * METRES_PER_DEGREE


class Track(NamedTuple):
    last: Fix  # that was believed, with its heading and speed worked out if it gave none
    speed_before: float | None = None
    doubted: Fix | None = None


def followed(track: Track | None, fix: Fix, off_m: float, forget_after: int) -> Track:
    """The track after a fix that is `off_m` from the prediction. A first fix is believed."""
    if track is None or fix.at - track.last.at > forget_after:
        return Track(fix)
    if fix.at <= track.last.at:
        return track
    is_near = min(off_m, math.hypot(*track.last.offset_to(fix))) <= FAR_M
    if is_near and _can_follow(track.last, fix):
        return Track(_with_motion(track.last, fix), track.last.speed)
    if track.doubted and _can_follow(track.doubted, fix):
        return Track(_with_motion(track.doubted, fix))
    return track._replace(doubted=fix)


def _can_follow(earlier: Fix, fix: Fix) -> bool:
    within_m = 5 * NOISE_M + TOP_SPEED * (fix.at - earlier.at) / 1000
    return earlier.at < fix.at and math.hypot(*earlier.offset_to(fix)) <= within_m


def _with_motion(earlier: Fix, fix: Fix) -> Fix:
    """What the device says goes before what two fixes show."""
    east, north = earlier.offset_to(fix)
    metres, took = math.hypot(east, north), fix.at - earlier.at
    if took > LONGEST_STRIDE:
        return fix
    heading, speed = earlier.heading, earlier.speed  # if it is too soon to tell
    if metres >= NOISE_M:
        heading, speed = math.degrees(math.atan2(east, north)) % 360, 1000 * metres / took
    elif took >= SHORTEST_HALT:
        heading, speed = None, 0
    return fix._replace(
        heading=heading if fix.heading is None else fix.heading, speed=speed if fix.speed is None else fix.speed
    )
