"""The roads as a pgRouting tutorial has them: one narrow table of edges, which every call reads whole.

The table has the dispatcher's travel times, so that a bounded search covers the same ground. It has no banned turns,
and a point is snapped to its nearest vertex.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.usage import cpu_s
from dispatcher.importers.trips.trip_files import Point
from dispatcher.postgres.connections import connect

# The coordinates are in seconds at top speed, which makes the straight line a true lower bound for A*.
CREATE = """DROP TABLE IF EXISTS plain_edges;
    CREATE TABLE plain_edges AS
    WITH timed AS (
        SELECT edge_id AS gid, min(duration_ms) FILTER (WHERE forward) / 1000::float8 AS ahead_s,
            min(duration_ms) FILTER (WHERE NOT forward) / 1000::float8 AS back_s
        FROM taxi_internal.arcs GROUP BY edge_id
    ), scale AS (
        SELECT 111000 / max(length_m / least(ahead_s, back_s)) AS north, cos(radians(avg(y1))) AS narrowing
        FROM roads.ways JOIN timed USING (gid)
    )
    SELECT gid AS id, source, target,
        coalesce(ahead_s / coalesce(factor, 1), -1) AS cost, coalesce(back_s / coalesce(factor, 1), -1) AS reverse_cost,
        x1 * north * narrowing AS x1, y1 * north AS y1, x2 * north * narrowing AS x2, y2 * north AS y2
    FROM scale, roads.ways JOIN timed USING (gid)
    LEFT JOIN (SELECT osm_id, min(speed_factor) AS factor FROM taxi.traffic GROUP BY osm_id) AS jam USING (osm_id)
    ORDER BY gid"""
VERTICES = """SELECT id, ST_X(the_geom), ST_Y(the_geom) FROM roads.ways_vertices_pgr
    WHERE id IN (SELECT source FROM plain_edges UNION SELECT target FROM plain_edges)"""

EDGES = "SELECT id, source, target, cost, reverse_cost FROM plain_edges"
EDGES_XY = "SELECT id, source, target, cost, reverse_cost, x1, y1, x2, y2 FROM plain_edges"
REVERSED = "SELECT id, target AS source, source AS target, cost, reverse_cost FROM plain_edges"
REVERSED_XY = """SELECT id, target AS source, source AS target, cost, reverse_cost,
    x2 AS x1, y2 AS y1, x1 AS x2, y1 AS y2 FROM plain_edges"""


class PlainRoads:
    def __init__(self, url: str) -> None:
        self.db = connect(url, autocommit=True)
        self.db.execute("SET jit = off")  # The dispatcher turns it off too.
        self.refresh()
        vertices = np.array(self.db.execute(VERTICES).fetchall())
        self._ids = vertices[:, 0].astype(int)
        self._scale = np.array([math.cos(math.radians(vertices[:, 2].mean())), 1])
        self._tree = KDTree(vertices[:, 1:] * self._scale)
        self.db.execute("SELECT pgr_version()")
        self.reset()

    def reset(self) -> None:
        self.calls, self.wall_s, self.cpu_s = 0, 0.0, 0.0

    def refresh(self) -> None:
        """Rebuild the table, applying the traffic rows that name a way."""
        self.db.execute(CREATE)
        self.db.execute("VACUUM ANALYZE plain_edges")

    def nearest(self, points: Sequence[Point]) -> list[int]:
        _, found = self._tree.query(np.reshape(points, (-1, 2)) * self._scale)
        return list(map(int, self._ids[np.asarray(found)]))

    def timed(self, query: str, *parameters: object) -> list[Any]:
        """Run a query and count its time, leaving out Python's work on its parameters and its rows."""
        values = [f"{{{','.join(map(str, each))}}}" if isinstance(each, list) else each for each in parameters]
        backend = self.db.info.backend_pid
        cpu_before_s, started = cpu_s(backend), time.perf_counter()
        cursor = self.db.execute(query, values)
        self.wall_s += time.perf_counter() - started
        self.cpu_s += cpu_s(backend) - cpu_before_s
        self.calls += 1
        return cursor.fetchall()

    def bare_load_s(self) -> float:
        """Time a search that goes nowhere, which measures what every call pays to load the graph."""
        started = time.perf_counter()
        self.db.execute("SELECT count(*) FROM pgr_drivingDistance(%s, %s::bigint, 0.001)", [EDGES, int(self._ids[0])])
        return time.perf_counter() - started
