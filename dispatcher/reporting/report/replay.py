"""What the animated map plays: the taxis' tracks, and who waits, rides or is rejected."""

from typing import Any

from sqlalchemy import Connection, CursorResult

from dispatcher.postgres.sqlfiles import run
from dispatcher.reporting.report.period import Period
from dispatcher.reporting.report.polylines import pack_track

# To bound the file's size, the replay stops once it has used this many points.
MAX_POINTS = 900_000
POINTS_PER_REQUEST = 10


def replay(db: Connection, period: Period) -> dict[str, Any]:
    budget = {"max_points": MAX_POINTS, "points_per_request": POINTS_PER_REQUEST}
    cut_at = run(db, "report.replay_end", **period.parameters, **budget).scalar_one()
    played = {"start": period.start, "end": cut_at or period.end}
    taxis = {row["id"]: {**row, "legs": []} for row in run(db, "report.taxis", **period.parameters).mappings()}
    for taxi_id, departs_ms, track in run(db, "report.tracks", **played):
        if taxi_id in taxis:
            taxis[taxi_id]["legs"].append(pack_track(track, departs_ms))
    return {
        "length_s": (played["end"] - period.start).total_seconds(),
        "is_cut_short": cut_at is not None,
        "taxis": list(taxis.values()),
        "riders": _compact(run(db, "report.riders", **played)),
        "rejections": _compact(run(db, "report.rejections", **played)),
    }


def _compact(rows: CursorResult[*tuple[Any, ...]]) -> list[list[float | None]]:
    return [[value and round(value, 6) for value in row] for row in rows]
