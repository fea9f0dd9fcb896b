"""Installing and upgrading the schema: Alembic for the tables, then `sql/schema/` for everything on top."""

import hashlib
import logging
import re
from functools import cache
from importlib import metadata

from psycopg.errors import DuplicateTable
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.errors import UserError
from dispatcher.postgres import roles
from dispatcher.postgres.sqlfiles import MIGRATIONS, SQL, run

log = logging.getLogger(__name__)

# Each builds on those before it.
TOPICS = (
    "clock",
    "callers",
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
    """Bring the schema and its privileges up to date, in one transaction. Returns whether the schema changed."""
    missing_roles = roles.create_roles(engine)
    # Under a stricter default, an `init` that has waited for the lock would not see what the other did.
    with engine.execution_options(isolation_level="READ COMMITTED").begin() as db:
        run(db, "database.lock_schema")
        if exists := is_installed(db):
            _act_as_owner(db)
        is_due = not (exists and _is_current(db))
        if is_due:
            _create_extensions(db)
        _require_extensions_in_reach(db)
        run(db, "database.pin_search_path")
        if is_due:
            _migrate(db)
            db.exec_driver_sql(_definitions(), execution_options={"no_parameters": True})
            run(db, "database.set_installed", sql_digest=_digest(), release=metadata.version("pgtaxi"))
        roles.grant(db, is_new_sql=is_due)
    if missing_roles:
        log.warning(
            "only the owner can use pgTaxi here, since this login may not create its roles: "
            "have an administrator run `%s`, and then run `pgtaxi init` again",
            " ".join(f"CREATE ROLE {role};" for role in missing_roles),
        )
    return is_due


def is_installed(db: Connection) -> bool:
    return bool(run(db, "database.has_schema").scalar_one())


def require_current(db: Connection) -> None:
    if not is_installed(db):
        raise UserError("this database has no pgTaxi schema: run `pgtaxi init`")
    access = run(db, "database.access").one()
    if not access.may_read:
        raise UserError(
            f"the login {access.login} may not read pgTaxi's tables: have an administrator grant it taxi_viewer, "
            f"or taxi_dispatcher for `run`; if it has that, run `pgtaxi init` as {access.owner}"
        )
    _require_extensions_in_reach(db)
    if not _is_current(db):
        raise UserError(
            "this database's schema is older than this pgTaxi: "
            f"stop its daemons, and run `pgtaxi init` as {access.owner}"
        )


def _act_as_owner(db: Connection) -> None:
    """Also for a superuser, whose rights a new SECURITY DEFINER function would otherwise get."""
    access = run(db, "database.access").one()
    if not access.is_owner:
        raise UserError(f"the login {access.login} does not own pgTaxi's schema: run `pgtaxi init` as {access.owner}")
    run(db, "database.act_as", role=access.owner)


def _is_current(db: Connection) -> bool:
    if dropped := run(db, "database.dropped_schema").scalar():
        raise UserError(
            f"pgTaxi's schema `{dropped}` is gone: restore it, or to start afresh drop what is left of "
            "`taxi`, `taxi_internal` and `roads`, and run `pgtaxi init`"
        )
    installed = run(db, "database.installed").one()
    newest = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("*.py"))
    if (installed.revision, installed.sql_digest) == (newest, _digest()):
        return True
    ours = metadata.version("pgtaxi")
    if installed.revision > newest or _numbers(installed.release) > _numbers(ours):
        raise UserError(
            f"this database's schema, from pgTaxi {installed.release}, is newer than this pgTaxi {ours}: upgrade pgTaxi"
        )
    return False


def _migrate(db: Connection) -> None:
    # Imported here, since it is slow to load and no other command needs it.
    from alembic import command
    from alembic.config import Config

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


def _require_extensions_in_reach(db: Connection) -> None:
    """The search_path passes over a closed schema in silence."""
    login, schemas = run(db, "database.closed_extension_schemas").one()
    if schemas:
        raise UserError(
            f"the login {login} cannot use the extensions: "
            f"have an administrator run `GRANT USAGE ON SCHEMA {schemas} TO {login}`"
        )


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


@cache
def _definitions() -> str:
    return "\n".join((SQL / "schema" / f"{topic}.sql").read_text(encoding="utf-8") for topic in TOPICS)


def _digest() -> str:
    return hashlib.sha256((_definitions() + roles.script("policies")).encode()).hexdigest()
