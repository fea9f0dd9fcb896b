"""Reads a trip log: in the plain layout, New York's, Porto's, or any that `--column` describes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.errors import UserError
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.table import Table
from dispatcher.importers.tables.table_files import FileOptions as FileOptions
from dispatcher.importers.tables.table_files import open_table, with_date_order
from dispatcher.importers.tables.values import BadRowError
from dispatcher.importers.tables.values import Point as Point
from dispatcher.importers.trips.trip_rows import (
    COLUMN_NAMES,
    DATED,
    DURATION_SOURCES,
    LOG_COLUMN_NAMES,
    TripParser,
    missing_columns,
)
from dispatcher.progress import Progress, silent

OUTSIDE_PERIOD = BadRowError("a time outside --from and --until")
MAX_REMEMBERED_LINES = 5


class Trip(NamedTuple):
    at: float  # when it is requested, in seconds since 1970
    pickup: Point
    dropoff: Point
    passengers: int = 1
    duration_s: float | None = None
    wheelchairs: int = 0
    earliest_pickup: float | None = None
    arrive_by: float | None = None

    @property
    def wanted_at(self) -> float:
        return self.arrive_by or self.earliest_pickup or self.at


@dataclass
class SkippedRows:
    """The rows that share a fault. Reading one hour of a month's file skips millions, so few are remembered."""

    example: str  # the message for the first
    first_lines: list[int] = field(default_factory=list)
    count: int = 0


@dataclass
class TripLog:
    trips: list[Trip] = field(default_factory=list)  # in the order in which they are requested
    skipped: dict[str, SkippedRows] = field(default_factory=dict)  # by reason
    warnings: list[str] = field(default_factory=list)
    is_cut_short: bool = False

    @property
    def skipped_rows(self) -> int:
        return sum(rows.count for rows in self.skipped.values())

    def skip(self, line: int, error: BadRowError) -> None:
        if (rows := self.skipped.get(error.reason)) is None:
            rows = self.skipped[error.reason] = SkippedRows(str(error))
        rows.count += 1
        if rows.count <= MAX_REMEMBERED_LINES:
            rows.first_lines.append(line)


def read_trips(
    path: Path, zone: ZoneInfo, options: FileOptions, progress: Progress = silent, *, durations: bool = False
) -> TripLog:
    """Turn every row into a trip, or count it as skipped. With `durations`, a trip is the drive that was made."""
    period = parse_period(options, zone)
    names = ColumnNames(LOG_COLUMN_NAMES if durations else COLUMN_NAMES, missing_columns, options.columns)

    def read(options: FileOptions) -> TripLog:
        with open_table(path, names, options) as table:
            return _TripReader(path, table, zone, options, period, durations).read(progress)

    return with_date_order(read, path, names, DATED, options)


def parse_period(options: FileOptions, zone: ZoneInfo) -> tuple[float, float]:
    since = parse_option_time("--from", options.since, zone).timestamp() if options.since else -math.inf
    until = parse_option_time("--until", options.until, zone).timestamp() if options.until else math.inf
    if since >= until:
        raise UserError("--from must be before --until")
    return since, until


def parse_option_time(flag: str, text: str, zone: ZoneInfo) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"{flag} cannot be {text!r}: write it like 2013-03-01 or '2013-03-01 08:30'") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


class _RepeatedHourRow(NamedTuple):
    """A row in the hour that occurs twice when the clocks go back."""

    line: int
    cells: list[str]
    earlier: float
    later: float


