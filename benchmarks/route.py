"""`scripts/bench route`: `taxi.route` beside plain pgRouting over the whole edge table."""

from random import Random
from statistics import median
from typing import Annotated

import typer

from benchmarks.plain_roads import EDGES, EDGES_XY, PlainRoads
from benchmarks.results import print_columns
from benchmarks.roads import Roads, server_with_roads
from benchmarks.server import transaction
from benchmarks.workload import RADIUS_M
from dispatcher.cli.common import Seed
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.simulation import demand

RADII_M = {"short": 1000, "across town": RADIUS_M, "long": None}  # Trips lie within these distances of the centre.
OURS = "SELECT duration_s, length_m, geom FROM taxi.route(ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326))"
DIJKSTRA = "SELECT edge, agg_cost FROM pgr_dijkstra(%s, %s::bigint, %s::bigint)"
A_STAR = "SELECT edge, agg_cost FROM pgr_aStar(%s, %s::bigint, %s::bigint, heuristic => 4)"


def route(
    roads: Roads,
    count: Annotated[int, typer.Option(min=1, max=10_000, help="Trips of each length.")] = 20,
    seed: Seed = 0,
) -> None:
    """Time single routes. Only `taxi.route` is charged for snapping and for the line."""
    with server_with_roads(roads) as (_, url):
        random = Random(seed)
        with transaction(url) as db:
            trips = {name: demand.random_trips(db, [0] * count, random, radius) for name, radius in RADII_M.items()}
        plain = PlainRoads(url)
        _figures(plain, trips["short"][:1])  # A session's first call loads PostGIS.
        print_columns({name: _figures(plain, each) for name, each in trips.items()})


def _figures(plain: PlainRoads, trips: list[Trip]) -> dict[str, str]:
    def timed(query: str, *parameters: object) -> tuple[float, list[tuple[float, ...]]]:
        plain.reset()
        rows = plain.timed(query, *parameters)
        return 1000 * plain.wall_s, rows

    samples = []
    for trip in trips:
        ends = plain.nearest([trip.pickup, trip.dropoff])
        ours_ms, ((duration_s, length_m, _),) = timed(OURS, *trip.pickup, *trip.dropoff)
        dijkstra_ms, steps = timed(DIJKSTRA, EDGES, *ends)
        a_star_ms, _ = timed(A_STAR, EDGES_XY, *ends)
        samples.append((length_m or 0, duration_s or 0, steps[-1][1] if steps else 0, ours_ms, dijkstra_ms, a_star_ms))
    length_m, duration_s, plain_s, ours_ms, dijkstra_ms, a_star_ms = map(median, zip(*samples, strict=True))
    return {
        "Median trip, km": f"{length_m / 1000:.1f}",
        "  seconds by taxi.route": f"{duration_s:,.0f}",
        "  seconds by pgr_dijkstra": f"{plain_s:,.0f}",
        "taxi.route, median ms": f"{ours_ms:.1f}",
        "pgr_dijkstra": f"{dijkstra_ms:.1f}",
        "pgr_aStar": f"{a_star_ms:.1f}",
        "Times as fast as the quicker": f"{min(dijkstra_ms, a_star_ms) / ours_ms:.2f}",
    }
