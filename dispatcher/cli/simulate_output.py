"""Prints the result of `pgtaxi simulate`, and compares and charts the results of several runs."""

import codecs
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dispatcher.cli.common import note, print_rows, reason_rows
from dispatcher.errors import UserError
from dispatcher.reporting.comparison import SERVED, WAIT, Result, bar_chart, common_inputs, label, table
from dispatcher.reporting.files import replacing


def print_results(results: Sequence[Result], *, as_json: bool) -> None:
    if len(results) > 1:
        _print_comparison(results, as_json=as_json)
    elif as_json:
        print(json.dumps(results[0]))
    else:
        print_result(results[0])


def print_result(result: Result) -> None:
    def share(part: str, whole: str) -> str:
        return f"{result[part]:,} ({result[part] / max(1, result[whole]):.1%})"

    def minutes(name: str) -> str:
        return "-" if result[name] is None else f"{result[name] / 60:.1f} min"

    def lateness(count: int, share: float, mean_s: float, p95_s: float, worst_s: float) -> str:
        return f"{count:,} ({share:.1%}): mean {mean_s:,.0f} s, 95th percentile {p95_s:,.0f} s, worst {worst_s:,.0f} s"

    called_off = {"Cancelled": "cancelled", "No-shows": "no_shows"}
    late = {"  Late pick-ups": result["late_pickups"], "  Late drop-offs": result["late_dropoffs"]}
    rows = [
        ("Requests", f"{result['requests']:,}" + ", from a file that is cut short" * result["file_cut_short"]),
        ("Served", f"{share('served', 'requests')}, by {result['taxis']:,} taxis"),
        ("Shared a taxi", share("shared", "served")),
        ("Rejected", share("rejected", "requests")),
        *reason_rows(result["rejected_by_reason"]),
        *((label, share(name, "requests")) for label, name in called_off.items() if result[name]),
        ("Mean wait", minutes("mean_wait_s")),
        ("Mean ride", minutes("mean_ride_s")),
        *([("Mean walk", minutes("mean_walk_s"))] if result["mean_walk_s"] else []),
        ("Driven", f"{result['driven_km']:,.1f} km in {result['driven_h']:,.1f} h"),
        ("Broken promises", f"{result['broken_promises']:,}"),
        *((label, lateness(**figure)) for label, figure in late.items() if figure["count"]),
        ("Time to decide", f"{result['ms_per_request']:,.1f} ms a request"),
    ]
    if result["reassigned"]:
        rows.append(("Moved", f"{result['reassigned']:,}, to another taxi"))
    if result["unfinished"]:
        rows.append(("Still cut off", f"{result['unfinished']:,}, by closures that never end"))
    if result["skipped_rows"]:
        rows += [("Skipped rows", f"{result['skipped_rows']:,}"), *reason_rows(result["skipped_by_reason"])]
    print_rows(rows)


def _print_comparison(results: Sequence[Result], *, as_json: bool) -> None:
    what_is_kept = f"The tables keep the last run only: {label(results[-1]['varied'])}."
    if as_json:
        print(json.dumps(results))
        note(what_is_kept)
        return
    block = "▇" if codecs.lookup(sys.stdout.encoding).name == "utf-8" else "#"
    cut_short = ", from a file that is cut short" * results[0]["file_cut_short"]
    print(f"{common_inputs(results)}{cut_short}.\n")
    for lines in table(results), bar_chart(results, SERVED, block), bar_chart(results, WAIT, block):
        print(*lines, "", sep="\n")
    print(what_is_kept)


@contextmanager
def charted(path: Path | None) -> Iterator[list[Result]]:
    """Yield a list for the results, and then chart them if there is a path. A bad path fails before any run."""
    results: list[Result] = []
    if path is None:
        yield results
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--chart {path} is not the name of a web page: end it in .html")
    from dispatcher.reporting.comparison_page import render  # Plotly is slow to load.

    with replacing(path) as draft:
        yield results
        draft.write_text(render(results), encoding="utf-8")
    note(f"Wrote {path}. Open it in a browser.")
