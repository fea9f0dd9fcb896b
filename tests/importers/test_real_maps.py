"""Real maps import, route without banned turns, and give travel times close to those of real trips."""

import json
from functools import cache
from itertools import groupby
from random import Random

import pytest

from dispatcher.importers import import_osm as import_module
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.u_turns import UTurns
from tests.support.banned_turns import TurnChecker
from tests.support.osm import DEFAULT
from tests.support.street_rules import StreetChecker
from tests.support.world import START

pytestmark = pytest.mark.slow

# Another program counted this many edges that a car can drive on each map.
MAPS = {
    "liechtenstein.osm.pbf": 6140,
    "monaco.osm.pbf": 2834,
    "manhattan-midtown.osm.pbf": 2845,
    "manhattan.osm.pbf": 7570,
    "campo-grande.osm.gz": 13911,
    "milan.osm.pbf": 59597,
    "porto.osm.pbf": 83740,
}
ROUTES = 300
PATHS = """
    SELECT path.* FROM (
        SELECT array_agg(taxi_internal.place_of(a::geometry) ORDER BY n) AS origins,
            array_agg(taxi_internal.place_of(b::geometry) ORDER BY n) AS destinations
        FROM unnest(%s::text[], %s::text[]) WITH ORDINALITY AS pair (a, b, n)
    ) AS places, taxi_internal.quickest_paths(origins, destinations, NULL) AS path
"""
STEP = "osm_id, CASE WHEN forward THEN ARRAY[source_osm, target_osm] ELSE ARRAY[target_osm, source_osm] END"


@pytest.fixture(scope="module")
def imported(make_module_world, shared):
    @cache
    def imported(name):
        world = make_module_world()
        world.path = shared / "data" / "maps" / name
        world.read, world.turns, world.size = import_osm(world.engine, world.path, DEFAULT)
        return world

    return imported


def kerbs(world, count, nearest=None):
    """Draw points on roads: anywhere, or on the `nearest` edges to the middle of the map."""
    points = world.column(
        "SELECT ST_AsEWKT(ST_LineInterpolatePoint(the_geom, 0.4)) FROM roads.ways JOIN taxi_internal.edges ON id = gid"
        " WHERE may_stop ORDER BY the_geom <-> (SELECT ST_Point(avg(x1), avg(y1), 4326) FROM roads.ways), gid LIMIT %s",
        nearest,
    )
    return Random(1).sample(points, count)


def broken_and_obeyed(world, steps):
    """Return the restrictions that routes broke, and those they obeyed. A step is (route number, way, its nodes)."""
    routes = {}
    for number, way, nodes, *_ in steps:
        routes.setdefault(number, []).append((way, *nodes))
    checker = TurnChecker(world.path)
    encounters = {encounter for route in routes.values() for encounter in checker.encounters(route)}
    return ({relation for relation, obeys in encounters if obeys == wanted} for wanted in (False, True))


@pytest.mark.parametrize("name", MAPS)
def test_a_real_map_loads_and_dispatches(imported, name):
    world = imported(name)
    points = kerbs(world, 15, nearest=200)
    world.set(max_wait_s=1800)
    for point in points[:5]:
        world.insert("taxi.taxis", name=point, geom=point)
    for pickup, dropoff in zip(points[5:10], points[10:], strict=True):
        world.insert("taxi.requests", pickup=pickup, dropoff=dropoff, requested_at=START)

    world.run(0)
    world.run(7200)

    assert world.column("SELECT status FROM taxi.requests") == ["completed"] * 5
    assert world.violations() == []
    assert world.size.edges == pytest.approx(MAPS[name], rel=0.25)
    assert world.size.cut_off_edges < 0.15 * world.size.edges
    assert world.value("SELECT bool_and(greatest(cost_s, reverse_cost_s) > 0 IS TRUE) FROM roads.ways")


@cache
def random_trips(world):
    """The steps of random routes, as (route number, way, its nodes, edge, whether it is driven forwards)."""
    points = kerbs(world, 2 * ROUTES)
    return world.rows(
        f"SELECT number, {STEP}, gid, forward FROM ({PATHS}) AS path, unnest(arcs) WITH ORDINALITY AS step (id, n)"
        " JOIN taxi_internal.arcs AS arc USING (id) JOIN roads.ways ON gid = edge_id ORDER BY number, n",
        points[:ROUTES],
        points[ROUTES:],
    )


