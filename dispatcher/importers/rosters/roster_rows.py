"""Knows what the columns of a roster may be called, and parses one row of them."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.importers.tables.table_files import FileOptions
from dispatcher.importers.tables.text_files import decode_leftovers
from dispatcher.importers.tables.timestamps import WallClock, is_time_of_day, on_date, parse_time
from dispatcher.importers.tables.values import BadRowError, Point, parse_number, parse_position

COLUMN_NAMES = {
    "taxi": [
        "taxi_name",
        "taxi_id",
        "vehicle",
        "vehicle_name",
        "vehicle_id",
        "van",
        "bus",
        "cab",
        "car",
        "plate",
        "name",
    ],
    "starts_at": ["shift_start", "start_time", "start", "starts", "start_at", "begin", "from", "sign_on", "time_in"],
    "ends_at": ["shift_end", "end_time", "end", "ends", "end_at", "finish", "until", "to", "sign_off", "time_out"],
    "date": ["shift_date", "start_date", "day"],
    "end_date": [],
    "break_start": ["break_starts", "break_start_time", "break_from", "break_at", "lunch_start", "lunch_at"],
    "break_latest_start": ["break_latest", "latest_break_start"],
    "break_minutes": ["break_min", "break_mins", "break_duration", "break_length", "lunch_minutes", "lunch_min"],
    "break_end": ["break_ends", "break_end_time", "break_to", "break_until", "lunch_end"],
    "break": ["lunch", "lunch_break", "meal_break", "pause"],  # a start, a length, or both ends as in 12:00-12:30
    "driver": ["driver_role", "driver_login", "driver_name"],
    "lon": ["start_lon", "longitude", "lng"],
    "lat": ["start_lat", "latitude"],
}
BREAK_COLUMNS = {name for name in COLUMN_NAMES if name.startswith("break")}
DATED = {"starts_at", "ends_at", "date", "end_date"}
BLANKS = {"", "-", "–", "off", "day off", "free", "none", "n/a"}
MAX_DRIVER_LENGTH = 63
DAY = timedelta(days=1)
SHORT_CLOCK = re.compile(r"(\d\d?)(\d\d)?\s*([ap]\.?m\.?)?", re.IGNORECASE)  # 8, 0830 or 8 pm
CLOCK_PAST_MIDNIGHT = re.compile(r"(2[4-9]|[34]\d)(:\d\d(?::\d\d)?)")
HOURS_AND_MINUTES = re.compile(r"(\d\d?):([0-5]\d)(?::00)?")


class Break(NamedTuple):
    earliest_start: datetime
    latest_start: datetime
    duration_s: float


class Shift(NamedTuple):
    line: int
    taxi: str
    starts_at: datetime
    ends_at: datetime
    breaks: tuple[Break, ...] | None = None  # None if the roster has no column for them
    driver: str | None = None  # None if the roster has no column for it
    start: Point | None = None


class ShiftParser:
    """Times are worked out as the clocks show them, and only then made instants, so a change of the clocks counts."""

    def __init__(self, zone: ZoneInfo, options: FileOptions) -> None:
        self._zone, self._clock, self._options = zone, WallClock(zone), options

    def shift(self, line: int, cells: Mapping[str, str]) -> Shift | None:
        """Return None for a day off."""
        row = {name: "" if cell.casefold() in BLANKS else decode_leftovers(cell) for name, cell in cells.items()}
        if not (row["starts_at"] or row["ends_at"]):
            return None
        taxi, driver = decode_leftovers(cells["taxi"]), row.get("driver")
        if not 1 <= len(taxi) <= 200 or "\0" in taxi:
            raise BadRowError("a taxi's name that is not 1 to 200 characters of text", taxi)
        if driver and (len(driver) > MAX_DRIVER_LENGTH or "\0" in driver):
            raise BadRowError(f"a driver's name that is not up to {MAX_DRIVER_LENGTH} characters of text", driver)
        start = self._on(row.get("date"), row["starts_at"])
        end = self._on(row["end_date"], row["ends_at"]) if row.get("end_date") else self._next(start, row["ends_at"])
        starts_at, ends_at = self._instant(start), self._instant(end)
        if ends_at <= starts_at:
            raise BadRowError("a shift that does not end after it starts", row["starts_at"], row["ends_at"])
        breaks = self._breaks(row, start, starts_at, ends_at) if BREAK_COLUMNS & row.keys() else None
        place = [row.get("lon", ""), row.get("lat", "")][:: -1 if self._options.swap_lon_lat else 1]
        return Shift(line, taxi, starts_at, ends_at, breaks, driver, parse_position(*place) if any(place) else None)

    def _breaks(
        self, row: dict[str, str], start: datetime, starts_at: datetime, ends_at: datetime
    ) -> tuple[Break, ...]:
        first, last, minutes = _break_cells(row)
        if minutes:
            duration = _parse_minutes(minutes)
        elif first and last:
            duration = self._instant(self._next(start, last)) - self._instant(self._next(start, first))
        elif first or last:
            raise BadRowError("a break with no length, which a column break_minutes gives", first or last)
        else:
            duration = timedelta()
        if not duration:
            return ()
        if first:
            earliest = self._instant(self._next(start, first))
            latest = self._instant(self._next(start, row.get("break_latest_start") or first))
        else:  # A break with no time of its own falls in the middle third of the shift.
            third = (ends_at - starts_at - duration) // 3
            earliest, latest = starts_at + third, starts_at + 2 * third
        if not (starts_at <= earliest <= latest < latest + duration <= ends_at and duration <= DAY):
            raise BadRowError("a break that does not lie within its shift", first or minutes)
        return (Break(earliest, latest, duration.total_seconds()),)

    def _on(self, day: str | None, text: str) -> datetime:
        clock, days_later = _clock_of(text)
        if is_time_of_day(clock) and not day:
            raise BadRowError("a time of day with no date, which a column date gives", text)
        return parse_time(on_date(day or "", clock), self._options.date_order) + days_later * DAY

    def _next(self, start: datetime, text: str) -> datetime:
        """A bare time of day is the first such time from `start` on, so a shift may end after midnight."""
        moment = self._on(start.date().isoformat(), text)
        if not is_time_of_day(_clock_of(text)[0]):
            return moment
        moment = moment.replace(tzinfo=moment.tzinfo or start.tzinfo)
        return moment + DAY if moment < start.replace(tzinfo=start.tzinfo or moment.tzinfo) else moment

    def _instant(self, moment: datetime) -> datetime:
        first, second = self._clock.instants(moment)
        if first != second and not self._options.repeated_hour:
            raise BadRowError(f"a time that comes twice in {self._zone}, which --repeated-hour settles", str(moment))
        return datetime.fromtimestamp(round(second if self._options.repeated_hour == "second" else first), UTC)


def has_date(text: str) -> bool:
    return text.casefold() not in BLANKS and not is_time_of_day(_clock_of(text)[0])


def _clock_of(text: str) -> tuple[str, int]:
    """Respell the times of day that only rosters use, and return how many days later they are: 25:30 is one."""
    text = text.removeprefix("'")
    if short := SHORT_CLOCK.fullmatch(text):
        text = f"{short[1]}:{short[2] or '00'}{short[3] or ''}"
    if late := CLOCK_PAST_MIDNIGHT.fullmatch(text):
        return f"{int(late[1]) % 24}{late[2]}", int(late[1]) // 24
    return text, 0


def _break_cells(row: Mapping[str, str]) -> tuple[str, str, str]:
    """Return the break's start, end and length. A column called only "break" holds whichever the others do not."""
    first, last, minutes = (row.get(f"break_{part}", "") for part in ("start", "end", "minutes"))
    either = row.get("break", "")
    if len(ends := re.split(r"\s*[-–]\s*", either)) == 2:
        return ends[0], ends[1], minutes
    if "break_minutes" in row or "break_end" in row:
        return first or either, last, minutes
    return first, last, either


def _parse_minutes(cell: str) -> timedelta:
    clock = HOURS_AND_MINUTES.fullmatch(cell)
    minutes = 60 * int(clock[1]) + int(clock[2]) if clock else parse_number(re.sub(r"\s*min\w*\.?$", "", cell))
    if not (minutes == 0 or 1 <= minutes <= 1440):
        raise BadRowError("a break that is not a number of minutes from 1 to 1440", cell)
    return timedelta(minutes=minutes)
