"""Compares several simulations as plain text. A result is what `simulate --json` prints for one simulation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

Result = Mapping[str, Any]

BAR_WIDTH = 40


class Measure(NamedTuple):
    name: str
    unit: str
    digits: int
    of: Callable[[Result], float | None]
    full_scale: float | None = None

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, result: Result) -> str:
        return "-" if (value := self.of(result)) is None else f"{value:,.{self.digits}f}"


def _minutes(seconds: float | None) -> float | None:
    return None if seconds is None else seconds / 60


SERVED = Measure("Served", "%", 1, lambda result: 100 * result["served"] / result["requests"], full_scale=100)
REJECTED = Measure("Rejected", "", 0, lambda result: result["rejected"])
CALLED_OFF = Measure("Called off", "", 0, lambda result: result["cancelled"] + result["no_shows"])
WAIT = Measure("Mean wait", "min", 1, lambda result: _minutes(result["mean_wait_s"]))
RIDE = Measure("Mean ride", "min", 1, lambda result: _minutes(result["mean_ride_s"]))
HOURS = Measure("Driven", "h", 1, lambda result: result["driven_h"])
DISTANCE = Measure("Driven", "km", 1, lambda result: result["driven_km"])
BROKEN = Measure("Broken promises", "", 0, lambda result: result["broken_promises"])


def as_flag_value(value: object) -> str:
    return str(value).lower().removesuffix(".0")


def label(varied: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={as_flag_value(value)}" for name, value in varied.items())


def common_inputs(results: Sequence[Result]) -> str:
    fleet = "" if "taxis" in results[0]["varied"] else f" and {results[0]['taxis']:,} taxis"
    return f"The same {results[0]['requests']:,} requests{fleet} in each run"


def table(results: Sequence[Result]) -> Iterator[str]:
    measures = [SERVED, REJECTED, *[CALLED_OFF] * any(map(CALLED_OFF.of, results)), WAIT, RIDE, HOURS, DISTANCE, BROKEN]
    columns = [["", *column] for column in _varied_columns(results)]
    for measure in measures:
        # A heading takes two lines, to keep the table narrow.
        above, _, below = measure.title.rpartition(" ")
        columns.append([above, below, *map(measure.text, results)])
    return _aligned(columns)


def bar_chart(results: Sequence[Result], measure: Measure, block: str) -> Iterator[str]:
    """Bars start at zero. Where the measure has a full scale, a mark shows the end of the scale."""
    values = [measure.of(result) or 0 for result in results]
    scale = measure.full_scale or max(values) or 1
    heading, *rows = _aligned([*_varied_columns(results), ["", *map(measure.text, results)]])
    end, end_label = ("|", f"{scale:g}") if measure.full_scale else ("", "")
    yield f"{heading:<{len(rows[0])}} {measure.title:<{BAR_WIDTH}}{end_label}".rstrip()
    for row, value in zip(rows, values, strict=True):
        yield f"{row} {block * round(BAR_WIDTH * value / scale):<{BAR_WIDTH}}{end}".rstrip()


def _varied_columns(results: Sequence[Result]) -> list[list[str]]:
    return [[name, *(as_flag_value(result["varied"][name]) for result in results)] for name in results[0]["varied"]]


def _aligned(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
