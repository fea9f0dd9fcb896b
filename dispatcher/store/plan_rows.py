"""Converting between plans and the rows of `sql/queries/plans.sql`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

from sqlalchemy import Row

from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, OFF_NETWORK, Place
from dispatcher.model.plan import Plan, Taxi
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind, Stop, driver_stop, dropoff_of, pause, pickup_of
from dispatcher.model.timing import Timing

Fields = dict[str, object]


class StoredPlan(NamedTuple):
    version: int
    plan: Plan
    stops: Sequence[Stop]  # in the table's order, which has the last stop first


def stored(
    version: int, taxi: Taxi, origin: Place, starts_at: int, last_first: Sequence[Stop], timing: Timing
) -> StoredPlan:
    stops = [stop for stop in reversed(last_first) if stop.eta]
    if stops and stops[0].departure < starts_at:
        first = stops[0]
        stops[0] = replace(first, drive=first.path.next_junction(starts_at)[2] if first.path else first.eta - starts_at)
    cut_off = tuple(stop for stop in reversed(last_first) if not stop.eta)
    return StoredPlan(version, Plan(taxi, origin, starts_at, tuple(stops), cut_off, timing=timing), last_first)


def from_row(row: Row[*tuple[Any, ...]], known: Sequence[Stop], timing: Timing) -> StoredPlan:
    """The row leaves out the stops that have not changed, which are taken from `known`."""
    end_place = Place(**row.end_place or {})
    taxi = Taxi(
        *(row.taxi_id, row.seats, row.wheelchairs, row.in_service, row.shift_start or 0, row.shift_end or NEVER),
        end_place=None if end_place == OFF_NETWORK else end_place,
        reserve=row.reserve_ms,
        break_until=row.break_until or 0,
        shift_id=row.shift_id,
        later_plan_id=None if row.id == row.taxi_id else row.id,
    )
    stops = [_stop(row.stops[str(k)]) if str(k) in row.stops else known[k] for k in range(row.stop_count)]
    return stored(row.version, taxi, Place(**row.origin), row.starts_at, stops, timing)


def _stop(row: dict[str, Any]) -> Stop:
    kind, ride, path = Kind(row["kind"]), row["ride"], row["path"] and Path(*row["path"])
    if terms := row["pause"]:
        stop, is_obsolete = pause(kind, terms["id"], terms["earliest"], row["due"], terms["duration"]), False
        stop = replace(stop, place=Place(**row["place"] or {}), is_placeless=terms["is_placeless"])
    elif ride is None:
        stop, is_obsolete = driver_stop(kind, Place(**row["place"]), row["due"]), False
    else:
        ride = Ride(pickup=Place(**ride.pop("pickup")), dropoff=Place(**ride.pop("dropoff")), **ride)
        stop = pickup_of(ride) if kind is Kind.PICKUP else dropoff_of(ride)
        is_obsolete = row["status"] not in ("assigned", "assigned" if stop.is_pickup else "onboard")
    return replace(stop, eta=row["eta"] or 0, path=path, drive=path.drive if path else 0, is_obsolete=is_obsolete)


def after_stops(old: StoredPlan, count: int, version: int) -> StoredPlan:
    """The plan as the query `changes.record_stops_made` leaves it, once its first `count` stops are made."""
    left, made = old.stops[:-count], old.stops[-count:]
    boarded = {stop.ride.id: stop.eta for stop in made if stop.is_pickup and stop.ride.picked_up_at is None}
    if boarded:
        left = [
            replace(stop, ride=replace(stop.ride, picked_up_at=boarded[stop.ride.id]))
            if stop.ride.id in boarded
            else stop
            for stop in left
        ]
    ends = (stop.eta + stop.ride.stop_duration for stop in made if stop.is_pause)
    taxi = old.plan.taxi._replace(break_until=max(ends, default=old.plan.taxi.break_until))
    return stored(version, taxi, made[0].place, made[0].eta + made[0].ride.stop_duration, left, old.plan.timing)


class PlanChange:
    """The rows that turn a stored plan into a new one. A stop's key, `after`, is the number of stops after it."""

    def __init__(self, old: StoredPlan, plan: Plan) -> None:
        self._old, self.plan = old, plan
        self._stops = (plan.stops + plan.cut_off)[::-1]
        pairs = zip(self._stops, old.stops, strict=False)
        self._unchanged = sum(1 for _ in takewhile(lambda pair: pair[0] is pair[1] or pair[0] == pair[1], pairs))
        self._was_after = {stop.identity: k for k, stop in enumerate(old.stops[self._unchanged :], self._unchanged)}

    def plan_row(self) -> Fields:
        plan, staying = self.plan, {stop.identity for stop in self._stops[self._unchanged :]}
        return {
            "id": plan.id,
            "version": self._old.version,
            "origin": plan.origin._asdict(),
            "starts_at": plan.starts_at,
            "is_busy": any(stop.kind is not Kind.COAST for stop in self._stops),
            "stops_gone": [after for identity, after in self._was_after.items() if identity not in staying],
            "legs_kept": [stop.path.leg_id for stop in plan.stops if stop.path and stop.path.leg_id],
            "legs_hold_until": plan.correction.legs_hold_until if plan.correction else plan.starts_at,
        }

    def sighting_rows(self) -> Iterator[Fields]:
        if (seen := self.plan.correction) and seen.place != OFF_NETWORK:
            row: Fields = {"taxi_id": self.plan.taxi.id, "plan_id": self.plan.id, "was_seen": True} | self._load(0)
            if path := seen.lead_in:
                yield row | {"departs": seen.seen_at, "arrives": seen.seen_at + path.elapsed[0]} | _path_fields(path)
            else:
                yield row | {"departs": seen.seen_at, "arrives": seen.seen_at, "place": seen.place._asdict()}

    def stop_rows(self) -> Iterator[Fields]:
        plan, last = self.plan, len(self._stops) - 1
        for k, after in enumerate(range(last, self._unchanged - 1, -1)):
            stop = self._stops[after]
            row: Fields = {"taxi_id": plan.taxi.id, "plan_id": plan.id, "after": after}
            if (was_after := self._was_after.get(stop.identity)) is not None:
                row["was_after"] = was_after
            elif stop.is_for_a_rider:
                row |= {"kind": stop.kind, "request_id": stop.ride.id}
            else:
                row |= {"kind": stop.kind, "place": stop.place._asdict(), "due": stop.due}
            if stop.is_pause:
                row |= {"place": stop.place._asdict(), "is_placeless": stop.is_placeless, "roster_id": stop.roster_id}
                row |= {"earliest": stop.earliest, "duration_ms": stop.ride.stop_duration}
            if k < len(plan.stops):
                row["eta_ms"] = stop.eta
            if path := stop.path:
                row |= {"departs": path.departure, "arrives": path.arrival} | self._load(k)
                row |= {"kept_leg_id": path.leg_id} if path.leg_id else _path_fields(path)
            yield row

    def as_stored(self, version: int, leg_ids: Iterator[int]) -> StoredPlan:
        """The plan as it would be read back. Its new legs take their ids in the order of `stop_rows`."""
        plan, stops = self.plan, list(self._stops)
        for after, stop in reversed(list(enumerate(stops))):
            path = stop.path
            if path and not path.leg_id:
                path = replace(path, leg_id=next(leg_ids))
            drive = path.drive if path else 0
            if path is not stop.path or drive != stop.drive:
                stops[after] = replace(stop, path=path, drive=drive)
        return stored(version, plan.taxi, plan.origin, plan.starts_at, stops, plan.timing)

    def _load(self, position: int) -> Fields:
        return {"on_board": self.plan.passengers[position], "chairs": self.plan.wheelchairs[position]}


def _path_fields(path: Path) -> Fields:
    fields = {name: getattr(path, name) for name in ("arcs", "nodes", "elapsed", "start_along", "end_along", "traffic")}
    return fields | ({} if path.usual == path.elapsed else {"usual": path.usual})
