"""The area served, its roads, and the requests by place."""

import math
from typing import Any, NamedTuple

from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import run
from dispatcher.reporting.report.period import Period
from dispatcher.reporting.report.polylines import pack_road

METRES_PER_DEGREE = 111_200
MAX_ROAD_POINTS = 250_000
MIN_SQUARES, MAX_SQUARES = 25, 900
REQUESTS_PER_SQUARE = 2
ROUND_SIDES_M = (100, 200, 250, 500, 1_000, 2_000, 5_000, 10_000, 20_000, 50_000)


class Area(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @property
    def lon_scale(self) -> float:
        return math.cos(math.radians((self.south + self.north) / 2))

    @property
    def side_m(self) -> float:
        """The side of a square that has the same area."""
        return math.sqrt((self.east - self.west) * self.lon_scale * (self.north - self.south)) * METRES_PER_DEGREE


def find_area(db: Connection, period: Period) -> Area:
    return Area(*run(db, "report.area", **period.parameters).one())


def roads(db: Connection, area: Area) -> dict[str, Any]:
    rows = run(db, "report.roads", **area._asdict(), margin_m=area.side_m / 2, max_points=MAX_ROAD_POINTS).all()
    return {
        "main": [pack_road(row.line) for row in rows if row.is_main],
        "minor": [pack_road(row.line) for row in rows if not row.is_main],
        "left_out": rows[0].roads - len(rows) if rows else 0,
    }


def places(db: Connection, period: Period, area: Area, requests: int) -> dict[str, Any]:
    across = math.sqrt(min(max(MIN_SQUARES, requests / REQUESTS_PER_SQUARE), MAX_SQUARES))
    side_m = next((side for side in ROUND_SIDES_M if side * across >= area.side_m), ROUND_SIDES_M[-1])
    height = side_m / METRES_PER_DEGREE
    rows = run(db, "report.places", **period.parameters, **area._asdict(), width=height / area.lon_scale, height=height)
    return {"side_m": side_m, "squares": [dict(row) for row in rows.mappings()]}
