"""Reads the days on which each `service_id` of a feed runs, and GTFS's dates and times."""

import re
from datetime import date
from typing import NamedTuple

from dispatcher.importers.flex.feed import Feed, Row
from dispatcher.importers.tables.values import BadRowError

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
ADDED, REMOVED = "1", "2"
CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


class Calendar(NamedTuple):
    weekdays: tuple[int, ...] = ()
    from_date: date | None = None
    until_date: date | None = None
    extra_dates: tuple[date, ...] = ()
    skip_dates: tuple[date, ...] = ()

    @property
    def last_day(self) -> date:
        return max((self.until_date or date.min, *self.extra_dates))


class Calendars:
    def __init__(self, feed: Feed) -> None:
        self._weeks = {row["service_id"]: row for row in feed.rows("calendar.txt", "service_id", *WEEKDAYS)}
        self._exceptions: dict[str, list[Row]] = {}
        for row in feed.rows("calendar_dates.txt", "service_id", "date", "exception_type"):
            self._exceptions.setdefault(row["service_id"], []).append(row)

    def of(self, service_id: str) -> Calendar:
        week, exceptions = self._weeks.get(service_id), self._exceptions.get(service_id, [])
        if not (week or exceptions):
            raise BadRowError("a service_id that no calendar defines", service_id)
        if any(row["exception_type"] not in (ADDED, REMOVED) for row in exceptions):
            raise BadRowError("a calendar with an exception_type that is not 1 or 2", service_id)
        extra, skipped = (
            tuple(sorted({_parse_date(row["date"]) for row in exceptions if row["exception_type"] == kind}))
            for kind in (ADDED, REMOVED)
        )
        if not week:
            return Calendar(extra_dates=extra, skip_dates=skipped)
        if any(week[day] not in ("0", "1") for day in WEEKDAYS):
            raise BadRowError("a calendar with a weekday that is not 0 or 1", service_id)
        first, last = _parse_date(week["start_date"]), _parse_date(week["end_date"])
        if last < first:
            raise BadRowError("a calendar that ends before it starts", service_id)
        weekdays = tuple(number for number, day in enumerate(WEEKDAYS, 1) if week[day] == "1")
        return Calendar(weekdays, first, last, extra, skipped)


def parse_clock(text: str) -> int:
    """Return the seconds since the start of the service day, which may be more than a day has."""
    if not (clock := CLOCK.fullmatch(text)):
        raise BadRowError("a time that is not HH:MM:SS", text)
    return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise BadRowError("a date that is not YYYYMMDD", text) from None
