"""Compares the distance driven with the distance of the same rides taken alone."""

from random import Random
from typing import Any

from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress
from dispatcher.reporting.audit import RIDES_PER_SEARCH
from dispatcher.reporting.report.period import Period

# A search may visit every arc, so the larger the map, the fewer rides there is time to route.
MAX_ARC_VISITS = 120_000_000
MIN_RIDES_ROUTED, MAX_RIDES_ROUTED = 200, 10_000


def distance(db: Connection, period: Period, progress: Progress) -> dict[str, Any]:
    rides = run(db, "report.rides_carried", **period.parameters).all()
    lengths_m = _direct_lengths(db, [ride.id for ride in rides], progress)
    routed = [ride for ride in rides if ride.id in lengths_m]
    routed_km = sum(ride.share * lengths_m[ride.id] for ride in routed) / 1000
    # Every ride's direct time is known, so the unrouted rides are assumed to go at the routed rides' mean speed.
    routed_s, all_s = (sum(ride.share * ride.direct_s for ride in each) for each in (routed, rides))
    return {
        **run(db, "report.distance_driven", **period.parameters).mappings().one(),
        "alone_km": routed_km * all_s / routed_s if routed_s else None,
        "rides": len(rides),
        "routed": len(routed),
        "in_part": sum(ride.share < 1 for ride in rides),
        "on_older_map": sum(ride.is_on_older_map for ride in rides),
    }


def _direct_lengths(db: Connection, request_ids: list[int], progress: Progress) -> dict[int, float]:
    """The length in metres of each ride that has a route. If there are too many rides, only a sample is routed."""
    if not (arcs := run(db, "report.count_arcs").scalar_one()):
        return {}
    sample_size = min(max(MIN_RIDES_ROUTED, MAX_ARC_VISITS // arcs), MAX_RIDES_ROUTED)
    chosen = Random(0).sample(request_ids, min(sample_size, len(request_ids)))
    lengths_m: dict[int, float] = {}
    for done in range(0, len(chosen), RIDES_PER_SEARCH):
        progress("Routing each ride alone", done, len(chosen))
        rows = run(db, "report.direct_lengths", request_ids=chosen[done : done + RIDES_PER_SEARCH])
        lengths_m |= {row.id: row.length_m for row in rows}
    return lengths_m
