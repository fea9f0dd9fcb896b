"""The stored plans, with a copy in memory of those that have not changed since they were last read."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row

from dispatcher.planning.plan import Plan, Stop
from dispatcher.planning.rides import Ride
from dispatcher.planning.roads import Path, Place
from dispatcher.sqlfiles import run


class PlanConflictError(Exception):
    """Somebody else changed a plan after it was read."""


class Fleet:
    """A version is never used twice, so the copy stays right even when a transaction is rolled back."""

    def __init__(self) -> None:
        self.in_service: set[int] = set()
        self._known: dict[int, tuple[int, Plan]] = {}

    def read(self, db: Connection) -> dict[int, Plan]:
        taxis = run(db, "plans.versions").all()
        known = self._known
        changed = [taxi_id for taxi_id, version, _, _ in taxis if taxi_id not in known or known[taxi_id][0] != version]
        fresh = {row.taxi_id: _plan(row) for row in run(db, "plans.read", taxi_ids=changed)} if changed else {}
        self._known = {}
        for taxi_id, version, seats, _ in taxis:
            plan = fresh.get(taxi_id) or known[taxi_id][1]
            self._known[taxi_id] = version, plan if plan.seats == seats else replace(plan, seats=seats)
        self.in_service = {taxi_id for taxi_id, _, _, in_service in taxis if in_service}
        return {taxi_id: plan for taxi_id, (_, plan) in self._known.items()}

    def write(self, db: Connection, plans: Collection[Plan], graph_version: str) -> None:
        if not plans:
            return
        heads = [
            {
                "taxi_id": plan.taxi_id,
                "version": self._known[plan.taxi_id][0],
                "origin": plan.origin._asdict(),
                "starts_at": plan.starts_at,
            }
            for plan in plans
        ]
        advanced = run(db, "plans.advance_versions", plans=json.dumps(heads), graph_version=graph_version)
        if advanced.rowcount != len(plans):
            raise PlanConflictError
        kept = [stop.path.leg_id for plan in plans for stop in plan.stops if stop.path and stop.path.leg_id]
        run(db, "plans.abandon_legs", taxi_ids=[plan.taxi_id for plan in plans], kept=kept)
        stops = [row for plan in plans for row in _stop_rows(plan)]
        run(db, "plans.write_stops", stops=json.dumps(stops), graph_version=graph_version)


def _plan(row: Row[*tuple[Any, ...]]) -> Plan:
    def stops(rows: Iterable[dict[str, Any]]) -> tuple[Stop, ...]:
        return tuple(
            Stop(_ride(stop["ride"]), stop["is_pickup"], stop["eta"] or 0, stop["path"] and Path(*stop["path"]))
            for stop in rows
        )

    return Plan(
        taxi_id=row.taxi_id,
        seats=0,  # They belong to the taxi, and can change without a new version.
        origin=Place(**row.origin),
        starts_at=row.starts_at,
        stops=stops(stop for stop in row.stops if stop["eta"] is not None),
        cut_off=stops(stop for stop in row.stops if stop["eta"] is None),
    )


def _ride(row: dict[str, Any]) -> Ride:
    return Ride(pickup=Place(**row.pop("pickup")), dropoff=Place(**row.pop("dropoff")), **row)


def _stop_rows(plan: Plan) -> Iterator[dict[str, object]]:
    for seq, stop in enumerate(plan.stops + plan.cut_off):
        row = {"request_id": stop.ride.id, "is_pickup": stop.is_pickup, "taxi_id": plan.taxi_id, "seq": seq}
        yield {**row, "arrives": stop.eta if seq < len(plan.stops) else None, **_leg(stop, plan.passengers[seq])}


def _leg(stop: Stop, on_board: int) -> dict[str, object]:
    path = stop.path
    if path is None:
        return {}
    leg: dict[str, object] = {"departs": stop.eta - path.duration, "on_board": on_board}
    if path.leg_id:
        return leg | {"kept_leg_id": path.leg_id}
    return leg | {name: getattr(path, name) for name in ("arcs", "nodes", "elapsed", "start_along", "end_along")}
