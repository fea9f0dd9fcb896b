"""The first steps of a cycle, which find out what has happened since the last one."""

from collections.abc import Iterable
from typing import NamedTuple

from dispatcher.cycle.context import Cycle
from dispatcher.model.places import Place
from dispatcher.postgres.sqlfiles import run
from dispatcher.repair.revision import Confirmation


class PendingChange(NamedTuple):
    """A plan that must be revised."""

    plan_id: int
    is_stale: bool = False  # it was timed on another version of the graph
    is_retry: bool = False  # it is time to try again to move its riders at risk
    confirmation: Confirmation | None = None
    needs_review: bool = False  # the taxi's plans must be compared with its roster
    is_roster_edit: bool = False  # a user has written the taxi's shifts or breaks
    blocked_at: int | None = None  # when its legs come to a closed road


def record_stops_made(cycle: Cycle) -> None:
    if cycle.state.has_due_stops:
        cycle.has_changes |= cycle.fleet.record_stops_made(cycle.db, cycle.now, confirm_stops=cycle.state.confirm_stops)


def place_taxis(cycle: Cycle) -> None:
    """Put new and moved taxis on the road network, and all taxis after a new map."""
    db, state, fleet = cycle.db, cycle.state, cycle.fleet
    if not (state.has_unplaced or state.has_changes):
        return
    unplaced = run(db, "cycle.unplaced_taxis", map_version=state.map_version, quarantined=fleet.quarantined)
    if taxi_ids := unplaced.scalars().all():
        run(db, "cycle.place_taxis", taxi_ids=taxi_ids, map_version=state.map_version, now=cycle.now)
        run(db, "cycle.place_stops", taxi_ids=taxi_ids, map_version=state.map_version)
        fleet.mark_stale()
        cycle.has_changes = True


def take_pending_changes(cycle: Cycle, matched_taxis: Iterable[int], *, with_retries: bool) -> list[PendingChange]:
    changes = {taxi_id: PendingChange(taxi_id) for taxi_id in matched_taxis}
    if cycle.has_changes:
        given = {"graph_version": cycle.state.graph_version, "now": cycle.now, "quarantined": cycle.fleet.quarantined}
        for row in run(cycle.db, "changes.take_pending_changes", with_retries=with_retries, **given).all():
            confirmed = Confirmation(row.first_at, row.last_at, Place(**row.place), row.stop_ms) if row.place else None
            roster = row.needs_review, row.is_roster_edit
            changes[row.id] = PendingChange(row.id, row.is_stale, row.is_retry, confirmed, *roster)
            cycle.fleet.mark_stale()
    return [changes[plan_id] for plan_id in sorted(changes)]


def take_retries(cycle: Cycle, due_by: int, limit: int) -> list[PendingChange]:
    """The plans whose riders at risk have waited longest for another try."""
    rows = run(cycle.db, "changes.take_retries", due_by=due_by, limit=limit, quarantined=cycle.fleet.quarantined)
    return [PendingChange(plan_id, is_retry=True) for plan_id in sorted(rows.scalars())]
