"""What a project needs to know about its database, such as the place and the time at which to open."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import run


@dataclass(frozen=True)
class Overview:
    database: str
    is_simulation: bool
    main_road_tags: list[int]
    extent: dict[str, float]  # It holds xmin, ymin, xmax and ymax, in Web Mercator.
    starts_at: datetime
    busy_at: datetime
    ends_at: datetime


def read_overview(db: Connection) -> Overview:
    state = run(db, "qgis.overview").one()
    if not state.has_roads:
        raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
    extent = run(db, "qgis.extent").one()._asdict()
    period = run(db, "qgis.period", is_simulation=state.is_simulation).one()
    moments = (moment.astimezone(UTC) for moment in period)
    return Overview(state.database, state.is_simulation, state.main_road_tags, extent, *moments)
