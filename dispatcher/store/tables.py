"""The columns that Python itself reads or writes in the public tables. `migrations/` defines them all."""

from geoalchemy2 import Geometry, WKTElement
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, MetaData, Table, Text

metadata = MetaData(schema="taxi")

taxis = Table(
    "taxis",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("name", Text),
    Column("geom", Geometry("POINT", 4326)),
    Column("seats", Integer),
)

settings = Table(
    "settings",
    metadata,
    Column("max_wait_s", Double),
    Column("detour_factor", Double),
    Column("limit_ride_time", Boolean),
    Column("stop_duration_s", Double),
    Column("objective", Text),
    Column("sharing", Boolean),
    Column("max_snap_m", Double),
    Column("confirm_stops", Boolean),
    Column("rebalance", Boolean),
    Column("reassign", Boolean),
    Column("max_added_s", Double),
    Column("slack_s", Double),
    Column("max_fix_age_s", Double),
    Column("max_pending", Integer),
    Column("time_zone", Text),
    Column("keep_positions_days", Double),
    Column("keep_events_days", Double),
)


def point(lon: float, lat: float) -> WKTElement:
    return WKTElement(f"POINT({lon!r} {lat!r})", srid=4326)
