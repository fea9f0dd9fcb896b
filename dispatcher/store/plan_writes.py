"""Writing changed plans."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection

from dispatcher.postgres.failures import ConflictError
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import PlanChange, StoredPlan


def write_plans(db: Connection, changes: Mapping[int, PlanChange], graph_version: str) -> dict[int, StoredPlan]:
    """Returns the plans as they would be read back. Raises `ConflictError` if another transaction has changed one."""
    plan_rows = json.dumps([change.plan_row() for change in changes.values()])
    rows = run(db, "plans.update_if_unchanged", plans=plan_rows, graph_version=graph_version)
    versions = {row.id: row.version for row in rows}
    if len(versions) < len(changes):
        raise ConflictError
    if corrections := [row for change in changes.values() for row in change.correction_rows()]:
        run(db, "plans.record_corrections", corrections=json.dumps(corrections))
    new_legs = {}
    if stops := [row for plan_id, change in changes.items() for row in change.stop_rows(versions[plan_id])]:
        rows = run(db, "plans.write_stops", stops=json.dumps(stops))
        new_legs = {(plan_id, after): leg_id for plan_id, after, leg_id in rows}
    return {plan_id: change.as_stored(versions[plan_id], new_legs) for plan_id, change in changes.items()}
