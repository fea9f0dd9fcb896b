"""Reads sizes, weights and durations as mappers write them, and measures lines on the ground."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

NUMBER = r"\d+(?:[.,]\d+)?|\.\d+"
METRES_PER_UNIT = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("'", "’", "′", "ft", "foot", "feet"), 0.3048),  # noqa: RUF001
    **dict.fromkeys(('"', "''", "”", "″", "in", "inch", "inches"), 0.0254),
    **{"cm": 0.01, "mm": 0.001},
}
TONNES_PER_UNIT = {
    **dict.fromkeys(("", "t", "ton", "tons", "tonne", "tonnes"), 1.0),
    **dict.fromkeys(("lb", "lbs"), 0.000_453_592),
    **{"kg": 0.001, "st": 0.907_185, "lt": 1.016_047, "cwt": 0.050_802},
}
SECONDS_PER_UNIT = {
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3_600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
}
MAX_DURATION_S = 5 * 86_400


def parse_metres(text: str) -> float | None:
    """Read a length such as `2.1`, `210 cm` or `6'11"`. Feet may be followed by inches with no unit."""
    return _amount(re.sub(r"(?<=\d')(\s*\d+)\s*$", r'\1"', text), METRES_PER_UNIT)


def parse_tonnes(text: str) -> float | None:
    return _amount(text, TONNES_PER_UNIT)


def parse_seconds(text: str) -> float | None:
    """Read a duration such as `80`, which is in minutes, `1:20`, `01:20:00`, `1 h 20 min` or `PT1H20M`."""
    if clock := re.fullmatch(r"\s*(\d+):(\d\d?)(?::(\d\d?))?\s*", text):
        text = "{}h {}m {}s".format(*clock.groups("0"))
    seconds = _amount(re.sub(r"^P(\d+D)?T?", r"\1", text), SECONDS_PER_UNIT)
    return seconds if seconds and seconds <= MAX_DURATION_S else None


def _amount(text: str, units: dict[str, float]) -> float | None:
    """Add up the numbers with their units. Of a list, take the lowest. Return None for words, and for 0."""
    amounts = []
    for value in re.split("[;|]", text.lower()):
        parts = re.split(f"({NUMBER})", re.sub(r"(?<=\d),(?=\d{3}\s*(?:lb|kg))", "", value))
        terms = [(number, unit.strip()) for number, unit in zip(parts[1::2], parts[2::2], strict=True)]
        if not parts[0].strip() and all(unit in units for _, unit in terms):
            amounts.append(sum(float(number.replace(",", ".")) * units[unit] for number, unit in terms))
    return min((round(amount, 6) for amount in amounts if amount), default=None)


def metres_along(degrees: Sequence[float]) -> float:
    """Measure a line, given as longitudes and latitudes in turn. A segment with a missing end counts for nothing."""
    metres = 0.0
    for (lon_a, lat_a), (lon_b, lat_b) in pairwise(zip(degrees[::2], degrees[1::2], strict=True)):
        # These are the lengths of a degree on the WGS 84 ellipsoid.
        lat = math.radians(lat_a + lat_b) / 2
        east = (lon_b - lon_a) * (111_412.84 * math.cos(lat) - 93.5 * math.cos(3 * lat))
        north = (lat_b - lat_a) * (111_132.95 - 559.82 * math.cos(2 * lat) + 1.175 * math.cos(4 * lat))
        if not math.isnan(east):
            metres += math.hypot(east, north)
    return metres
