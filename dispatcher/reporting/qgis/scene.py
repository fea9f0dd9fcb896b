"""Where and when the project opens."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import run


@dataclass(frozen=True)
class Scene:
    database: str
    is_simulation: bool
    main_road_tags: list[int]
    extent: dict[str, float]  # xmin, ymin, xmax and ymax, in Web Mercator
    starts_at: datetime
    busy_at: datetime
    ends_at: datetime


def read_scene(db: Connection) -> Scene:
    state = run(db, "qgis.state").one()
    if not state.has_roads:
        raise UserError("this database has no roads: run `pgtaxi import-osm FILE`")
    extent = run(db, "qgis.extent").one()._asdict()
    period = run(db, "qgis.period", is_simulation=state.is_simulation).one()
    moments = (moment.astimezone(UTC) for moment in period)
    return Scene(state.database, state.is_simulation, state.main_road_tags, extent, *moments)
