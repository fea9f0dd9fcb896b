"""Trip logs: the plain layout, New York's, Porto's, and whatever `--column` describes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.errors import UserError
from dispatcher.progress import Progress, silent
from dispatcher.simulation.tabular import BadRowError, Layout, Table, count, number, position
from dispatcher.simulation.timestamps import AmbiguousDateError, DateOrder, order_shown_by, parse_time

Point = tuple[float, float]

PORTO_FIX_PERIOD_S = 15
ENDS = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
OUTSIDE_PERIOD = "outside --from and --until"


def _spellings(starts: str, endings: str) -> list[str]:
    pairs = [(start, ending) for start in starts.split() for ending in endings.split()]
    return [f"{start}_{ending}" for start, ending in pairs] + [f"{ending}_{start}" for start, ending in pairs]


_FROM, _TO = "pickup pu start origin from", "dropoff do end destination dest to"
_WHEN = "time datetime date_time timestamp at"
NAMES = {
    "pickup_time": [
        *_spellings("tpep_pickup lpep_pickup trip_pickup trip_start pickup start request departure", _WHEN),
        *("requested_at", "started_at", "timestamp", "datetime", "time"),
    ],
    "pickup_date": ["start_date", "trip_date", "date"],
    "pickup_lon": _spellings(_FROM, "lon lng long longitude x centroid_longitude"),
    "pickup_lat": _spellings(_FROM, "lat latitude y centroid_latitude"),
    "dropoff_lon": _spellings(_TO, "lon lng long longitude x centroid_longitude"),
    "dropoff_lat": _spellings(_TO, "lat latitude y centroid_latitude"),
    "passengers": ["passenger_count", "num_passengers", "party_size", "pax", "riders"],
    "dropoff_time": [
        *_spellings("tpep_dropoff lpep_dropoff trip_dropoff trip_end dropoff end arrival", _WHEN),
        "ended_at",
    ],
    "duration_s": ["trip_time_in_secs", "trip_seconds", "trip_duration", "duration_seconds", "duration"],
    "polyline": [],
    "missing_data": [],
}


def _lacking(columns: Mapping[str, int]) -> list[str]:
    return [name for name in ("pickup_time", *(() if "polyline" in columns else ENDS)) if name not in columns]


class Trip(NamedTuple):
    at: float  # seconds since 1970
    pickup: Point
    dropoff: Point
    passengers: int = 1
    duration_s: float | None = None


@dataclass(frozen=True)
class FileOptions:
    """What the user says about their files, where the files do not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    date_order: DateOrder | None = None
    repeated_hour: Literal["first", "second"] | None = None
    swap_lon_lat: bool = False
    since: str | None = None
    until: str | None = None


@dataclass
class TripLog:
    trips: list[Trip] = field(default_factory=list)  # in order of time
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # line numbers, by reason
    warnings: list[str] = field(default_factory=list)
    is_cut_short: bool = False

    @property
    def skipped_rows(self) -> int:
        return sum(map(len, self.skipped.values()))


def read_trips(
    path: Path, zone: ZoneInfo, options: FileOptions, progress: Progress = silent, *, durations: bool = False
) -> TripLog:
    """Every row becomes a trip or is counted as skipped. With `durations`, a trip must have one."""
    renamed = {ours: theirs for ours, theirs in options.columns.items() if ours in NAMES}
    table = Table(path, Layout(NAMES, _lacking), renamed, options.encoding)
    try:
        return _Reader(table, zone, options, durations).read(progress)
    except AmbiguousDateError as error:
        options = replace(options, date_order=_date_order(table, str(error)))
        return _Reader(table, zone, options, durations).read(progress)


def _date_order(table: Table, example: str) -> DateOrder:
    shown = {order_shown_by(cell) for _, cells in table.rows() for cell in cells} - {None}
    if len(shown) != 1 or (order := shown.pop()) is None:
        raise UserError(
            f"{table.path} has the date {example}, which could be day or month first: give --day-first or --month-first"
        )
    return order


