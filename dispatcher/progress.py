"""The callback through which a long task reports its progress."""

from collections.abc import Callable

# The arguments are the name of the stage, the amount done, and the total if it is known.
Progress = Callable[[str, float, float | None], None]


def silent(stage: str, done: float, total: float | None) -> None:
    pass
