"""Where a layer's rows come from, in the words of QGIS's PostgreSQL provider."""

import re
from dataclasses import dataclass
from typing import Literal

from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import driver, text_of
from dispatcher.reporting.qgis.elements import WGS_84

Shape = Literal["Point", "LineString", "Polygon", "MultiPolygon"]


@dataclass(frozen=True)
class Source:
    relation: str
    shape: Shape
    key: str = "id"
    column: str = "geom"
    srid: int = WGS_84

    def uri(self, connection: str) -> str:
        # With all of this stated, QGIS opens a layer without scanning it.
        return (
            f"{connection} key='{self.key}' srid={self.srid} type={self.shape} checkPrimaryKeyUnicity='0'"
            f" table={self.relation} ({self.column})"
        )


def table(name: str) -> str:
    return ".".join(_quoted(part, '"') for part in name.split("."))


def query(name: str) -> str:
    """Quote a query of qgis.sql as a layer's relation, for QGIS to run."""
    words = re.sub(r"--.*", "", text_of(f"qgis.{name}")).split()
    return _quoted(f"({' '.join(words).removesuffix(';')})", '"')


def connection_of(db: Connection, conninfo: str) -> str:
    """QGIS's connection string for this database. Only the options named here are passed on, so it holds no secret."""
    given, session = conninfo_to_dict(conninfo), driver(db).info
    options = {"dbname": session.dbname, "user": session.user, "sslmode": session.get_parameters().get("sslmode")}
    if given.get("service") and given.keys().isdisjoint({"host", "hostaddr", "port"}):
        # The other options are left to the service file of whoever opens the project.
        options = {"service": str(given["service"])} | {name: options[name] for name in options if name in given}
    else:
        # Name the host that answered, since QGIS ignores hostaddr, target_session_attrs, and a host beside a service.
        host = session.hostaddr if given.get("hostaddr") else session.host
        if re.search(r"[\s\\]", host):
            raise UserError(
                f"QGIS cannot use the socket folder {host}, which has a space or a backslash in it:"
                " name the database in ~/.pg_service.conf, and give --database service=NAME"
            )
        options |= {"host": host, "port": str(session.port)}
    return " ".join(f"{name}={_quoted(value)}" for name, value in options.items() if value)


def _quoted(text: str, quote: str = "'") -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote
