"""Puts the data, the scripts and the styles into one file."""

import json
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

ASSETS = Path(__file__).parent / "assets"
SCRIPTS = ("words.js", "summary.js", "charts.js", "map.js", "fleet.js", "replay.js", "places.js", "main.js")


def render(data: Mapping[str, Any]) -> str:
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        # With no "<" in it, no name can end the element that holds it.
        data=json.dumps(data, separators=(",", ":"), default=str).replace("<", r"\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(map(_asset, SCRIPTS)),
    )


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")
