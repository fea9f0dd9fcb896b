"""Reading and changing `taxi.settings`."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DataError, IntegrityError

from dispatcher.errors import UserError
from dispatcher.insertion.objectives import OBJECTIVES


def read_settings(db: Connection) -> dict[str, Any]:
    row = db.exec_driver_sql("TABLE taxi.settings").mappings().one()
    return {name: value for name, value in row.items() if name != "id"}


def change_settings(db: Connection, values: Mapping[str, object]) -> None:
    """Values may be text, as from a command line. PostgreSQL parses and checks them."""
    names = read_settings(db).keys()
    for name, value in values.items():
        if name not in names:
            raise UserError(f"there is no setting {name!r}: choose from {', '.join(names)}")
        if name == "objective" and value not in OBJECTIVES:
            raise UserError(f"there is no objective {value!r}: choose from {', '.join(OBJECTIVES)}")
        text = None if value is None or str(value).lower() in ("null", "none") else str(value)
        try:
            db.exec_driver_sql(f"UPDATE taxi.settings SET {name} = %s", (text,))
        except (DataError, IntegrityError) as error:
            diagnosis = error.orig.diag  # type: ignore[union-attr]
            rule = (diagnosis.constraint_name or "").removeprefix(name).replace("_", " ")
            cause = f"it{rule}" if rule else diagnosis.message_primary
            raise UserError(f"{name} cannot be {value!r}: {cause}") from None
