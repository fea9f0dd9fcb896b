"""How far a simulated day departs from the plans."""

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
class Roughness:
    """Named as the flags are. The defaults are perfect drivers, with perfect GPS and riders who all turn up."""

    gps_period: float = 15  # seconds
    gps_noise: float = 0  # metres: the standard deviation, both east and north
    gps_loss: float = 0
    pace_spread: float = 0
    cancellations: float = 0
    no_shows: float = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (least, most) in RANGES.items():
            if not least <= getattr(self, name) <= most:
                raise UserError(f"--{name.replace('_', '-')} must be from {least} to {most}")
        if self.cancellations + self.no_shows > 1:
            raise UserError("--cancellations and --no-shows are shares of the same riders: make their sum at most 1")

    def random(self, purpose: str) -> Random:
        """One for each purpose, so that changing one flag leaves what the others draw alone."""
        return Random(f"{self.seed} {purpose}")


PERFECT = Roughness()