@pytest.mark.parametrize("name", ["milan.osm.pbf", "monaco.osm.pbf"])
def test_no_route_between_random_pairs_turns_in_mid_road_or_cuts_through_an_access_only_street(imported, name):
    world = imported(name)
    checker = StreetChecker(world)

    trips = groupby(random_trips(world), lambda step: step.number)
    routes = [[checker.streets[step.gid, step.forward] for step in steps] for _, steps in trips]

    assert len(routes) == ROUTES
    assert [turn for route in routes for turn in checker.u_turns_in_mid_road(route)] == []
    assert [streets for route in routes for streets in checker.shortcuts(route)] == []
    assert sum(checker.is_access_only(route[-1]) for route in routes) >= 5


def test_the_check_of_the_streets_catches_a_router_that_allows_both(make_world, shared, monkeypatch):
    monkeypatch.setattr(UTurns, "can_turn_after", lambda *_: True)
    monkeypatch.setattr(import_module, "bar_through_traffic", lambda arcs: arcs)
    world = make_world()
    world.path = shared / "data" / "maps" / "monaco.osm.pbf"
    import_osm(world.engine, world.path, DEFAULT)
    checker = StreetChecker(world)

    trips = groupby(random_trips(world), lambda step: step.number)
    routes = [[checker.streets[step.gid, step.forward] for step in steps] for _, steps in trips]

    assert any(map(checker.u_turns_in_mid_road, routes))
    assert any(map(checker.shortcuts, routes))


@pytest.mark.parametrize("name", ["milan.osm.pbf", "manhattan-midtown.osm.pbf"])
def test_no_route_between_random_pairs_makes_a_banned_turn(imported, name):
    world = imported(name)

    steps = random_trips(world)

    broken, obeyed = broken_and_obeyed(world, steps)
    assert len({number for number, *_ in steps}) == ROUTES
    assert broken == set()
    assert len(obeyed) > 0.3 * world.turns.kept


def test_the_check_for_banned_turns_catches_a_router_that_ignores_them(imported):
    world = imported("milan.osm.pbf")
    vertices = Random(1).sample(world.column("SELECT id FROM roads.ways_vertices_pgr ORDER BY id"), 30)

    steps = world.rows(
        f"SELECT (start_vid, end_vid), {STEP} FROM pgr_dijkstra("
        " 'SELECT gid AS id, source, target, cost_s AS cost, reverse_cost_s AS reverse_cost FROM roads.ways',"
        " %s::bigint[], %s::bigint[]) JOIN roads.ways ON gid = edge, LATERAL (SELECT node = source AS forward) AS arc"
        " ORDER BY seq",
        vertices[:15],
        vertices[15:],
    )

    broken, _ = broken_and_obeyed(world, steps)
    assert len(broken) >= 3


def test_portos_travel_times_are_close_by_default_and_closer_when_calibrated(imported, shared):
    world, path = imported("porto.osm.pbf"), shared / "data" / "trips" / "porto-2013-07-01.csv"

    fit = json.loads(world.pgtaxi("calibrate", path, "--json").stdout)

    assert fit["fitted_trips"] + fit["held_out_trips"] > 480
    assert fit["median_error_before"] <= 0.40
    assert fit["held_out_trips"] > 100
    assert fit["median_error"] <= 0.25


@pytest.mark.parametrize(
    ("name", "period", "is_cut_short"),
    [
        ("nyc-2013-03-01.csv", ["--until", "2013-03-01 08:04"], False),
        ("nyc-2014-01-truncated.csv.gz", ["--until", "2014-01-09 17:10"], True),
    ],
)
def test_new_yorks_files_can_be_fitted(imported, shared, name, period, is_cut_short):
    world = imported("manhattan.osm.pbf")

    fit = json.loads(world.pgtaxi("calibrate", shared / "data" / "trips" / name, *period, "--json").stdout)

    assert fit["file_cut_short"] == is_cut_short
    assert fit["held_out_trips"] > 50
    assert fit["median_error"] <= 0.30
