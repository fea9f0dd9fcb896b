"""Expands the lists of values given to `pgtaxi simulate` into one run for each combination."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

from dispatcher.errors import UserError

MAX_RUNS = 36
MAX_TAXIS = 100_000


class Variant(NamedTuple):
    taxis: int | None  # None for the whole of a fleet file
    settings: dict[str, str]
    varied: list[str]  # "taxis", and names of settings

    def varied_values(self, settings_in_force: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that set this run apart from the others, as PostgreSQL has read them."""
        return {name: self.taxis if name == "taxis" else settings_in_force[name] for name in self.varied}


def variants_of(taxis: Sequence[str], settings: Mapping[str, str]) -> list[Variant]:
    """List the runs in the order given, with the fleet size changing fastest. PostgreSQL checks the settings."""
    sizes = list(dict.fromkeys(_fleet_size(value, text) for text in taxis for value in _split_list("--taxis ", text)))
    fleets: list[int | None] = [*sizes] or [None]
    choices = {name: _split_list(f"--set {name}=", text) for name, text in settings.items()}
    if len(choices.get("time_zone", ())) > 1:
        raise UserError("time_zone would move the demand, which all runs share: give one zone")
    if (count := len(fleets) * prod(map(len, choices.values()))) > MAX_RUNS:
        raise UserError(f"these values make {count:,} runs, and the most is {MAX_RUNS}: give fewer")
    varied = ["taxis"] * (len(sizes) > 1) + [name for name, values in choices.items() if len(values) > 1]
    return [
        Variant(size, dict(zip(choices, values, strict=True)), varied)
        for values in product(*choices.values())
        for size in fleets
    ]


def _split_list(flag: str, text: str) -> list[str]:
    values = [value.strip() for value in text.split(",")]
    if len(values) > 1 and not all(values):
        raise UserError(f"{flag}{text} lacks a value beside a comma: write the list without spaces or spare commas")
    return list(dict.fromkeys(values))


def _fleet_size(value: str, text: str) -> int:
    try:
        size = int(value)
    except ValueError:
        size = 0
    # In 1,050 the comma marks thousands, and does not separate two fleet sizes.
    if not 1 <= size <= MAX_TAXIS or (value.startswith("0") and "," in text):
        raise UserError(f"--taxis cannot be {text!r}: give whole numbers from 1 to {MAX_TAXIS}, as in 500,1000,1500")
    return size
