"""What the animated map plays: the taxis' tracks, and who waits, rides or is turned away."""

from typing import Any

from sqlalchemy import Connection, CursorResult

from dispatcher.postgres.sqlfiles import run
from dispatcher.reporting.report.lines import pack_track
from dispatcher.reporting.report.period import Period

# A longer period plays only from its start to where these run out, which bounds the file's size.
MOST_POINTS = 900_000
POINTS_PER_REQUEST = 10


def replay(db: Connection, period: Period) -> dict[str, Any]:
    budget = {"most_points": MOST_POINTS, "points_per_request": POINTS_PER_REQUEST}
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
