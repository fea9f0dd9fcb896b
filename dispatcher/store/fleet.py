"""The stored plans, with a copy in memory. Only what somebody else has changed is read again."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, RootTransaction

from dispatcher.model.plan import Plan
from dispatcher.postgres.failures import ConflictError
from dispatcher.postgres.sqlfiles import run
from dispatcher.store.plan_rows import Change, Stored, after_stops, from_row


class Fleet:
    """For `REPEATABLE READ` transactions, in which others' changes need looking for only once."""

    def __init__(self) -> None:
        self.available: set[int] = set()  # in service, and not silent
        self.quarantined: list[int] = []  # left out of everything, as if they did not exist
        self._known: dict[int, Stored] = {}
        self._newest_version = 0
        self._read_in: RootTransaction | None = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Forget what was read or written in a transaction that fails, since that may never have been."""
        before = dict(self._known), self._newest_version
        try:
            yield
        except BaseException:
            self._known, self._newest_version = before
            self.expect_changes()  # It may have been only a savepoint.
            raise

    def expect_changes(self) -> None:
        """After this transaction has changed plans, or who is available, by other means."""
        self._read_in = None

    def read(self, db: Connection) -> dict[int, Plan]:
        """A plan that has not changed is the same object as last time."""
        if self._read_in is None or self._read_in is not db.get_transaction():
            self._refresh(db)
            self._read_in = db.get_transaction()
        return {taxi_id: stored.plan for taxi_id, stored in self._known.items()}

    def make_stops(self, db: Connection, now: int, *, confirm_stops: bool) -> bool:
        """Record the stops whose time has passed. Returns whether any is left that is overdue."""
        changes, is_overdue = run(
            db, "cycle.make_stops", now=now, confirm_stops=confirm_stops, quarantined=self.quarantined
        ).one()
        for taxi_id, old_version, version, count in changes:
            if (old := self._known.get(taxi_id)) and old.version == old_version:
                self._known[taxi_id] = after_stops(old, count, version)
        return bool(is_overdue)

    def write(self, db: Connection, plans: Collection[Plan], graph_version: str) -> None:
        if not plans:
            return
        changes = {plan.taxi.id: Change(self._known[plan.taxi.id], plan) for plan in plans}
        heads = json.dumps([change.head() for change in changes.values()])
        rows = run(db, "plans.advance", plans=heads, graph_version=graph_version)
        versions = {row.taxi_id: row.version for row in rows}
        if len(versions) < len(changes):
            raise ConflictError
        if sightings := [row for change in changes.values() for row in change.sightings()]:
            run(db, "plans.mark_sightings", sightings=json.dumps(sightings))
        new_legs = {}
        if stops := [row for taxi_id, change in changes.items() for row in change.stops(versions[taxi_id])]:
            rows = run(db, "plans.write_stops", stops=json.dumps(stops), graph_version=graph_version)
            new_legs = {(taxi_id, after): leg_id for taxi_id, after, leg_id in rows}
        for taxi_id, change in changes.items():
            self._known[taxi_id] = change.written(versions[taxi_id], new_legs)

    def forget(self, taxi_ids: Collection[int]) -> None:
        """These plans were written with other limits than their riders were promised."""
        for taxi_id in taxi_ids:
            del self._known[taxi_id]
        self.expect_changes()

    def _refresh(self, db: Connection) -> None:
        survey = run(db, "plans.survey", newer_than=self._newest_version, quarantined=self.quarantined).one()
        self._read_changed(db, dict(survey.newer))
        # Versions only rise. The tally is out if a taxi was deleted, or if an older version was committed late.
        if (len(self._known), sum(stored.version for stored in self._known.values())) != (survey.plans, survey.total):
            versions = {row.taxi_id: row.version for row in run(db, "plans.versions", quarantined=self.quarantined)}
            self._known = {taxi_id: stored for taxi_id, stored in self._known.items() if taxi_id in versions}
            self._read_changed(db, versions)
        self._newest_version = survey.newest
        self.available = self._known.keys() - survey.unavailable

    def _read_changed(self, db: Connection, versions: dict[int, int]) -> None:
        known = self._known
        held = {taxi_id: known[taxi_id].version if taxi_id in known else 0 for taxi_id in versions}
        if changed := [{"taxi_id": k, "version": version} for k, version in held.items() if version != versions[k]]:
            for row in run(db, "plans.read", known=json.dumps(changed)):
                known[row.taxi_id] = from_row(row, known[row.taxi_id].stops if row.taxi_id in known else ())
