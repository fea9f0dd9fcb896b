"""Holds the flags that make a simulated day depart from the plans."""

from dataclasses import dataclass
from random import Random

from dispatcher.errors import UserError

RANGES = {
    "gps_period": (1, 3600),
    "gps_noise": (0, 1000),
    "gps_loss": (0, 1),
    "pace_spread": (0, 0.9),
    "cancellations": (0, 1),
    "no_shows": (0, 1),
}


@dataclass(frozen=True)
class Disturbances:
    """The fields are named after the flags. The defaults give perfect drivers and GPS, and riders who all turn up."""

    gps_period: float = 15  # seconds
    gps_noise: float = 0  # metres: the standard deviation, both east and north
    gps_loss: float = 0
    pace_spread: float = 0
    cancellations: float = 0
    no_shows: float = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise UserError(f"--{name.replace('_', '-')} must be from {low} to {high}")
        if self.cancellations + self.no_shows > 1:
            raise UserError("--cancellations and --no-shows are shares of the same riders: make their sum at most 1")

    def random(self, purpose: str) -> Random:
        """Return a generator for one purpose alone, so that changing one flag leaves the other draws as they were."""
        return Random(f"{self.seed} {purpose}")


PERFECT = Disturbances()
