"""Works out when a conditional tag, such as `access:conditional=no @ (Mo-Fr 07:00-09:00)`, holds for a taxi.

A set of moments is an integer with one bit for each five minutes of the coming year. A condition that has no known
time, such as `snow`, gets one of the spare bits after those. It then holds at some time, but never with another.
"""

import calendar
import operator
import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache, reduce
from typing import NamedTuple

from opening_hours import OpeningHours, ParserError, State  # type: ignore[attr-defined]

from dispatcher.importers.osm.measures import parse_metres, parse_tonnes
from dispatcher.importers.osm.profile import Vehicle

Tags = Mapping[str, str]
Moments = int

STEP = timedelta(minutes=5)
STEPS, SPARE_BITS = timedelta(days=366) // STEP, 4096
NEVER, WHOLE_YEAR, ALWAYS = 0, (1 << STEPS) - 1, (1 << STEPS + SPARE_BITS) - 1

# A taxi counts as each of these transport modes. The first, most specific one that is tagged decides.
MODES = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle")
OTHER_TRAFFIC = re.compile(
    r"hgv|goods|bus|coach|trailer|caravan|hazmat.*|bicycle|moped|motorcycle|agricultural|forestry|delivery|emergency"
    r"|disabled|permit(_holders?)?|private"
)
COMPARISONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}
WEEKDAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")


class Trip(NamedTuple):
    """What a condition may ask about, apart from the time."""

    vehicle: Vehicle
    purposes: frozenset[str] = frozenset()  # such as `destination`; through traffic has none


def moments_when(tags: Tags, keys: Sequence[str], trip: Trip, test: Callable[[str], bool | None]) -> Moments:
    """Return the moments at which the value in force passes the test. The test skips a value by returning None.

    The keys start with the most specific. A key's conditional values override its plain one, and the last one wins.
    A plain value that passes is lifted only for good: a road that is open for just some hours counts as closed.
    """
    moments, is_plain = NEVER, False
    for key in reversed(keys):
        if key in tags and (passes := test(tags[key])) is not None:
            moments, is_plain = ALWAYS if passes else NEVER, passes
        for value, when in clauses(tags.get(f"{key}:conditional", ""), trip):
            if (passes := test(value)) is not None:
                moments = moments | when if passes else moments & ~when
    return ALWAYS if is_always(moments) or (is_plain and moments & WHOLE_YEAR) else moments


def values_in_force(tags: Tags, key: str, trip: Trip) -> dict[str, Moments]:
    """Return each value that a key takes, with its moments. The plain value fills the time that the others leave."""
    values = {tags[key].strip().lower(): ALWAYS} if key in tags else {}
    for value, when in clauses(tags.get(f"{key}:conditional", ""), trip):
        values = {other: moments & ~when for other, moments in values.items()}
        values[value] = values.get(value, NEVER) | when
    return {value: moments for value, moments in values.items() if moments}


def clauses(text: str, trip: Trip) -> Iterator[tuple[str, Moments]]:
    """Yield each value of a conditional tag, and its moments. A semicolon may also be part of the opening hours."""
    for clause in re.split(r";(?=[^;()]*@)", text) if text else ():
        value, at, condition = clause.partition("@")
        if at:
            parts = re.split(r"\s+and\s+", re.sub(r"[()]", " ", condition), flags=re.IGNORECASE)
            known = [moments for part in parts if (moments := _moments_of(part.strip(" ;"), trip)) is not None]
            when = reduce(operator.and_, known, ALWAYS)
            yield value.strip().lower(), when if len(known) == len(parts) or not when else at_unknown_times(condition)


def old_style_moments(tags: Tags) -> Moments:
    """Return the moments that `day_on`, `hour_on`, `date_on` and their `_off` keys give, or ALWAYS without them."""
    spans = []
    for unit in "date", "day", "hour":
        ends = [re.split(r"\s*[;,]\s*", tags[key]) for key in (f"{unit}_on", f"{unit}_off") if key in tags]
        if unit == "day":
            ends = [[day[:2].title() for day in days] for days in ends]
        elif unit == "hour":
            ends = [[hour.replace(".", ":") + ":00" * hour.isdigit() for hour in hours] for hours in ends]
        spans.append(",".join(map("-".join, zip(*ends, strict=False))))
    if not (text := " ".join(spans).strip()):
        return ALWAYS
    return at_unknown_times(text) if (moments := hours_of(text)) is None else moments


def at_unknown_times(condition: str) -> Moments:
    return 1 << STEPS + zlib.crc32(condition.strip(" ()").encode()) % SPARE_BITS


def share_of_year(moments: Moments) -> float:
    return (moments & WHOLE_YEAR).bit_count() / STEPS


def is_always(moments: Moments) -> bool:
    return moments & WHOLE_YEAR == WHOLE_YEAR


@lru_cache(maxsize=1024)
def hours_of(text: str) -> Moments | None:
    """Return the moments of a value in the syntax of `opening_hours`, or None if they cannot be known."""
    start = datetime.combine(date.today(), time())  # noqa: DTZ011
    years = [int(year) for year in re.findall(r"\b(?:19|20)\d\d\b", text)]
    try:
        intervals = list(OpeningHours(_mend(text)).intervals(start, start + STEPS * STEP))
    except ParserError:
        return NEVER if years and max(years) < start.year else None
    moments = NEVER
    for begin, end, state, _ in intervals:
        if state != State.CLOSED:
            first, last = (STEPS if at is None else -((start - at) // STEP) for at in (begin, end))
            moments |= (1 << last) - (1 << first)
    # A comment hides the real condition, and the dates of holidays are not known.
    if '"' in text if moments else not years:
        return None
    return ALWAYS if is_always(moments) else moments


def _mend(text: str) -> str:
    """Respell the usual departures from the syntax: ISO dates, seconds, and no space between two rules."""
    text = re.sub(r"(\d{4})-(0\d|1[0-2])-(\d\d)", lambda m: f"{m[1]} {calendar.month_abbr[int(m[2])]} {m[3]}", text)
    text = re.sub(r"(\d:\d\d):\d\d", r"\1", text)
    return re.sub(rf"(?<=:\d\d)[, ](?={'|'.join(WEEKDAYS)})", ", ", text)


def _moments_of(condition: str, trip: Trip) -> Moments | None:
    words = set(re.split(r"\s*[;,]\s*", condition.lower()))
    if not words.isdisjoint({*MODES, *trip.purposes}):
        return ALWAYS
    if all(word == "destination" or OTHER_TRAFFIC.fullmatch(word) for word in words):
        return NEVER
    if not (comparison := re.fullmatch(r"(?:max)?(\w+)\s*([<>]=?|=)(.*)", condition.lower())):
        return hours_of(condition)
    name, sign, text = comparison.groups()
    if size := trip.vehicle.sizes().get(name):
        limit = parse_tonnes(text) if name in Vehicle.WEIGHTS else parse_metres(text)
        return None if limit is None else ALWAYS if COMPARISONS[sign](size, limit) else NEVER
    return NEVER if name in ("axles", "wheels", "draught") and sign.startswith(">") else None
