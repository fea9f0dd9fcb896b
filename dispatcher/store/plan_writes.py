"""Writing changed plans, with one statement."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection

from dispatcher.postgres.failures import ConflictError
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import PlanChange, StoredPlan


def write_plans(db: Connection, changes: Mapping[int, PlanChange], graph_version: str) -> dict[int, StoredPlan]:
    """Returns the plans as they would be read back. Raises `ConflictError` if another transaction has changed one."""
    plans = [change.plan_row() for change in changes.values()]
    # Sightings come first, so that each has a lower id than a leg that leaves at the same moment.
    stops = [row for change in changes.values() for row in change.sighting_rows()]
    stops += [row for change in changes.values() for row in change.stop_rows()]
    result = run(db, "plans.write", plans=json.dumps(plans), stops=json.dumps(stops), graph_version=graph_version)
    if not (written := result.first()):
        raise ConflictError
    leg_ids = iter(written.leg_ids)
    return {plan_id: change.as_stored(written.version, leg_ids) for plan_id, change in changes.items()}
