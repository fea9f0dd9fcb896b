"""The .qgz file: a zip archive of one XML document."""

from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element, indent, tostring
from zipfile import ZIP_DEFLATED, ZipFile

from sqlalchemy import Engine

from dispatcher.errors import UserError
from dispatcher.reporting.qgis.project import project
from dispatcher.reporting.qgis.scene import read_scene
from dispatcher.reporting.qgis.sources import connection_of


def write_project(engine: Engine, conninfo: str, path: Path) -> None:
    """Write a project whose layers read the database that `engine` reached through `conninfo`."""
    if path.suffix.lower() != ".qgz":
        raise UserError(f"{path} is no name for a QGIS project: end it in .qgz")
    with engine.begin() as db:
        document = project(read_scene(db), connection_of(db, conninfo))
    try:
        _save(document, path)
    except OSError as error:
        raise UserError(f"cannot write {path} ({error.strerror}): choose another place") from None


def _save(document: Element, path: Path) -> None:
    """An older file stays as it is until the new one is whole."""
    indent(document)
    with TemporaryDirectory(prefix=".pgtaxi-", dir=path.parent) as folder:
        draft = Path(folder, "draft.qgz")
        with ZipFile(draft, "w", ZIP_DEFLATED) as archive:
            archive.writestr("pgtaxi.qgs", tostring(document, encoding="utf-8", xml_declaration=True))
        draft.replace(path)
