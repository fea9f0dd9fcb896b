"""The columns of `taxi.taxis` that Python itself writes. `migrations/` defines the whole table."""

from geoalchemy2 import Geometry, WKTElement
from sqlalchemy import BigInteger, Column, Integer, MetaData, Table, Text

taxis = Table(
    "taxis",
    MetaData(schema="taxi"),
    Column("id", BigInteger, primary_key=True),
    Column("name", Text),
    Column("geom", Geometry("POINT", 4326)),
    Column("seats", Integer),
)


def point(lon: float, lat: float) -> WKTElement:
    return WKTElement(f"POINT({lon!r} {lat!r})", srid=4326)
