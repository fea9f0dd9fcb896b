"""`pgtaxi qgis`: writes a styled QGIS project without needing QGIS. A .qgz file is a zip of one XML document."""

from pathlib import Path
from xml.etree.ElementTree import indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile

from sqlalchemy import Engine

from dispatcher.errors import UserError
from dispatcher.reporting.files import replacing
from dispatcher.reporting.qgis.login import prepare_login
from dispatcher.reporting.qgis.overview import read_overview
from dispatcher.reporting.qgis.project import project
from dispatcher.reporting.qgis.sources import connection_of


def write_project(engine: Engine, conninfo: str, path: Path) -> None:
    """Write a project whose layers read the database that `engine` reached through `conninfo`."""
    if path.suffix.lower() != ".qgz":
        raise UserError(f"{path} is no name for a QGIS project: end it in .qgz")
    with engine.begin() as db:
        document = project(read_overview(db), connection_of(db, conninfo))
    indent(document)
    with replacing(path) as draft, ZipFile(draft, "w", ZIP_DEFLATED) as archive:
        archive.writestr("pgtaxi.qgs", tostring(document, encoding="utf-8", xml_declaration=True))
    prepare_login(engine)
