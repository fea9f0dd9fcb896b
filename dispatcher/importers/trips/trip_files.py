"""Reads a trip log: in the plain layout, New York's, Porto's, or any that `--column` describes."""

import math
from array import array
from collections.abc import Mapping, MutableSequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path
from statistics import median
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from dispatcher.errors import UserError
from dispatcher.importers.tables.delimited import DelimitedReader
from dispatcher.importers.tables.headers import ColumnNames
from dispatcher.importers.tables.text_files import TextFile
from dispatcher.importers.tables.timestamps import AmbiguousDateError, DateOrder, implied_date_order
from dispatcher.importers.tables.values import BadRowError
from dispatcher.importers.tables.values import Point as Point
from dispatcher.importers.trips.trip_rows import COLUMN_NAMES, DURATION_SOURCES, TripParser, missing_columns
from dispatcher.progress import Progress, silent

OUTSIDE_PERIOD = BadRowError("a time outside --from and --until")
DATE_LENGTH = len("'31. 12. 2013")


class Trip(NamedTuple):
    at: float  # seconds since 1970
    pickup: Point
    dropoff: Point
    passengers: int = 1
    duration_s: float | None = None


@dataclass(frozen=True)
class FileOptions:
    """What the user's flags say about their files, where the files themselves are ambiguous."""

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
    skipped: dict[str, MutableSequence[int]] = field(default_factory=dict)  # line numbers, by reason
    examples: dict[str, str] = field(default_factory=dict)  # by reason, the message for its first row
    warnings: list[str] = field(default_factory=list)
    is_cut_short: bool = False

    @property
    def skipped_rows(self) -> int:
        return sum(map(len, self.skipped.values()))

    def skip(self, line: int, error: BadRowError) -> None:
        if error.reason not in self.skipped:
            self.skipped[error.reason] = array("I")  # Reading one hour of a month's file skips millions of lines.
            self.examples[error.reason] = str(error)
        self.skipped[error.reason].append(line)


def read_trips(
    path: Path, zone: ZoneInfo, options: FileOptions, progress: Progress = silent, *, durations: bool = False
) -> TripLog:
    """Turn every row into a trip, or count it as skipped. With `durations`, a trip must have a duration."""
    try:
        return _TripReader(path, zone, options, durations).read(progress)
    except AmbiguousDateError as error:
        options = replace(options, date_order=_date_order(path, options, example=str(error)))
        return _TripReader(path, zone, options, durations).read(progress)


def parse_option_time(flag: str, text: str, zone: ZoneInfo) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"{flag} cannot be {text!r}: write it like 2013-03-01 or '2013-03-01 08:30'") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _date_order(path: Path, options: FileOptions, example: str) -> DateOrder:
    """Return the one order of day and month that the file's dates allow."""
    if path.is_file():  # A pipe cannot be read again.
        names = ColumnNames(COLUMN_NAMES, missing_columns, options.columns)
        table = DelimitedReader(TextFile(path, options.encoding), names)
        dated = [index for name, index in table.columns.items() if name.endswith(("_time", "_date"))]
        dates = {cells[index][:DATE_LENGTH] for _, cells in table.rows() for index in dated if index < len(cells)}
        shown = {order for order in map(implied_date_order, dates) if order}
        if len(shown) == 2:
            raise UserError(f"{path} has dates both day first and month first: give --day-first or --month-first")
        if shown:
            return shown.pop()
        if "." in example:  # Dots are a custom of countries that put the day first.
            return "day"
    raise UserError(
        f"{path} has the date {example}, which could be day or month first: give --day-first or --month-first"
    )


class _RepeatedHourRow(NamedTuple):
    """A row in the hour that occurs twice when the clocks go back."""

    line: int
    cells: list[str]
    earlier: float
    later: float


class _TripReader:
    def __init__(self, path: Path, zone: ZoneInfo, options: FileOptions, durations: bool) -> None:
        self._zone = zone
        self._repeated_hour = options.repeated_hour
        self._durations = durations
        self._since = parse_option_time("--from", options.since, zone).timestamp() if options.since else -math.inf
        self._until = parse_option_time("--until", options.until, zone).timestamp() if options.until else math.inf
        if self._since >= self._until:
            raise UserError("--from must be before --until")
        self._file = TextFile(path, options.encoding)
        self._table = DelimitedReader(self._file, ColumnNames(COLUMN_NAMES, missing_columns, options.columns))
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
                earlier, later = self._parser.instants(cells)
            except BadRowError as error:
                log.skip(line, error)
                continue
            if earlier == later:
                self._add(line, cells, earlier)
            else:
                repeated.append(_RepeatedHourRow(line, cells, earlier, later))
        self._add_repeated_hours(repeated)
        log.trips.sort(key=attrgetter("at"))
        log.is_cut_short = self._file.is_cut_short
        if not log.trips:
            raise UserError(f"{self._file.path} has no trip to use: {self._why_no_trip()}")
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
            pickup, dropoff = self._parser.ends(cells)
            if self._durations:
                self._log.trips.append(Trip(at, pickup, dropoff, duration_s=self._parser.duration_s(cells)))
            else:
                self._log.trips.append(Trip(at, pickup, dropoff, self._parser.passengers(cells)))
        except BadRowError as error:
            self._log.skip(line, error)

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
                    f"{self._file.path}, line {row.line}: the clocks of {self._zone} went back, so this time "
                    "came twice: give --repeated-hour first or --repeated-hour second"
                )
        return 0  # On either reading, all these rows are outside the period.

    def _why_no_trip(self) -> str:
        log = self._log
        reasons = [f"line {lines[0]} has {log.examples[reason]}" for reason, lines in log.skipped.items()]
        if OUTSIDE_PERIOD.reason in log.skipped:
            first, last = (f"{datetime.fromtimestamp(at, self._zone):%Y-%m-%d %X}" for at in (self._first, self._last))
            reasons.append(f"its times run from {first} to {last} in {self._zone}")
        if log.is_cut_short:
            reasons.append("fetch it again, as it is cut short")
        return "; ".join(reasons) or "it has no rows under its header"

    def _warnings(self) -> list[str]:
        path, warnings = self._file.path, []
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
