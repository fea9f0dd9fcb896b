"""Reading taxis' rosters, and storing which shifts each of their plans covers."""

import json
from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Connection

from dispatcher.model.places import NEVER, OFF_NETWORK, Place
from dispatcher.model.plan import Plan
from dispatcher.model.shifts import Depot, Duty, Shift
from dispatcher.model.stops import Kind, pause
from dispatcher.postgres.sqlfiles import run
from dispatcher.repair.rostering import Roster


def read(db: Connection, taxi_ids: Collection[int], now: int) -> list[Roster]:
    rows = run(db, "rosters.read", taxi_ids=sorted(taxi_ids), now=now)
    return [Roster(r.taxi_id, list(map(_shift, r.shifts)), r.is_rostered, r.is_tracked, r.worked) for r in rows]


def _shift(row: dict[str, Any]) -> Shift:
    start, end = (place and Depot(place, row[f"{k}_geom"]) for k in ("start", "end") for place in [_place(row[k])])
    breaks = (
        pause(Kind.BREAK, k, earliest, due, lasts, _place(at)) for k, earliest, due, lasts, at in row["breaks"] or ()
    )
    return Shift(
        *(row["id"], row["starts_at"] or 0, row["ends_at"] or NEVER, start, end),
        *(row["has_own_start"], row["is_placed"], tuple(breaks), row["break_until"] or 0, row["plan_id"]),
    )


def _place(row: dict[str, Any] | None) -> Place | None:
    """A point that is off the road network counts as not given."""
    return None if (place := Place(**row or {})) == OFF_NETWORK else place


def save_terms(db: Connection, plans: Iterable[tuple[Plan, Duty, bool]], map_version: int | None, now: int) -> None:
    """Each plan comes with its duty, and whether its taxi has a roster. A plan that is new is stored with no stops."""
    rows = [
        {
            "id": plan.id,
            "taxi_id": plan.taxi.id,
            "origin": plan.origin._asdict(),
            "shift_id": plan.taxi.shift_id,
            "shift_start": plan.taxi.shift_start if is_rostered else None,
            "shift_end": plan.taxi.shift_end if is_rostered else None,
            "break_until": plan.taxi.break_until or None,
            "start_geom": duty[0].start and duty[0].start.geom,
            "end_geom": duty[-1].end and duty[-1].end.geom,
            "end_place": plan.taxi.end_place and plan.taxi.end_place._asdict(),
            "reserve_ms": plan.taxi.reserve,
            "is_grounded": plan.taxi.is_later and not plan.taxi.in_service,
        }
        for plan, duty, is_rostered in plans
    ]
    run(db, "rosters.save_terms", plans=json.dumps(rows), map_version=map_version, now=now)
