"""Applies the functions, views and triggers of `sql/schema/`, and drops those that it no longer defines.

CREATE OR REPLACE keeps users' own views working, but it cannot rename a view's column or a function's parameter, or
change a function's result. Such a change needs a new name for the object, or a migration.
"""

import hashlib
from functools import cache
from importlib import metadata

from psycopg.errors import DependentObjectsStillExist
from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.postgres import roles
from dispatcher.postgres.sqlfiles import SQL, driver, run

# Each file builds on those before it.
FILES = """
    clock speeds keys access geometry graph lower_bounds snapping places walking tracks legs stops rides positions
    gps_matching ride_status traffic routing views notifications assignments guards user_writes input_limits
    vehicle_figures ride_figures service_figures
    shifts services standing_orders fares quotes place_words gazetteer place_search event_stream trackers
    feeds gofs track_links tiles day_sheet driver_keys ride_list attention refusals
"""


def apply(db: Connection) -> None:
    """Bring the definitions and their privileges up to date, and record them as installed."""
    driver(db).execute(_script().encode())
    objects = run(db, "database.internal_objects").all()
    defined = [each.name for each in objects if each.is_defined]
    run(db, "database.set_installed", sql_digest=digest(), release=metadata.version("pgtaxi"), objects=defined)
    # The old policies may use obsolete functions, so they are replaced first.
    roles.grant(db, replace_policies=True)
    _drop(db, [each.reference for each in objects if each.was_defined and not each.is_defined])


def digest() -> str:
    return hashlib.sha256((_script() + roles.script("policies")).encode()).hexdigest()


def _drop(db: Connection, obsolete: list[str]) -> None:
    """Drop in rounds, since the objects may depend on each other. CASCADE could reach a user's object."""
    dependants: dict[str, list[str]] = {}
    for reference in obsolete:
        try:
            with driver(db).transaction():
                driver(db).execute(f"DROP {reference}".encode())
        except DependentObjectsStillExist as error:
            dependants[reference] = str(error.diag.message_detail).splitlines()
    if len(dependants) < len(obsolete):
        _drop(db, list(dependants))
    elif dependants:
        # PostgreSQL lists indirect dependants too, so the shortest list names only a user's objects.
        raise UserError(
            f"{min(dependants.values(), key=len)[0]}, which this pgTaxi no longer has: "
            "change or drop your object, and run `pgtaxi init` again"
        )


@cache
def _script() -> str:
    return "\n".join((SQL / "schema" / f"{name}.sql").read_text(encoding="utf-8") for name in FILES.split())
