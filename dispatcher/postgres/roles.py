"""The five roles. They belong to the server, and their privileges to each database."""

import re

from psycopg import sql
from psycopg.errors import DuplicateObject, InsufficientPrivilege, UniqueViolation
from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.postgres.sqlfiles import SQL, driver, run

ROLES = ("taxi_viewer", "taxi_booker", "taxi_driver", "taxi_operator", "taxi_dispatcher")


def create_roles(engine: Engine) -> list[str]:
    """Returns those that are still missing, because this login may not create roles."""
    with engine.begin() as db:
        for role in _missing(db):
            try:
                with driver(db).transaction():
                    driver(db).execute(sql.SQL("CREATE ROLE {} NOLOGIN").format(sql.Identifier(role)))
            except (DuplicateObject, UniqueViolation):
                continue  # An `init` in another database was quicker.
            except InsufficientPrivilege:
                break
    with engine.begin() as db:
        return _missing(db)


def grant(db: Connection, *, is_new_sql: bool) -> None:
    """Also mends what a restore left out. Policies are rewritten only where needed, since that locks their tables."""
    names = ["public"]
    if not _missing(db):
        policies = set(re.findall(r"^CREATE POLICY (\w+)", script("policies"), re.MULTILINE))
        is_whole = policies <= set(run(db, "database.policies").scalars())
        names += ["grants"] if is_whole and not is_new_sql else ["grants", "policies"]
    db.exec_driver_sql("\n".join(map(script, names)), execution_options={"no_parameters": True})


def require_dispatcher(db: Connection) -> None:
    login, may_dispatch = run(db, "database.may_dispatch").one()
    if not may_dispatch:
        raise UserError(
            f"the login {login} may not dispatch: have an administrator run `GRANT taxi_dispatcher TO {login}`"
        )


def _missing(db: Connection) -> list[str]:
    return list(run(db, "database.missing_roles", roles=list(ROLES)).scalars())


def script(name: str) -> str:
    return (SQL / "roles" / f"{name}.sql").read_text(encoding="utf-8")
