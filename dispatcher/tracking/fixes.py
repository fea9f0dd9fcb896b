"""A GPS fix, and how far it can be trusted."""

import math
from typing import NamedTuple

METRES_PER_DEGREE = 111_200
NOISE_M = 20  # A good fix may be this far from the truth.
SAME_PLACE_M = 2 * NOISE_M
SPEED_NOISE = 1.5  # m/s
MIN_SPEED, MAX_SPEED = 1, 50  # m/s. A slower taxi is standing, and its heading means nothing.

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
