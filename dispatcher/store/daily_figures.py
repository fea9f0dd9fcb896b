"""Lays the rows of `taxi.daily_figures` out for a spreadsheet."""

from collections.abc import Iterable, Iterator
from typing import Any

from dispatcher.insertion.decisions import Reason


def spread_out(columns: Iterable[str], days: list[dict[str, Any]]) -> tuple[list[str], Iterator[Iterator[Any]]]:
    """The header and the rows. The two JSON columns become a column for each reason and one for each currency."""
    plain = [name for name in columns if name not in ("rejected_by_reason", "fares_by_currency")]
    currencies = sorted({code for day in days for code in day["fares_by_currency"]})

    def cells(day: dict[str, Any]) -> Iterator[Any]:
        yield from (day[name] for name in plain)
        yield from (day["rejected_by_reason"].get(reason, 0) for reason in Reason)
        yield from (day["fares_by_currency"].get(code, 0) for code in currencies)

    header = [*plain, *(f"rejected_{reason}" for reason in Reason), *(f"fares_{code}" for code in currencies)]
    return header, map(cells, days)
