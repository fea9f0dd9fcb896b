"""From a lower bound to a time that the true one seldom exceeds. A wrong guess costs a search, never an answer."""

from dataclasses import dataclass
from typing import TypeVar

from dispatcher.routing.landmarks import Integers

Bounds = TypeVar("Bounds", int, Integers)

# With these steps, about one guess in forty is too short.
AFTER_A_MISS, AFTER_A_HIT = 1.2, 0.995


@dataclass
class TimeEstimator:
    """How far the bounds fall short depends on the map and on the traffic, so it is learnt from the direct times."""

    shortfall: float = 400_000

    def likely(self, bounds: Bounds) -> Bounds:
        return bounds + bounds // 8 + int(self.shortfall)

    def learn(self, bound: int, found: int) -> None:
        self.shortfall = max(1000, self.shortfall * (AFTER_A_MISS if found > self.likely(bound) else AFTER_A_HIT))
