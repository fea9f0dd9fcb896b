"""Park and Miller's random numbers. They never overflow, so Python and Numba draw the same ones."""

from dispatcher.optimise.solver.kernel.arrays import Ints

MODULUS = 2**31 - 1
MULTIPLIER = 48_271


def uniform(dice: Ints) -> float:
    """A number between 0 and 1."""
    dice[0] = dice[0] * MULTIPLIER % MODULUS
    return float(dice[0] / MODULUS)


def below(dice: Ints, limit: int) -> int:
    return int(uniform(dice) * limit)
