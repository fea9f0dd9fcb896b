"""Installing and upgrading the schema: Alembic for the tables, then `sql/schema/` for everything on top."""

import hashlib
import re
from functools import cache

from psycopg.errors import DuplicateTable
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.errors import UserError
from dispatcher.sqlfiles import MIGRATIONS, SQL, run
from dispatcher.store.database import prepare_transaction

# Each builds on those before it.
TOPICS = (
    "clock",
    "geometry",
    "graph",
    "bounds",
    "places",
    "tracks",
    "stops",
    "rides",
    "positions",
    "matching",
    "steps",
    "traffic",
    "routing",
    "views",
    "triggers",
    "limits",
)
OLDEST = {"postgresql": "15", "postgis": "3.3", "pgrouting": "3.4.1"}


def install(engine: Engine) -> bool:
    """Bring the schema up to date, in one transaction. Returns whether there was anything to do."""
    # Imported here, since it is slow to load and no other command needs it.
    from alembic import command
    from alembic.config import Config

    with engine.begin() as db:
        run(db, "database.lock_schema")
        if is_installed(db) and _is_current(db):
            return False
        _create_extensions(db)
        db.exec_driver_sql("CREATE SCHEMA IF NOT EXISTS taxi_internal")
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        try:
            command.upgrade(config, "head")
        except DBAPIError as error:
            if not isinstance(error.orig, DuplicateTable):
                raise
            raise UserError(
                f"pgTaxi needs the schemas `roads` and `taxi` for its own tables ({error.orig.diag.message_primary}): "
                "rename yours with ALTER SCHEMA, or use another database"
            ) from None
        db.exec_driver_sql(_definitions(), execution_options={"no_parameters": True})
        run(db, "database.set_installed", sql_digest=_digest())
    return True


def is_installed(db: Connection) -> bool:
    return bool(run(db, "database.has_schema").scalar_one())


def require_current(db: Connection) -> None:
    if not is_installed(db):
        raise UserError("this database has no pgTaxi schema: run `pgtaxi init`")
    if not _is_current(db):
        raise UserError("this database's schema is from another version of pgTaxi: run `pgtaxi init`")


def _is_current(db: Connection) -> bool:
    if dropped := run(db, "database.dropped_schema").scalar():
        raise UserError(
            f"pgTaxi's schema `{dropped}` is gone: restore it, or to start afresh drop what is left of "
            "`taxi`, `taxi_internal` and `roads`, and run `pgtaxi init`"
        )
    installed = run(db, "database.installed").one()
    newest = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("*.py"))
    if installed.revision > newest:
        raise UserError("this database's schema is newer than this pgTaxi: upgrade pgTaxi")
    return tuple(installed) == (newest, _digest())


def _create_extensions(db: Connection) -> None:
    for extension in ("postgis", "pgrouting"):
        if run(db, "database.versions").one()._mapping[extension] is None:
            try:
                db.exec_driver_sql(f"CREATE EXTENSION {extension} SCHEMA public")
            except DBAPIError as error:
                raise UserError(
                    f"cannot create the extension {extension} ({str(error.orig).splitlines()[0]}): install it "
                    f"on the server, and have an administrator run `CREATE EXTENSION {extension}`"
                ) from None
    for name, version in run(db, "database.versions").one()._asdict().items():
        if _numbers(version) < _numbers(OLDEST[name]):
            raise UserError(f"{name} {version} is too old: upgrade it to {OLDEST[name]} or later")
    prepare_transaction(db)  # The functions keep the search_path that they are created under.


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


@cache
def _definitions() -> str:
    return "\n".join((SQL / "schema" / f"{topic}.sql").read_text(encoding="utf-8") for topic in TOPICS)


def _digest() -> str:
    return hashlib.sha256(_definitions().encode()).hexdigest()
