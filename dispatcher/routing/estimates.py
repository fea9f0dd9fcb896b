"""Estimating a driving time from its lower bound. A wrong estimate costs another search, and changes no answer."""

from dataclasses import dataclass
from typing import TypeVar

from dispatcher.routing.landmarks import Integers

Bounds = TypeVar("Bounds", int, Integers)

# With these factors, about one estimate in forty is too short.
GROWTH_AFTER_A_MISS, DECAY_AFTER_A_HIT = 1.2, 0.995


@dataclass
class TimeEstimator:
    """How far the bounds fall short depends on the map and the traffic, so it is learnt from the direct times."""

    shortfall: float = 400_000

    def estimate(self, bounds: Bounds) -> Bounds:
        """A time that the true one seldom exceeds."""
        return bounds + bounds // 8 + int(self.shortfall)

    def learn(self, bound: int, true_time: int) -> None:
        factor = GROWTH_AFTER_A_MISS if true_time > self.estimate(bound) else DECAY_AFTER_A_HIT
        self.shortfall = max(1000, self.shortfall * factor)
