"""Puts the data, the scripts and the styles into one file."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from string import Template
from typing import Any, TextIO
from uuid import uuid4

from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

from dispatcher.errors import UserError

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


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A new file, which takes the place of `path` only once it is whole."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"{path} is not the name of a web page: end it in .html")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pgtaxi-{uuid4().hex}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise UserError(f"cannot write {path} (it is read-only, or not a file): choose another name")
        with draft.open("x", encoding="utf-8") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    except OSError as error:
        raise UserError(f"cannot write {path} ({error.strerror}): choose another place") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")
