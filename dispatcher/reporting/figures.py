"""The figures that `pgtaxi simulate` and `pgtaxi status` print."""

from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection, RowMapping

from dispatcher.postgres.sqlfiles import run


def summary(db: Connection) -> dict[str, Any]:
    lateness = map(_rounded, run(db, "figures.lateness").mappings())
    return _rounded(run(db, "figures.summary").mappings().one()) | {row.pop("name"): row for row in lateness}


def _rounded(figures: RowMapping) -> dict[str, Any]:
    return {name: round(value, 3) if isinstance(value, float) else value for name, value in figures.items()}


def status(db: Connection) -> dict[str, Any]:
    versions = {"pgtaxi": version("pgtaxi"), **run(db, "database.versions").mappings().one()}
    return {"versions": versions, **run(db, "figures.status").mappings().one()}