class _Reader:
    def __init__(self, table: Table, zone: ZoneInfo, options: FileOptions, durations: bool) -> None:
        self._table = table
        self._zone = zone
        self._options = options
        self._durations = durations
        self._since = self._limit("--from", options.since, -math.inf)
        self._until = self._limit("--until", options.until, math.inf)
        self._log = TripLog()

    def read(self, progress: Progress) -> TripLog:
        table, log = self._table, self._log
        # Rows in the hour that a night has twice, by that night: each with its line and its later time.
        repeated: dict[object, list[tuple[int, Trip, float]]] = defaultdict(list)
        line = 0
        for line, cells in table.rows():
            if line % 20_000 == 0:
                progress("Reading trips", line, None)
            try:
                table.check_width(cells)
                moment = self._pickup_time(cells)
                earlier, later = self._instants(moment)
                if later < self._since or earlier >= self._until:
                    raise BadRowError(OUTSIDE_PERIOD)
                trip = self._trip(cells, earlier)
            except BadRowError as error:
                log.skipped[str(error)].append(line)
            else:
                if earlier == later:
                    log.trips.append(trip)
                else:
                    repeated[moment.date()].append((line, trip, later))
        for rows in repeated.values():
            self._settle_repeated_hour(rows)
        log.trips.sort(key=lambda trip: trip.at)
        if table.is_cut_short:
            log.is_cut_short = True
            log.warnings.append(f"{table.path} is cut short: only its whole rows, up to line {line}, were read")
        if not log.trips:
            reasons = "; ".join(f"{reason}, first on line {lines[0]}" for reason, lines in log.skipped.items())
            raise UserError(f"{table.path} has no trip to use: {reasons or 'it has no rows under its header'}")
        return log

    def _pickup_time(self, cells: list[str]) -> datetime:
        columns = self._table.columns
        text = cells[columns["pickup_time"]]
        if "pickup_date" in columns and ":" in text[:4]:
            text = f"{cells[columns['pickup_date']].strip()} {text}"
        return parse_time(text, self._options.date_order)

    def _instants(self, moment: datetime) -> tuple[float, float]:
        """The first and last instant that a time can mean. They differ only when clocks go back."""
        if not 1970 < moment.year < 2200:
            raise BadRowError("a time before 1971 or after 2199")
        if moment.tzinfo:
            return moment.timestamp(), moment.timestamp()
        earlier = moment.replace(tzinfo=self._zone).timestamp()
        later = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        if later < earlier:
            raise BadRowError(f"a time that the clocks of {self._zone} skipped")
        return earlier, later

    def _trip(self, cells: list[str], at: float) -> Trip:
        columns = self._table.columns
        if "pickup_lon" in columns or "polyline" not in columns:
            x1, y1, x2, y2 = (cells[columns[name]] for name in ENDS)
        else:
            fixes = cells[columns["polyline"]].strip("[] ")
            if "[" not in fixes:
                raise BadRowError("fewer than two GPS fixes")
            x1, _, y1 = fixes[: fixes.find("]")].partition(",")
            x2, _, y2 = fixes[fixes.rfind("[") + 1 :].partition(",")
        if self._options.swap_lon_lat:
            x1, y1, x2, y2 = y1, x1, y2, x2
        pickup, dropoff = position(x1, y1), position(x2, y2)
        if (0, 0) in (pickup, dropoff):
            raise BadRowError("a point at (0, 0), where a GPS puts what it does not know")
        if self._durations:
            return Trip(at, pickup, dropoff, duration_s=self._duration(cells, at))
        passengers = cells[columns["passengers"]] if "passengers" in columns else ""
        return Trip(at, pickup, dropoff, count(passengers, "a party size", default=1))

    def _duration(self, cells: list[str], at: float) -> float:
        columns = self._table.columns
        if "duration_s" in columns:
            try:
                duration = number(cells[columns["duration_s"]])
            except ValueError:
                raise BadRowError("a duration that is no number") from None
        elif "dropoff_time" in columns:
            duration = self._instants(parse_time(cells[columns["dropoff_time"]], self._options.date_order))[0] - at
        elif "polyline" in columns:
            if "missing_data" in columns and cells[columns["missing_data"]].strip().lower() == "true":
                raise BadRowError("a gap in the GPS trace")
            duration = (cells[columns["polyline"]].count("[") - 2) * PORTO_FIX_PERIOD_S
        else:
            raise UserError(
                f"{self._table.path} does not say how long its trips took: "
                "give --column duration_s=THEIRS or --column dropoff_time=THEIRS"
            )
        if not 0 < duration < math.inf:
            raise BadRowError("a duration that is not above 0")
        return duration

    def _settle_repeated_hour(self, rows: list[tuple[int, Trip, float]]) -> None:
        """In a file that is in order, the second pass through the hour starts where time steps back."""
        steps_back = [k for k, (a, b) in enumerate(pairwise(trip.at for _, trip, _ in rows), 1) if b < a]
        is_in_order = len(steps_back) == 1 and all(a.at <= b.at for a, b in pairwise(self._log.trips))
        if self._options.repeated_hour:
            first_of_second = 0 if self._options.repeated_hour == "second" else len(rows)
        elif is_in_order:
            first_of_second = steps_back[0]
        else:
            raise UserError(
                f"{self._table.path}, line {rows[0][0]}: the clocks of {self._zone} went back, so this time "
                "came twice: give --repeated-hour first or --repeated-hour second"
            )
        for k, (line, trip, later) in enumerate(rows):
            at = trip.at if k < first_of_second else later
            if self._since <= at < self._until:
                self._log.trips.append(trip._replace(at=at))
            else:
                self._log.skipped[OUTSIDE_PERIOD].append(line)

    def _limit(self, flag: str, text: str | None, default: float) -> float:
        return default if text is None else parse_option_time(flag, text, self._zone).timestamp()


def parse_option_time(flag: str, text: str, zone: ZoneInfo) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"{flag} cannot be {text!r}: write it like 2013-03-01 or '2013-03-01 08:30'") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
