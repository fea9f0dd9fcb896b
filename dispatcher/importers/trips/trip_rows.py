"""Knows what the columns of a trip file may be called, and parses one row of them."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.importers.tables.timestamps import DateOrder, WallClock, is_time_of_day, on_date, parse_time
from dispatcher.importers.tables.values import (
    BadRowError,
    Point,
    parse_count,
    parse_position,
    parse_seconds,
    parse_wheelchairs,
)

PORTO_FIX_PERIOD_S = 15
QUARTER_HOUR_S = 900
DAY_S = 86_400
ASSUMED_NOTICE_S = DAY_S  # for a booking whose row does not say when it was made
MAX_NOTICE_S = 30 * DAY_S  # taxi.requests allows no more
ENDS = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
DURATION_UNITS_S = {"duration_min": 60, "duration_s": 1}
DURATION_SOURCES = {*DURATION_UNITS_S, "dropoff_time", "polyline"}


def _spellings(starts: str, endings: str) -> list[str]:
    pairs = [(start, ending) for start in starts.split() for ending in endings.split()]
    return [f"{start}_{ending}" for start, ending in pairs] + [f"{ending}_{start}" for start, ending in pairs]


_FROM = "pickup pu start origin orig source from start_station pickup_centroid"
_TO = "dropoff do drop end destination dest to end_station dropoff_centroid"
_LON, _LAT = "lon lng long longitude x", "lat latitude y"
_WHEN = "datetime time timestamp at"
_WANTED = "requested wanted desired preferred scheduled"
BOOKING_COLUMN_NAMES = {
    "requested_at": [
        *_spellings("booked booking reservation reserved call order", _WHEN),
        *("booked", "booked_on", "time_of_booking"),
    ],
    "requested_date": ["booking_date", "booked_date", "date_booked", "request_date", "reservation_date", "call_date"],
    "earliest_pickup": [
        *_spellings(f"earliest {_WANTED}", "pickup pickup_time pickup_at pickup_datetime departure departure_time"),
        *("ready_time", "ready_at", "depart_after", "pickup_after"),
    ],
    "arrive_by": [
        *_spellings(f"latest {_WANTED}", "arrival arrival_time dropoff dropoff_time"),
        *_spellings("appointment appt", _WHEN),
        *("appointment", "arrive_at", "arrive_before", "arrive_by_time", "arrival_by", "dropoff_by", "deadline"),
    ],
    "wheelchairs": [*_spellings("wheelchair wheelchairs", "count num n users passengers required"), "wheelchair", "wc"],
}
LOG_COLUMN_NAMES = {
    "pickup_time": [
        *_spellings("pickup tpep_pickup lpep_pickup trip_pickup trip_start start request departure", _WHEN),
        *("requested_at", "started_at", "timestamp", "datetime", "time"),
    ],
    "pickup_date": ["start_date", "trip_date", "date"],
    "pickup_lon": _spellings(_FROM, _LON),
    "pickup_lat": _spellings(_FROM, _LAT),
    "dropoff_lon": _spellings(_TO, _LON),
    "dropoff_lat": _spellings(_TO, _LAT),
    "passengers": [*_spellings("passenger passengers", "count num n"), "party_size", "pax", "riders", "persons"],
    "dropoff_time": [
        *_spellings("dropoff tpep_dropoff lpep_dropoff trip_dropoff trip_end end stop arrival", _WHEN),
        "ended_at",
    ],
    "duration_s": [
        *("trip_time_in_secs", "trip_seconds"),
        *("duration_seconds", "duration_sec", "trip_duration", "duration"),
    ],
    "duration_min": ["duration_minutes", "trip_minutes"],
    "polyline": [],
    "missing_data": [],
}
COLUMN_NAMES = BOOKING_COLUMN_NAMES | LOG_COLUMN_NAMES
WANTED_TIMES = ("arrive_by", "earliest_pickup")  # A request has only one, and an appointment matters more.
TIMES = (*WANTED_TIMES, "pickup_time", "requested_at")
DATED = (*TIMES, "pickup_date", "requested_date", "dropoff_time")


class Times(NamedTuple):
    requested_at: float
    earliest_pickup: float | None = None
    arrive_by: float | None = None


def missing_columns(columns: Mapping[str, int]) -> list[str]:
    time = [] if columns.keys() & TIMES else ["pickup_time"]
    return time + [name for name in ENDS if name not in columns and "polyline" not in columns]


class TripParser:
    """Each method reads one fact from a row's cells, or raises `BadRowError`."""

    def __init__(self, columns: Mapping[str, int], zone: ZoneInfo, order: DateOrder | None, swap_lon_lat: bool) -> None:
        self._columns = columns
        self._clock = WallClock(zone)
        self._order = order
        self._swap_lon_lat = swap_lon_lat
        self._time_columns = [name for name in TIMES if name in columns]
        if {"requested_at", "earliest_pickup", "pickup_time"} <= columns.keys():
            self._time_columns.remove("pickup_time")  # It is then what happened, and not what was asked for.
        has_ends = all(name in columns for name in ENDS)
        self._coordinates = itemgetter(*(columns[name] for name in ENDS)) if has_ends else self._ends_of_trace

    def time_column(self, cells: list[str]) -> str:
        """Return the column that says when the ride is: the wanted time, or else that of the request."""
        for name in self._time_columns:
            if cells[self._columns[name]].strip():
                return name
        raise BadRowError("an empty time")

    def instants(self, cells: list[str], column: str) -> tuple[float, float]:
        """Return the first and last instant that a row's time can mean. They differ only when clocks go back."""
        text = cells[self._columns[column]]
        day = self._columns.get("pickup_date")
        if column == "requested_at":
            day = self._columns.get("requested_date", day)
        return self._clock.instants(parse_time(text if day is None else on_date(cells[day], text), self._order))

    def times(self, cells: list[str], column: str, at: float) -> Times:
        """Return when the ride is asked for, and for when. `at` is the instant in its `time_column`."""
        asked = "requested_at" if "requested_at" in self._columns else "pickup_time"
        if column == asked:
            return Times(at)
        if asked in self._columns and cells[self._columns[asked]].strip():
            requested_at = max(self.instants(cells, asked)[0], at - MAX_NOTICE_S)
        else:
            requested_at = at - ASSUMED_NOTICE_S if column in WANTED_TIMES else at
        if at <= requested_at - 60:  # A wanted time may have lost its seconds.
            raise BadRowError("a wanted time that is before the time of booking")
        if column == "arrive_by":
            return Times(min(requested_at, at), arrive_by=at)
        return Times(requested_at, earliest_pickup=at if at > requested_at else None)

    def ends(self, cells: list[str]) -> tuple[Point, Point]:
        x1, y1, x2, y2 = self._coordinates(cells)
        if self._swap_lon_lat:
            return parse_position(y1, x1), parse_position(y2, x2)
        return parse_position(x1, y1), parse_position(x2, y2)

    def party(self, cells: list[str]) -> tuple[int, int]:
        """Return the seats and the places for wheelchairs that the party needs."""
        columns = self._columns
        wheelchairs = parse_wheelchairs(cells[columns["wheelchairs"]]) if "wheelchairs" in columns else 0
        seats = cells[columns["passengers"]] if "passengers" in columns else ""
        return parse_count(seats, "a party size", 1, 0 if wheelchairs else 1), wheelchairs

    def duration_s(self, cells: list[str]) -> float:
        stated = self._stated_duration(cells)
        if "dropoff_time" in self._columns:
            duration = self._elapsed(cells, stated)
        elif stated is not None:
            duration = stated
        else:
            duration = self._duration_of_trace(cells)
        if not 0 < duration < math.inf:
            raise BadRowError("a duration that is not a number above 0")
        return duration

    def _stated_duration(self, cells: list[str]) -> float | None:
        for name, unit_s in DURATION_UNITS_S.items():
            if name in self._columns:
                decimal_mark = "," if "," in "".join(self._coordinates(cells)) else "."
                return parse_seconds(cells[self._columns[name]], unit_s, decimal_mark)
        return None

    def _elapsed(self, cells: list[str], stated: float | None) -> float:
        """Return the time between the ends, or the stated duration if it agrees: times are often rounded."""
        starts, ends = self.instants(cells, "pickup_time"), self.instants(cells, "dropoff_time")
        if ends[1] < starts[0] and is_time_of_day(cells[self._columns["dropoff_time"]]):
            ends = ends[0] + DAY_S, ends[1] + DAY_S
        # While clocks go back a trip has several readings, an hour apart. The shortest is the likeliest.
        elapsed = min((end - start for start in starts for end in ends if end >= start), default=math.nan)
        rounding = QUARTER_HOUR_S if starts[0] % QUARTER_HOUR_S == ends[0] % QUARTER_HOUR_S == 0 else 60
        # A stated duration that disagrees may be in another unit.
        return stated if stated and abs(stated - elapsed) < rounding else elapsed

    def _ends_of_trace(self, cells: list[str]) -> tuple[str, str, str, str]:
        fixes = cells[self._columns["polyline"]].strip("[] ")
        if "[" not in fixes:
            raise BadRowError("fewer than two GPS fixes")
        if not cells[self._columns["polyline"]].replace(" ", "").endswith("]]"):
            raise BadRowError("a GPS trace that is cut short")
        x1, _, y1 = fixes[: fixes.find("]")].partition(",")
        x2, _, y2 = fixes[fixes.rfind("[") + 1 :].partition(",")
        return x1, y1, x2, y2

    def _duration_of_trace(self, cells: list[str]) -> float:
        if "missing_data" in self._columns and cells[self._columns["missing_data"]].strip().lower() in ("true", "1"):
            raise BadRowError("a gap in the GPS trace")
        fixes = cells[self._columns["polyline"]].count("[") - 1
        return (fixes - 1) * PORTO_FIX_PERIOD_S
