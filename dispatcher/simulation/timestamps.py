"""Times as files spell them."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

from dateutil import parser

from dispatcher.simulation.tabular import BadRowError, number

DateOrder = Literal["day", "month"]

UNIX_TIME = re.compile(r"\d{9,13}([.,]\d+)?")
CLOCK = re.compile(
    r"(?P<date>.*?\d\.?),?(?:\s+at\s+|[\sT_]+)"
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\.?")
UNREADABLE = "a time that cannot be read"


class AmbiguousDateError(Exception):
    """It could be day first or month first."""


def parse_time(text: str, order: DateOrder | None) -> datetime:
    """With a zone only if the text gives one. A date alone is not a time."""
    text = text.strip().removeprefix("'")
    try:
        if len(text) >= 16 and text[4] == "-" and text[13] == ":":
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        if UNIX_TIME.fullmatch(text) and not (len(text) == 12 and text.startswith(("19", "20"))):
            value = number(text)
            return datetime.fromtimestamp(value / 1000 if value > 1e11 else value, UTC)
        if compact := re.fullmatch(r"(\d{8})T?(\d{4}|\d{6})(Z|[+-][\d:]+|)", text):
            return datetime.fromisoformat("{}T{}{}".format(*compact.groups()))
        if found := CLOCK.fullmatch(text):
            return _combine(_parse_date(found["date"], order), found)
    except (ValueError, OverflowError):
        pass
    raise BadRowError(UNREADABLE if text else "an empty time")


def order_shown_by(text: str) -> DateOrder | None:
    """What a date gives away: 25/03 is day first, and 03/25 month first."""
    if found := NUMERIC_DATE.match(text.strip().removeprefix("'")):
        first, second = int(found[1]), int(found[3])
        if first > 12 >= second:
            return "day"
        if second > 12 >= first:
            return "month"
    return None


@lru_cache(maxsize=4096)
def _parse_date(text: str, order: DateOrder | None) -> date:
    if found := NUMERIC_DATE.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        # Nobody writes the month first with dots.
        order = order or ("day" if found[2] == "." or first == second else None)
        if order is None:
            raise AmbiguousDateError(text)
        day, month = (first, second) if order == "day" else (second, first)
        return date(year if year > 99 else 2000 + year, month, day)
    # dateutil fills in what a text leaves out, which two different defaults bring to light.
    a, b = (parser.parse(text, default=datetime(year, year % 10, year % 10, tzinfo=UTC)) for year in (2001, 2002))
    if a != b:
        raise ValueError(text)
    return a.date()


def _combine(day: date, clock: re.Match[str]) -> datetime:
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    zone = clock["offset"] or ("Z" if clock["zone"] else "")
    seconds = number(clock["second"] or "0")
    if seconds > 60:
        raise ValueError(seconds)
    start = time.fromisoformat(f"{hour:02}:{clock['minute']}{zone}")
    return datetime.combine(day, start) + timedelta(seconds=seconds)
