"""`pgtaxi report`: one HTML file that shows how a period of service went, and needs no network."""

from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from sqlalchemy import Engine

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent
from dispatcher.reporting.files import replacing
from dispatcher.store.settings import read_settings


def write_report(
    engine: Engine,
    path: Path,
    since: datetime | None = None,
    until: datetime | None = None,
    progress: Progress = silent,
) -> None:
    """Report on the time from `since` up to `until`; by default, on all that has happened."""
    # NumPy and Plotly are slow to load.
    from dispatcher.reporting.report import distance, maps, outcomes, page, replay
    from dispatcher.reporting.report.period import find_period

    if path.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"{path} is not the name of a web page: end it in .html")
    # The file comes first, so that a bad path fails at once. One snapshot, so that the figures agree with each other.
    with replacing(path) as draft, engine.execution_options(isolation_level="REPEATABLE READ").begin() as db:
        progress("Reading rides and roads", 0, None)
        period = find_period(db, since, until)
        area = maps.find_area(db, period)
        requests = outcomes.outcomes(db, period)
        data = {
            "version": version("pgtaxi"),
            "origin": dict(run(db, "report.origin").mappings().one()),
            "settings": read_settings(db),
            "period": period.for_page(),
            "outcomes": requests,
            "occupancy": outcomes.occupancy(db, period),
            "area": area._asdict(),
            "roads": maps.roads(db, area),
            "places": maps.places(db, period, area, requests["whole"]["requests"]),
            "replay": replay.replay(db, period),
            "distance": distance.distance(db, period, progress),
        }
        draft.write_text(page.render(data), encoding="utf-8")
