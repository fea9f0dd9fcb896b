"""Parses times as files spell them, and finds the instants that they mean."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from dateutil import parser

from dispatcher.importers.tables.values import BadRowError, parse_number

DateOrder = Literal["day", "month"]

EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 - on the wall clock of any zone
MAX_LENGTH = 80
CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<offset_h>\d\d?)(?::?(?P<offset_min>[0-5]\d))?)?",
    re.IGNORECASE,
)
DATE_AND_CLOCK = re.compile(rf"(.{{5,}}?\d\.?),?(?:\s+at\s+|[\sT_]+)({CLOCK.pattern})", re.IGNORECASE)
COMPACT = re.compile(r"((?:19|20)\d{6})[T _]?(\d{4}|\d{6})(Z|[+-][\d:]+|)")
UNIX_TIME = re.compile(r"(\d{9,10})((?:\d{3}){0,3})(?:[.,](\d+))?")  # seconds, down to nanoseconds
YEAR_FIRST = re.compile(r"(\d{4})[./-]\s?(\d\d?)[./-]\s?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"(\d\d?)([./-])\s?(\d\d?)\2\s?(\d{4}|\d\d)\.?(?!\d)")
MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


class AmbiguousDateError(Exception):
    """A date could have its day first or its month first."""


def parse_time(text: str, order: DateOrder | None) -> datetime:
    """Parse a date with a time of day. The result has a zone only if the text gives one."""
    if len(text) >= 16 and text[4] == "-" and text[13] == ":":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = text.strip().removeprefix("'")[:MAX_LENGTH]
    try:
        if found := DATE_AND_CLOCK.fullmatch(text):
            midnight, elapsed = _parse_clock(found[2])
            return datetime.combine(_parse_date(found[1], order), midnight) + elapsed
        if found := COMPACT.fullmatch(text):
            return datetime.fromisoformat("{}T{}{}".format(*found.groups()))
        if found := UNIX_TIME.fullmatch(text):
            return datetime.fromtimestamp(float("{}.{}{}".format(*found.groups(""))), UTC)
    except (ValueError, OverflowError):
        pass
    raise BadRowError(_why_unreadable(text), text) if text else BadRowError("an empty time")


def on_date(day: str, text: str) -> str:
    """Put a date before a bare time of day. Spreadsheets and databases write midnight after a date."""
    return f"{day.strip().removesuffix(' 00:00:00')} {text.strip()}" if is_time_of_day(text) else text


def is_time_of_day(text: str) -> bool:
    return CLOCK.fullmatch(text.strip()) is not None


@lru_cache(maxsize=4096)
def implied_date_order(text: str) -> DateOrder | None:
    """25/03 must be day first, and 03/25 month first. 13-03-01 implies nothing, as it may start with its year."""
    found = YEAR_LAST.match(text.strip().removeprefix("'"))
    if found and not (found[2] == "-" and len(found[4]) == 2):
        first, second = int(found[1]), int(found[3])
        if 31 >= first > 12 >= second:
            return "day"
        if 31 >= second > 12 >= first:
            return "month"
    return None


class WallClock:
    """The clocks of one zone, which skip an hour on one night and repeat an hour on another."""

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._offsets = lru_cache(maxsize=100_000)(self._offsets_in_minute)

    def instants(self, moment: datetime) -> tuple[float, float]:
        """Return the first and last instant that a time can mean, in seconds since 1970."""
        if not 1970 < moment.year < 2200:
            raise BadRowError("a time before 1971 or after 2199")
        if moment.tzinfo:
            return (instant := moment.timestamp()), instant
        shown = (moment - EPOCH).total_seconds()
        before, after = self._offsets(shown // 60)
        if after > before:
            raise BadRowError(f"a time that the clocks of {self._zone} skipped")
        return shown - before, shown - after

    def _offsets_in_minute(self, minute: float) -> tuple[float, float]:
        moment = EPOCH + timedelta(minutes=minute)
        before, after = (60 * minute - moment.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1))
        return before, after


@lru_cache(maxsize=4096)
def _parse_date(text: str, order: DateOrder | None) -> date:
    if found := YEAR_FIRST.fullmatch(text):
        return date(*(int(part) for part in found.groups() if part))
    if found := YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if order is None and first != second:
            raise AmbiguousDateError(text)
        if len(found[4]) == 2:
            year += 2000 if year < 70 else 1900
        return date(year, second, first) if order == "day" else date(year, first, second)
    if not MONTH_NAME.search(text):
        raise ValueError(text)  # dateutil would guess which number is the month.
    # dateutil fills in what a text leaves out, so an incomplete date differs under two different defaults.
    a, b = (parser.parse(text, default=EPOCH + timedelta(days), ignoretz=True) for days in (0, 400))
    if a != b:
        raise ValueError(text)
    return a.date()


@lru_cache(maxsize=100_000)  # more than a day has seconds
def _parse_clock(text: str) -> tuple[time, timedelta]:
    """Return midnight in the text's zone, and the time since midnight, which may be 24:00."""
    clock = CLOCK.fullmatch(text)
    assert clock
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), parse_number(clock["second"] or "0")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    offset = timedelta(hours=int(clock["offset_h"] or 0), minutes=int(clock["offset_min"] or 0))
    zone = timezone(-offset if clock["sign"] == "-" else offset) if clock["sign"] or clock["utc"] else None
    return time(tzinfo=zone), timedelta(0, 3600 * hour + 60 * minute + second)


def _why_unreadable(text: str) -> str:
    if YEAR_FIRST.fullmatch(text) or YEAR_LAST.fullmatch(text):
        return "a date with no time of day"
    if ":" in text and is_time_of_day(text):
        return "a time of day with no date, which --column pickup_date=THEIRS can give"
    if parse_number(text) >= 0:
        return "a number that is no Unix time, such as a spreadsheet writes for a cell not formatted as a date"
    return "a time that cannot be read"
