"""The stored plans, with a cache in memory. Only what another transaction has changed is read again."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection, RootTransaction

from dispatcher.model.plan import Doubt, Plan
from dispatcher.model.timing import STEADY
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import PlanChange, StoredPlan, after_stops, from_row
from dispatcher.store.plan_writes import write_plans


class Fleet:
    """A fleet is used in `REPEATABLE READ` transactions, so it looks for others' changes once in each."""

    def __init__(self) -> None:
        self.quarantined: list[int] = []  # taxis that are treated as if they did not exist
        self.timing = STEADY  # what the plans are given to time themselves with
        self._cached: dict[int, StoredPlan] = {}
        self._newest_version = 0
        self._read_in: RootTransaction | None = None

    @property
    def available(self) -> set[int]:
        """The plans whose taxis were in service and not in doubt when the plans were last read."""
        return {k for k, stored in self._cached.items() if stored.plan.taxi.in_service and not stored.plan.taxi.doubt}

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Forget what a transaction has read or written if it fails, since none of that may have been committed."""
        before = dict(self._cached), self._newest_version
        try:
            yield
        except BaseException:
            self._cached, self._newest_version = before
            self.mark_stale()  # The transaction goes on if only a savepoint has failed.
            raise

    def mark_stale(self) -> None:
        """Call this after other SQL in the same transaction has changed a plan, or which taxis are in doubt."""
        self._read_in = None

    def read(self, db: Connection) -> dict[int, Plan]:
        """A plan that has not changed is the same object as last time."""
        if self._read_in is None or self._read_in is not db.get_transaction():
            self._refresh(db)
            self._read_in = db.get_transaction()
        return {plan_id: stored.plan for plan_id, stored in self._cached.items()}

    def record_stops_made(self, db: Connection, now: int, *, confirm_stops: bool) -> bool:
        """Record the stops whose time has passed. Returns whether any overdue stop is left."""
        result = run(
            db, "changes.record_stops_made", now=now, confirm_stops=confirm_stops, quarantined=self.quarantined
        )
        changes, is_overdue = result.one()
        for plan_id, old_version, version, count in changes:
            if (old := self._cached.get(plan_id)) and old.version == old_version:
                self._cached[plan_id] = after_stops(old, count, version)
        return bool(is_overdue)

    def write(self, db: Connection, plans: Collection[Plan], graph_version: str) -> None:
        if changes := {plan.id: PlanChange(self._cached[plan.id], plan) for plan in plans}:
            self._cached.update(write_plans(db, changes, graph_version))

    def forget(self, plan_ids: Collection[int]) -> None:
        """Drop plans from the cache, because they were written with other limits than their riders were promised."""
        for plan_id in plan_ids:
            del self._cached[plan_id]
        self.mark_stale()

    def _refresh(self, db: Connection) -> None:
        summary = run(db, "fleet.summary", newer_than=self._newest_version, quarantined=self.quarantined).one()
        self._read_changed(db, dict(summary.newer))
        # Versions only rise, so the count or the sum differs if a plan was deleted or a version was committed late.
        total = sum(stored.version for stored in self._cached.values())
        if (len(self._cached), total) != (summary.plans, summary.total):
            versions = {row.id: row.version for row in run(db, "fleet.versions", quarantined=self.quarantined)}
            self._cached = {plan_id: stored for plan_id, stored in self._cached.items() if plan_id in versions}
            self._read_changed(db, versions)
        self._newest_version = summary.newest
        doubts = dict(summary.doubts)
        for plan_id, stored in self._cached.items():
            if stored.plan.taxi.doubt != (doubt := doubts.get(plan_id)) or stored.plan.timing is not self.timing:
                taxi = stored.plan.taxi._replace(doubt=doubt and Doubt(doubt))
                self._cached[plan_id] = stored._replace(plan=replace(stored.plan, taxi=taxi, timing=self.timing))

    def _read_changed(self, db: Connection, versions: dict[int, int]) -> None:
        known = self._cached
        held = {plan_id: known[plan_id].version if plan_id in known else 0 for plan_id in versions}
        if changed := [{"id": k, "version": version} for k, version in held.items() if version != versions[k]]:
            for row in run(db, "fleet.read", known=json.dumps(changed)):
                known[row.id] = from_row(row, known[row.id].stops if row.id in known else (), self.timing)
