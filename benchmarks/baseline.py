"""The textbook use of pgRouting: for each request, the paper's four searches and one more for the chosen legs.

Only the SQL time counts. The baseline decides nothing: it searches for the fleet as the dispatcher has it, and is
charged neither for snapping, nor for reading or writing plans, nor for routing them afresh when traffic changes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from benchmarks.plain_roads import EDGES, EDGES_XY, REVERSED, REVERSED_XY, PlainRoads
from benchmarks.workload import moment

WITHIN = """SELECT node, agg_cost FROM pgr_drivingDistance(%s, %s::bigint, %s::float8)
    WHERE node IN (SELECT unnest(%s::bigint[]))"""
# With several targets, only this heuristic is exact.
COSTS = "SELECT end_vid, agg_cost FROM pgr_aStarCost(%s, %s::bigint, %s::bigint[], heuristic => 0)"
PATHS = "SELECT start_vid, edge, agg_cost FROM pgr_aStar(%s, %s::text, heuristic => 4)"

FLEET = """SELECT id, NULL::bigint, 0::float8, NULL::float8, ST_X(here), ST_Y(here)
    FROM taxi.taxis, taxi.position_at(id, %(now)s) AS here
    UNION ALL
    SELECT taxi_id, request_id, extract(epoch FROM eta - %(now)s), extract(epoch FROM latest - %(now)s),
        ST_X(geom), ST_Y(geom)
    FROM taxi.stops WHERE eta >= %(now)s"""
REQUEST = """SELECT taxi_id, max_wait_s - extract(epoch FROM %s - requested_at)::float8,
        ST_X(pickup), ST_Y(pickup), ST_X(dropoff), ST_Y(dropoff)
    FROM taxi.requests WHERE id = %s"""
PLAN = "SELECT request_id, ST_X(geom), ST_Y(geom) FROM taxi.stops WHERE taxi_id = %s ORDER BY seq"


class Visit(NamedTuple):
    """A taxi's position or one of its stops. Times are in seconds from now."""

    taxi_id: int
    request_id: int | None
    eta: float
    latest: float
    vertex: int


class Baseline:
    def __init__(self, roads: PlainRoads) -> None:
        self._roads = roads
        self._bare_s = 0.0
        self.requests = self._stops = 0
        roads.reset()

    def fleet_at(self, now: int) -> list[Visit]:
        """Read the taxis' positions and stops. Call this before the dispatcher's cycle at `now`."""
        rows = self._roads.db.execute(FLEET, {"now": moment(now / 1000)}).fetchall()
        vertices = self._roads.nearest([row[4:] for row in rows])
        return [Visit._make((*row[:4], vertex)) for row, vertex in zip(rows, vertices, strict=True)]

    def search(self, request_id: int, fleet: Sequence[Visit], now: int) -> None:
        """Time the searches for one request. Call this after the cycle at `now`, which has chosen the legs."""
        roads = self._roads
        ((taxi_id, wait_s, *ends),) = roads.db.execute(REQUEST, [moment(now / 1000), request_id])
        pickup, dropoff = roads.nearest([(ends[0], ends[1]), (ends[2], ends[3])])

        to_pickup = dict(roads.timed(WITHIN, REVERSED, pickup, max(0, wait_s), list({visit.vertex for visit in fleet})))
        candidates = {visit.taxi_id for visit in fleet if visit.eta + to_pickup.get(visit.vertex, math.inf) <= wait_s}
        stops = [visit for visit in fleet if visit.request_id and visit.taxi_id in candidates]
        targets = list({stop.vertex for stop in stops})
        direct_s = dict(roads.timed(COSTS, EDGES_XY, pickup, [dropoff, *targets])).get(dropoff, 0)
        if stops:
            if (left_s := max(stop.latest for stop in stops) - direct_s) > 0:
                roads.timed(WITHIN, EDGES, dropoff, left_s, targets)
            roads.timed(COSTS, REVERSED_XY, dropoff, targets)
        if taxi_id:
            origin = next(visit.vertex for visit in fleet if visit.taxi_id == taxi_id and not visit.request_id)
            legs = ", ".join(map(str, self._new_legs(request_id, taxi_id, origin)))
            roads.timed(PATHS, EDGES_XY, f"SELECT * FROM (VALUES {legs}) AS leg (source, target)")

        self.requests += 1
        self._stops += len(targets)
        self._bare_s += roads.bare_load_s()

    def _new_legs(self, request_id: int, taxi_id: int, origin: int) -> list[tuple[int, int]]:
        plan = self._roads.db.execute(PLAN, [taxi_id]).fetchall()
        vertices = self._roads.nearest([row[1:] for row in plan])
        visits = [(None, origin), *zip([row[0] for row in plan], vertices, strict=True)]
        return [(a, b) for (leaves, a), (reaches, b) in pairwise(visits) if request_id in (leaves, reaches)]

    @property
    def ms_per_request(self) -> float:
        return 1000 * self._roads.wall_s / self.requests

    @property
    def cpu_ms_per_request(self) -> float:
        return 1000 * self._roads.cpu_s / self.requests

    def details(self) -> dict[str, str]:
        return {
            "  requests in its sample": f"{self.requests:,}",
            "  calls a request": f"{self._roads.calls / self.requests:.1f}",
            "  candidates' stops": f"{self._stops / self.requests:,.0f}",
            "  one bare load, ms": f"{1000 * self._bare_s / self.requests:.1f}",
            "  bare loads a request": f"{self._roads.wall_s / self._bare_s:.1f}",
        }
