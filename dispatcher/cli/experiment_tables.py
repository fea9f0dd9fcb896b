"""Prints the experiments' results as tables, with sharing and without side by side."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from dispatcher.simulation.experiments.matching import Split
from dispatcher.simulation.experiments.poisson import Scenario
from dispatcher.simulation.experiments.trials import Result


class Figure(NamedTuple):
    title: str
    key: str
    divisor: int = 1

    def text(self, result: Result) -> str:
        value = result[self.key]
        return "-" if value is None else f"{value:,}" if isinstance(value, int) else f"{value / self.divisor:,.1f}"


SERVED = Figure("Requests served", "served")
RIDER_FIGURES = [
    Figure("Mean wait, min", "mean_wait_s", 60),
    Figure("Mean ride, km", "mean_ride_km"),
    Figure("Mean ride, min", "mean_ride_s", 60),
]
DRIVER_FIGURES = [Figure("Mean drive, km", "mean_driver_km"), Figure("Mean drive, min", "mean_driver_s", 60)]
MATCHING_TABLES = {
    "Table 1. Matches": [SERVED, Figure("Drivers used", "drivers")],
    "Table 2. Riders who were served": RIDER_FIGURES,
    "Table 3. Drivers who took a rider": DRIVER_FIGURES,
}
POISSON_ROWS = [
    SERVED,
    Figure("Shared a taxi", "shared"),
    *RIDER_FIGURES,
    Figure("Broken promises", "broken_promises"),
    Figure("Time to decide, ms", "ms_per_request"),
]
PAIR_HEADING = f"{'sharing':>12}{'without':>9}"


def print_matching(results: Sequence[Result], split: Split, first: datetime, last: datetime) -> None:
    until = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
    print(f"Trips     {first:%Y-%m-%d %H:%M} to {until} {last:%Z}")
    print(f"Requests  {len(split.requests):,}")
    left_out = f", and {split.drives_with_no_route:,} left out that had no route"
    print(f"Drives    {len(split.drives):,}{left_out if split.drives_with_no_route else ''}")
    for title, figures in MATCHING_TABLES.items():
        print(f"\n{title}\n")
        print("Detour  Longest" + "".join(f"{figure.title:>{len(PAIR_HEADING)}}" for figure in figures))
        print(heading := "factor     wait" + PAIR_HEADING * len(figures))
        print("-" * len(heading))
        for sharing, without in _paired_runs(results):
            limits = f"{sharing['detour_factor']:>6g}{sharing['max_wait_s'] / 60:>5g} min"
            print(limits + "".join(_paired_cells(figure, sharing, without) for figure in figures))
    print(f"\nBroken promises, in all {len(results)} runs: {sum(result['broken_promises'] for result in results):,}")


def print_poisson(results: Sequence[Result], scenario: Scenario, minutes: float) -> None:
    ((sharing, without),) = _paired_runs(results)
    on_board = sum(party.passengers for party in scenario.on_board)
    print(f"Taxis        {len(scenario.taxis):,}, with {on_board:,} on board at the start")
    print(f"Requests     {len(scenario.requests):,} in {minutes:g} min")
    too_short = ": the map is too small for 10" * scenario.is_map_too_small
    print(f"Direct time  {scenario.mean_direct_s / 60:.1f} min on average{too_short}")
    print(f"Limits       a wait of {sharing['max_wait_s'] / 60:g} min, a detour factor of {sharing['detour_factor']:g}")
    width = max(len(figure.title) for figure in POISSON_ROWS)
    print(f"\n{' ' * width}{PAIR_HEADING}\n{'-' * (width + len(PAIR_HEADING))}")
    for figure in POISSON_ROWS:
        print(f"{figure.title:<{width}}{_paired_cells(figure, sharing, without)}")


def _paired_runs(results: Sequence[Result]) -> list[tuple[Result, Result]]:
    """Pair each run that has sharing with the same run without it."""
    return list(zip((r for r in results if r["sharing"]), (r for r in results if not r["sharing"]), strict=True))


def _paired_cells(figure: Figure, sharing: Result, without: Result) -> str:
    return f"{figure.text(sharing):>12}{figure.text(without):>9}"
