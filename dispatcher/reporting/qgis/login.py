"""Prepares the login for QGIS. A project cannot carry settings, so QGIS's sessions have the login's own defaults."""

import logging

import psycopg
from sqlalchemy import Connection, Engine

from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import driver, run

log = logging.getLogger(__name__)


def prepare_login(engine: Engine) -> None:
    """Add PostGIS to the login's search_path. Other settings are only named, since its programs may rely on them."""
    with engine.begin() as db:
        login = run(db, "qgis.login").one()
        defaults = {row.name: row.value for row in run(db, "qgis.login_defaults", options=driver(db).info.options)}
        alter = f"ALTER ROLE {login.name} IN DATABASE {login.database} SET"
        if not any(style in defaults["datestyle"].upper() for style in ("ISO", "DEFAULT")):
            log.warning("QGIS cannot read times in this login's DateStyle: run `%s DateStyle = ISO`", alter)
        if defaults["row_security"].lower() in ("off", "false", "no", "0"):
            log.warning("QGIS may be refused the requests while row_security is off: run `%s row_security = on`", alter)
        _add_to_search_path(db, alter, defaults["search_path"], login.postgis_schema)


def _add_to_search_path(db: Connection, alter: str, path: str, schema: str) -> None:
    """QGIS's own queries name PostGIS's functions without their schema. At the end of the path, it hides no name."""
    run(db, "qgis.use_search_path", path=path)
    if run(db, "qgis.finds_postgis").scalar_one():
        return
    path = schema if path.strip('" ') == "" else f"{path}, {schema}"
    run(db, "qgis.use_search_path", path=path)
    try:
        with driver(db).transaction():
            driver(db).execute(f"SET LOCAL ROLE NONE; {alter} search_path FROM CURRENT".encode())
    except psycopg.Error as error:
        cure = f"have an administrator run `{alter} search_path = {path}`"
        log.warning("QGIS will not find PostGIS, and the search_path cannot be changed (%s): %s", cause_of(error), cure)
    else:
        log.info("QGIS needs PostGIS in the search_path, so this login's is now %s in this database", path)
