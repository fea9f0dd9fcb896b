"""What `pgtaxi simulate` prints and writes when it has several runs."""

import codecs
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dispatcher.cli.common import note
from dispatcher.errors import UserError
from dispatcher.reporting.comparison import SERVED, WAIT, Result, bar_chart, label, shared_facts, table
from dispatcher.reporting.files import replacing


def note_run(result: Result, number: int, count: int) -> None:
    note(f"Run {number} of {count} ({label(result['varied'])}): {SERVED.text(result)}% served")


def print_comparison(results: Sequence[Result], *, as_json: bool) -> None:
    what_is_kept = f"The tables keep the last run only: {label(results[-1]['varied'])}."
    if as_json:
        print(json.dumps(results))
        note(what_is_kept)
        return
    block = "▇" if codecs.lookup(sys.stdout.encoding).name == "utf-8" else "#"
    cut_short = ", from a file that is cut short" * results[0]["file_cut_short"]
    print(f"{shared_facts(results)}{cut_short}.\n")
    for lines in table(results), bar_chart(results, SERVED, block), bar_chart(results, WAIT, block):
        print(*lines, "", sep="\n")
    print(what_is_kept)


@contextmanager
def charted(path: Path | None) -> Iterator[list[Result]]:
    """Given a path, writes a page of the results put in the list. A bad path fails at once, before any run."""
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