class _TripReader:
    def __init__(
        self,
        path: Path,
        table: Table,
        zone: ZoneInfo,
        options: FileOptions,
        period: tuple[float, float],
        durations: bool,
    ) -> None:
        self._path, self._table, self._zone = path, table, zone
        self._repeated_hour = options.repeated_hour
        self._durations = durations
        self._since, self._until = period
        self._columns = _with_chosen_duration(self._table.columns, options)
        if durations and not DURATION_SOURCES & self._columns.keys():
            raise UserError(
                f"{path} does not say how long its trips took: "
                "give --column with dropoff_time=THEIRS, duration_s=THEIRS or duration_min=THEIRS"
            )
        self._parser = TripParser(self._columns, zone, options.date_order, options.swap_lon_lat)
        self._log = TripLog()
        self._first, self._last = math.inf, -math.inf  # the earliest and latest time in the file
        self._is_in_order = True

    def read(self, progress: Progress) -> TripLog:
        log, repeated = self._log, []
        for line, cells in self._table.rows():
            if line % 20_000 == 0:
                progress("Reading trips", line, None)
            try:
                self._table.check_width(cells)
                earlier, later = self._parser.instants(cells, self._parser.time_column(cells))
            except BadRowError as error:
                log.skip(line, error)
                continue
            if earlier == later:
                self._add(line, cells, earlier)
            else:
                repeated.append(_RepeatedHourRow(line, cells, earlier, later))
        self._add_repeated_hours(repeated)
        log.trips.sort(key=attrgetter("at"))
        log.is_cut_short = self._table.is_cut_short
        if not log.trips:
            raise UserError(f"{self._path} has no trip to use: {self._why_no_trip()}")
        log.warnings = self._warnings()
        return log

    def _add(self, line: int, cells: list[str], at: float) -> None:
        if at < self._first:
            self._first = at
        if at >= self._last:
            self._last = at
        else:
            self._is_in_order = False
        if not self._since <= at < self._until:
            self._log.skip(line, OUTSIDE_PERIOD)
            return
        try:
            self._log.trips.append(self._trip(cells, at))
        except BadRowError as error:
            self._log.skip(line, error)

    def _trip(self, cells: list[str], at: float) -> Trip:
        parser = self._parser
        pickup, dropoff = parser.ends(cells)
        if self._durations:
            return Trip(at, pickup, dropoff, duration_s=parser.duration_s(cells))
        passengers, wheelchairs = parser.party(cells)
        requested_at, earliest_pickup, arrive_by = parser.times(cells, parser.time_column(cells), at)
        return Trip(requested_at, pickup, dropoff, passengers, None, wheelchairs, earliest_pickup, arrive_by)

    def _add_repeated_hours(self, repeated: list[_RepeatedHourRow]) -> None:
        is_in_order = self._is_in_order
        for _, night in groupby(repeated, lambda row: datetime.fromtimestamp(row.earlier, self._zone).date()):
            rows = list(night)
            first_pass = self._rows_in_first_pass(rows, is_in_order)
            for index, row in enumerate(rows):
                self._add(row.line, row.cells, row.earlier if index < first_pass else row.later)

    def _rows_in_first_pass(self, rows: list[_RepeatedHourRow], is_in_order: bool) -> int:
        """Count the rows before the clocks went back. In a sorted file, they end where the time steps back."""
        if self._repeated_hour:
            return len(rows) if self._repeated_hour == "first" else 0
        steps_back = [index for index, (a, b) in enumerate(pairwise(rows), 1) if b.earlier < a.earlier]
        if is_in_order and len(steps_back) == 1:
            return steps_back[0]
        for row in rows:
            if any(self._since <= at < self._until for at in (row.earlier, row.later)):
                raise UserError(
                    f"{self._path}, line {row.line}: the clocks of {self._zone} went back, so this time "
                    "came twice: give --repeated-hour first or --repeated-hour second"
                )
        return 0  # On either reading, all these rows are outside the period.

    def _why_no_trip(self) -> str:
        log = self._log
        reasons = [f"line {rows.first_lines[0]} has {rows.example}" for rows in log.skipped.values()]
        if OUTSIDE_PERIOD.reason in log.skipped:
            first, last = (f"{datetime.fromtimestamp(at, self._zone):%Y-%m-%d %X}" for at in (self._first, self._last))
            reasons.append(f"its times run from {first} to {last} in {self._zone}")
        if log.is_cut_short:
            reasons.append("fetch it again, as it is cut short")
        return "; ".join(reasons) or "it has no rows under its header"

    def _warnings(self) -> list[str]:
        path, warnings = self._path, [*self._table.warnings]
        if self._log.is_cut_short:
            warnings.append(f"{path} is cut short: the rows before the cut were read, and the rest is missing")
        is_unchecked = self._durations and "duration_s" in self._columns and "dropoff_time" not in self._columns
        if is_unchecked and median(trip.duration_s or 0 for trip in self._log.trips) < 60:
            warnings.append(f"{path} has mostly durations under 60 s: for minutes, give --column duration_min=THEIRS")
        return warnings


def _with_chosen_duration(columns: Mapping[str, int], options: FileOptions) -> dict[str, int]:
    """If `--column` names a source of durations, leave out the file's other sources of them."""
    sources = DURATION_SOURCES - {"polyline"}
    passed_over = sources - options.columns.keys() if sources & options.columns.keys() else set()
    return {name: index for name, index in columns.items() if name not in passed_over}
