"""Writing changed plans, with one statement."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection

from dispatcher.postgres.failures import ConflictError
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import PlanChange, StoredPlan


def write_plans(db: Connection, changes: Mapping[int, PlanChange], graph_version: str) -> dict[int, StoredPlan]:
    return written_plans(changes, run(db, "plans.write", **write_parameters(changes, graph_version)).first())


def write_parameters(changes: Mapping[int, PlanChange], graph_version: str) -> dict[str, str]:
    """Sightings come first, so that each has a lower id than a leg that leaves at the same moment."""
    plans = [change.plan_row() for change in changes.values()]
    sightings = [row for change in changes.values() for row in change.sighting_rows()]
    stops = [row for change in changes.values() for row in change.stop_rows()]
    return {"plans": json.dumps(plans), "stops": json.dumps(sightings + stops), "graph_version": graph_version}


def written_plans(changes: Mapping[int, PlanChange], result: Sequence[Any] | None) -> dict[int, StoredPlan]:
    """The plans as they would be read back. Raises `ConflictError` if another transaction had changed one."""
    if result is None:
        raise ConflictError
    version, leg_ids = result[0], iter(result[1])
    return {plan_id: change.as_stored(version, leg_ids) for plan_id, change in changes.items()}
