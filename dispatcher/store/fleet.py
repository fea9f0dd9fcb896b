"""The stored plans, with a copy in memory of what has not changed since it was last read."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from dispatcher.planning.plan import Plan, Taxi
from dispatcher.planning.rides import Ride
from dispatcher.planning.roads import NEVER, OFF_NETWORK, Path, Place
from dispatcher.planning.stops import Kind, Stop, dropoff_of, errand, pickup_of
from dispatcher.sqlfiles import run


class PlanConflictError(Exception):
    """Somebody else changed a plan after it was read."""


class Stored(NamedTuple):
    version: int
    plan: Plan
    stops: Sequence[Stop]  # as the table numbers them: the last first


class Fleet:
    def __init__(self) -> None:
        self.available: set[int] = set()  # in service, and not silent
        self._known: dict[int, Stored] = {}

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Forget what was read in a transaction that fails, since that may never have been."""
        known = self._known
        try:
            yield
        except BaseException:
            self._known = known
            raise

    def read(self, db: Connection) -> dict[int, Plan]:
        rows, known = run(db, "plans.versions").all(), self._known
        self.available = {taxi_id for taxi_id, _, is_available in rows if is_available}
        self._known = {taxi_id: known[taxi_id] for taxi_id, _, _ in rows if taxi_id in known}
        changed = {
            taxi_id: version
            for taxi_id, version, _ in rows
            if taxi_id not in known or known[taxi_id].version != version
        }
        if changed:
            since = [known[taxi_id].version if taxi_id in known else 0 for taxi_id in changed]
            for row in run(db, "plans.read", taxi_ids=list(changed), versions=since):
                stops = [
                    _stop(row.stops[str(k)]) if str(k) in row.stops else known[row.taxi_id].stops[k]
                    for k in range(row.stop_count)
                ]
                self._known[row.taxi_id] = Stored(changed[row.taxi_id], _plan(row, stops[::-1]), stops)
        return {taxi_id: stored.plan for taxi_id, stored in self._known.items()}

    def write(self, db: Connection, plans: Collection[Plan], graph_version: str) -> None:
        if not plans:
            return
        heads = [_head(plan, self._known[plan.taxi.id]) for plan in plans]
        if run(db, "plans.advance_versions", plans=json.dumps(heads), graph_version=graph_version).rowcount < len(
            plans
        ):
            raise PlanConflictError
        run(db, "plans.clear", plans=json.dumps(heads))
        if sightings := [row for plan in plans for row in _sighting_rows(plan)]:
            run(db, "plans.mark_sightings", sightings=json.dumps(sightings))
        stops = [row for plan, head in zip(plans, heads, strict=True) for row in _stop_rows(plan, head["stops_kept"])]
        run(db, "plans.write_stops", stops=json.dumps(stops), graph_version=graph_version)


def _plan(row: Row[*tuple[Any, ...]], stops: list[Stop]) -> Plan:
    end_place = Place(**row.end_place or {})
    taxi = Taxi(
        *(row.taxi_id, row.seats, row.wheelchairs, row.in_service, row.shift_start or 0, row.shift_end or NEVER),
        end_place=None if end_place == OFF_NETWORK else end_place,
        reserve=row.reserve_ms,
    )
    if stops and stops[0].eta and stops[0].departure < row.starts_at:
        stops[0] = replace(stops[0], drive=stops[0].eta - row.starts_at)
    timed, cut_off = (tuple(stop for stop in stops if bool(stop.eta) == has_eta) for has_eta in (True, False))
    return Plan(taxi, Place(**row.origin), row.starts_at, timed, cut_off)


def _stop(row: dict[str, Any]) -> Stop:
    kind, ride, path = Kind(row["kind"]), row["ride"], row["path"] and Path(*row["path"])
    if ride is None:
        stop, is_void = errand(kind, Place(**row["place"]), row["due"]), False
    else:
        ride = Ride(pickup=Place(**ride.pop("pickup")), dropoff=Place(**ride.pop("dropoff")), **ride)
        stop = pickup_of(ride) if kind is Kind.PICKUP else dropoff_of(ride)
        is_void = row["status"] not in ("assigned", "assigned" if stop.is_pickup else "onboard")
    return replace(stop, eta=row["eta"] or 0, path=path, drive=path.duration if path else 0, is_void=is_void)


def _head(plan: Plan, stored: Stored) -> dict[str, Any]:
    pairs = zip(reversed(plan.stops + plan.cut_off), stored.stops, strict=False)
    return {
        "taxi_id": plan.taxi.id,
        "version": stored.version,
        "origin": plan.origin._asdict(),
        "starts_at": plan.starts_at,
        "stops_kept": sum(1 for _ in takewhile(lambda pair: pair[0] is pair[1] or pair[0] == pair[1], pairs)),
        "legs_kept": [stop.path.leg_id for stop in plan.stops if stop.path and stop.path.leg_id],
        "legs_hold_until": plan.correction.legs_hold_until if plan.correction else plan.starts_at,
    }


def _sighting_rows(plan: Plan) -> Iterator[dict[str, object]]:
    if seen := plan.correction:
        row = {"taxi_id": plan.taxi.id, "at": seen.seen_at, "place": seen.place._asdict()}
        yield row | {"on_board": plan.passengers[0]} | (_path_columns(seen.lead_in) if seen.lead_in else {})


def _stop_rows(plan: Plan, kept: int) -> Iterator[dict[str, object]]:
    stops = plan.stops + plan.cut_off
    for k, stop in enumerate(stops[: len(stops) - kept]):
        row: dict[str, object] = {"taxi_id": plan.taxi.id, "after": len(stops) - 1 - k, "kind": stop.kind}
        row |= {"request_id": stop.ride.id} if stop.is_for_a_rider else {"place": stop.place._asdict(), "due": stop.due}
        if k < len(plan.stops):
            row["arrives"] = stop.eta
        if path := stop.path:
            row |= {"departs": stop.departure, "on_board": plan.passengers[k]}
            row |= {"kept_leg_id": path.leg_id} if path.leg_id else _path_columns(path)
        yield row


def _path_columns(path: Path) -> dict[str, object]:
    return {name: getattr(path, name) for name in ("arcs", "nodes", "elapsed", "start_along", "end_along", "is_paced")}
