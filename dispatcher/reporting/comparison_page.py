"""Compares several simulations on a page of charts that needs no network."""

from collections.abc import Sequence
from html import escape
from itertools import cycle
from string import Template

from plotly.colors import qualitative  # type: ignore[import-untyped]
from plotly.subplots import make_subplots  # type: ignore[import-untyped]

from dispatcher.reporting import comparison
from dispatcher.reporting.comparison import Result, as_flag_value, label

MEASURES = comparison.SERVED, comparison.WAIT, comparison.RIDE, comparison.HOURS, comparison.DISTANCE, comparison.BROKEN
ROWS, COLUMNS = 2, 3
SYMBOLS = "circle", "square", "diamond", "triangle-up", "x", "star", "triangle-down"

PAGE = Template("""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>pgTaxi: runs compared</title>
<body style="max-width: 1320px; margin: 20px auto; padding: 0 24px; color: #16202e; font-family: Arial, sans-serif">
<h1>Runs compared</h1>
<p>$facts.</p>
$charts
<pre style="overflow-x: auto">$table</pre>
</body>
</html>
""")


def render(results: Sequence[Result]) -> str:
    table = "\n".join(comparison.table(results))
    return PAGE.substitute(facts=comparison.common_inputs(results), charts=_charts(results), table=escape(table))


def _charts(results: Sequence[Result]) -> str:
    """Draw a chart for each measure: lines along a numeric parameter that was varied, or bars if there is none."""
    varied = results[0]["varied"]
    numeric = [name for name in varied if all(type(result["varied"][name]) in (int, float) for result in results)]
    across = next(iter(numeric or varied))
    series: dict[str, list[Result]] = {}
    for result in sorted(results, key=lambda result: result["varied"][across]) if numeric else results:
        others = {name: value for name, value in result["varied"].items() if name != across}
        series.setdefault(label(others), []).append(result)

    figure = make_subplots(ROWS, COLUMNS, subplot_titles=[each.title for each in MEASURES], vertical_spacing=0.2)
    for number, measure in enumerate(MEASURES):
        place = {"row": 1 + number // COLUMNS, "col": 1 + number % COLUMNS}
        for (name, runs), colour, symbol in zip(series.items(), cycle(qualitative.D3), cycle(SYMBOLS)):
            trace = {
                "x": [as_flag_value(run["varied"][across]) for run in runs],
                "y": [measure.of(run) for run in runs],
                "hovertext": [f"{label(run['varied'])}<br>{measure.title}: {measure.text(run)}" for run in runs],
                "hoverinfo": "text",
                "name": name,
                "legendgroup": name,
                "showlegend": bool(name) and number == 0,
                "marker_color": colour,
            }
            if numeric:
                figure.add_scatter(**trace, **place, mode="lines+markers", marker_symbol=symbol, cliponaxis=False)
            else:
                figure.add_bar(**trace, **place)
        highest = max(measure.of(result) or 0 for result in results)
        figure.update_yaxes(range=[0, measure.full_scale or 1.1 * highest or 5], **place)
    figure.update_xaxes(title_text=across, type="linear" if numeric else "category")
    figure.update_layout(template="plotly_white", dragmode=False, margin={"l": 40, "r": 20, "t": 40}, height=640)
    # The mode bar is hidden because one of its buttons would upload the chart.
    return str(figure.to_html(full_html=False, div_id="charts", config={"displayModeBar": False}))
