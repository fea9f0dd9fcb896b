"""The stored plans, with a cache in memory. Only what another transaction has changed is read again."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection, RootTransaction

from dispatcher.model.plan import Doubt, Plan
from dispatcher.model.timing import STEADY, Timing
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import PlanChange, StoredPlan, after_stops, from_row
from dispatcher.store.plan_writes import write_plans


class Fingerprint(NamedTuple):
    """Versions only rise, so the count or the sum differs if a plan was changed, added or deleted."""

    plans: int
    sum_of_versions: int
    has_doubts: bool = False


class Fleet:
    """A fleet is used in `REPEATABLE READ` transactions, so it looks for others' changes once in each."""

    def __init__(self) -> None:
        self.quarantined: list[int] = []  # taxis that are treated as if they did not exist
        self.timing = STEADY  # what the plans are given to time themselves with
        self._cached: dict[int, StoredPlan] = {}
        self._plans: dict[int, Plan] = {}  # the same, without what only the store needs
        self._newest_version = self._sum_of_versions = 0
        self._unusual: set[int] = set()  # the plans that are in doubt, or that may have another timing
        self._read_in: RootTransaction | None = None

    def is_available(self, plan_id: int) -> bool:
        """Whether the plan's taxi was in service and not in doubt when the plans were last read."""
        plan = self._plans.get(plan_id)
        return plan is not None and plan.taxi.in_service and not plan.taxi.doubt

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Forget what a transaction has read or written if it fails, since none of that may have been committed."""
        before = dict(self._cached), self._newest_version, self._sum_of_versions
        try:
            yield
        except BaseException:
            self._cached, self._newest_version, self._sum_of_versions = before
            self._plans, self._unusual = {k: stored.plan for k, stored in self._cached.items()}, set(self._cached)
            self.mark_stale()  # The transaction goes on if only a savepoint has failed.
            raise

    def begin(self, db: Connection, timing: Timing, quarantined: Collection[int], stored: Fingerprint) -> None:
        """Start a cycle. If the stored plans are as they were left, the cycle need not ask which have changed."""
        if timing is not self.timing:
            self._unusual = set(self._cached)
        self.timing, self.quarantined = timing, list(quarantined)
        is_current = stored == Fingerprint(len(self._cached), self._sum_of_versions)
        self._read_in = db.get_transaction() if is_current and not (quarantined or self._unusual) else None

    def mark_stale(self) -> None:
        """Call this after other SQL in the same transaction has changed a plan, or which taxis are in doubt."""
        self._read_in = None

    def read(self, db: Connection) -> dict[int, Plan]:
        """A plan that has not changed is the same object as last time."""
        if self._read_in is None or self._read_in is not db.get_transaction():
            self._refresh(db)
            self._read_in = db.get_transaction()
        return self._plans.copy()

    def record_stops_made(self, db: Connection, now: int, *, confirm_stops: bool) -> bool:
        """Record the stops whose time has passed. Returns whether any overdue stop is left."""
        given = {"now": now, "confirm_stops": confirm_stops, "quarantined": self.quarantined}
        changes, is_overdue = run(db, "changes.record_stops_made", **given).one()
        for plan_id, old_version, version, count in changes:
            if self._version_of(plan_id) == old_version:
                self._keep(plan_id, after_stops(self._cached[plan_id], count, version))
        return bool(is_overdue)

    def write(self, db: Connection, plans: Collection[Plan], graph_version: str) -> None:
        if changes := {plan.id: PlanChange(self._cached[plan.id], plan) for plan in plans}:
            for plan_id, stored in write_plans(db, changes, graph_version).items():
                self._keep(plan_id, stored)

    def forget(self, plan_ids: Collection[int]) -> None:
        """Drop plans from the cache, because they were written with other limits than their riders were promised."""
        for plan_id in plan_ids:
            self._sum_of_versions -= self._cached.pop(plan_id).version
            del self._plans[plan_id]
        self.mark_stale()

    def _keep(self, plan_id: int, stored: StoredPlan) -> None:
        self._sum_of_versions += stored.version - self._version_of(plan_id)
        self._cached[plan_id], self._plans[plan_id] = stored, stored.plan
        if stored.plan.taxi.doubt or stored.plan.timing is not self.timing:
            self._unusual.add(plan_id)

    def _version_of(self, plan_id: int) -> int:
        return self._cached[plan_id].version if plan_id in self._cached else 0

    def _refresh(self, db: Connection) -> None:
        summary = run(db, "fleet.summary", newer_than=self._newest_version, quarantined=self.quarantined).one()
        self._read_changed(db, dict(summary.newer))
        # These still differ if a plan was deleted, or if a version was committed late.
        if (len(self._cached), self._sum_of_versions) != (summary.plans, summary.total):
            versions = {row.id: row.version for row in run(db, "fleet.versions", quarantined=self.quarantined)}
            self.forget(self._cached.keys() - versions.keys())
            self._read_changed(db, versions)
        self._newest_version, doubts = summary.newest, dict(summary.doubts)
        for plan_id in (self._unusual | doubts.keys()) & self._cached.keys():
            stored, doubt = self._cached[plan_id], doubts.get(plan_id)
            if stored.plan.taxi.doubt != doubt or stored.plan.timing is not self.timing:
                taxi = stored.plan.taxi._replace(doubt=doubt and Doubt(doubt))
                self._keep(plan_id, stored._replace(plan=replace(stored.plan, taxi=taxi, timing=self.timing)))
        self._unusual = set(doubts)

    def _read_changed(self, db: Connection, versions: dict[int, int]) -> None:
        held = {plan_id: self._version_of(plan_id) for plan_id in versions}
        if changed := [{"id": k, "version": version} for k, version in held.items() if version != versions[k]]:
            for row in run(db, "fleet.read", known=json.dumps(changed)):
                old = self._cached.get(row.id)
                self._keep(row.id, from_row(row, old.stops if old else (), self.timing))
