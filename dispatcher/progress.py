"""How long work says how far it is, without knowing who is listening."""

from collections.abc import Callable

# The stage's name, the amount done, and the total where it is known.
Progress = Callable[[str, float, float | None], None]


def silent(stage: str, done: float, total: float | None) -> None:
    pass
