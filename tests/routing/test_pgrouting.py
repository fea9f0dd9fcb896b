"""The router searches only an area, and finds the same times as a search of the whole graph."""

import json
from itertools import permutations, product
from random import Random

import numpy as np
import pytest

from benchmarks.grid_map import write_grid
from dispatcher.importers.import_osm import import_osm
from dispatcher.model.paths import Path
from dispatcher.model.places import NEVER, Place, as_json
from dispatcher.model.timing import STEADY
from dispatcher.postgres.replicas import SearchDatabases
from dispatcher.routing.areas import Trips
from dispatcher.routing.graph import Graph
from dispatcher.routing.landmarks import lower_bound
from dispatcher.routing.pgrouting import queries
from dispatcher.routing.pgrouting.router import PgRouter
from tests.support.osm import DEFAULT
from tests.support.world import START, at

NOW = round(START.timestamp() * 1000)
WHOLE_GRAPH = """
    SELECT * FROM taxi_internal.quickest_paths(
        ARRAY(SELECT place FROM json_populate_recordset(NULL::taxi_internal.place, %s) AS place),
        ARRAY(SELECT place FROM json_populate_recordset(NULL::taxi_internal.place, %s) AS place),
        now()
    )"""
# Every twelfth way is closed, and most others are slow.
TRAFFIC = """INSERT INTO taxi.traffic (osm_id, speed_factor)
    SELECT DISTINCT osm_id, least(1, abs(hashint8(osm_id)) % 12 / 10.0) FROM roads.ways"""
IS_QUADRATIC = "taxi_internal.is_driving_distance_quadratic()"
MAPS = [
    "grid",
    *(pytest.param(name, marks=pytest.mark.slow) for name in ("monaco", "manhattan-midtown", "liechtenstein")),
]


class City:
    """Some places near each other and some far away, with the times between them on the whole graph."""

    def __init__(self, world):
        self.world = world
        points = world.column(
            """SELECT ST_AsEWKT(ST_LineInterpolatePoint(the_geom, gid % 3 * 0.35))
            FROM roads.ways JOIN taxi_internal.edges ON id = gid WHERE may_stop AND NOT is_off_ground
            ORDER BY the_geom <-> (SELECT ST_Point(avg(x1), avg(y1), 4326) FROM roads.ways), gid"""
        )
        points = Random(1).sample(points[:150], 8) + Random(2).sample(points, 6)
        self.points = {Place(**world.value("SELECT to_json(taxi_internal.place_of(%s))", p)): p for p in points}
        self.places = list(self.points)
        legs = [(a, b) for a, b in product(self.places, repeat=2) if a != b]
        rows = world.rows(WHOLE_GRAPH, *map(as_json, zip(*legs, strict=True)))
        self.paths = {legs[number - 1]: Path(*path) for number, *path in rows}
        self.times = {leg: self.paths[leg].drive if leg in self.paths else NEVER for leg in legs}


@pytest.fixture(scope="module", params=MAPS)
def roads(request, make_module_world, tmp_path_factory):
    if request.param == "grid":
        write_grid(path := tmp_path_factory.mktemp("map") / "grid.osm.pbf", 1200)
    else:
        path = request.getfixturevalue("shared") / "data" / "maps" / f"{request.param}.osm.pbf"
    world = make_module_world()
    import_osm(world.engine, path, DEFAULT)
    return world


@pytest.fixture(scope="module", params=["clear", "jammed"])
def city(request, roads):
    roads.rows("DELETE FROM taxi.traffic")
    if request.param == "jammed":
        roads.rows(TRAFFIC)
    return City(roads)


@pytest.fixture
def router(city):
    """The router's estimates are far too short, so that it must often search again."""
    with city.world.engine.begin() as db:
        graph = Graph.current(db, "1/0", None)
        graph.estimator.shortfall = 1000
        yield PgRouter(db, NOW, STEADY, {"1/0": NOW}, graph, SearchDatabases(db, []))


def test_no_bound_is_above_the_true_time(city, router):
    legs = [leg for leg, time in city.times.items() if time < NEVER]
    bounds = lower_bound(*(router.landmark_times(ends) for ends in zip(*legs, strict=True)))
    shares = bounds / np.array([city.times[leg] for leg in legs])
    assert shares.max() <= 1
    assert np.median(shares) > 0.15


def test_a_lone_search_is_exact(city, router):
    for (a, b), time in Random(3).sample(list(city.times.items()), 25):
        assert router.times({a: [b]})[a][b] == time
        assert router.times({b: [a]}, reverse=True)[b][a] == time
        router._steps.clear()
        assert router.paths([(a, b)], {(a, b): time}).get((a, b)) == city.paths.get((a, b))


def test_paths_that_were_timed_or_expected_need_no_search_of_their_own(city, router):
    legs = Random(5).sample(list(city.paths), 5)
    (origin, destination), *others = legs
    router.expect_paths([origin], destination, {origin: city.times[origin, destination]})
    for a, b in others:
        router.times({a: [b]})
    router._queries = None
    assert router.paths(legs) == {leg: city.paths[leg] for leg in legs}


def test_places_on_one_edge_are_joined_along_it(city, router):
    edges = city.world.column("SELECT id FROM taxi_internal.edges ORDER BY hashint8(id) LIMIT 4")
    legs = [leg for edge in edges for leg in permutations([Place(edge, share) for share in (0.0, 0.3, 0.8)], 2)]
    rows = city.world.rows(WHOLE_GRAPH, *map(as_json, zip(*legs, strict=True)))
    assert router.paths(legs) == {legs[number - 1]: Path(*path) for number, *path in rows} != {}


def test_searches_that_share_a_call_are_exact(city, router):
    """They are too many for their paths to be fetched with their times."""
    near = city.places[:8]
    legs = [(a, b) for a, b in product(near[:6], near) if a != b]
    onward = router.times(dict.fromkeys(near[:6], near))
    inward = router.times(dict.fromkeys(near[:6], near), reverse=True)
    paths = router.paths(legs)
    for a, b in legs:
        assert (onward[a][b], inward[a][b]) == (city.times[a, b], city.times[b, a])
        assert (paths[a, b].drive if (a, b) in paths else NEVER) == city.times[a, b]


@pytest.mark.parametrize("calls", ["one", "grouped", "out of order"])
def test_the_reverse_search_finds_all_within_each_limit(city, router, monkeypatch, calls):
    """Each limit is just the time from the fourth nearest place."""
    router._graph.atlas.is_quadratic = calls != "one"
    if calls == "out of order":
        monkeypatch.setattr(queries, "group_starts", lambda cells, _: [np.arange(len(cells))[::-1]])
    times_to = {b: {a: city.times[a, b] for a in city.places if a != b} for b in city.places}
    limits = {b: limit for b, times in times_to.items() if (limit := sorted(times.values())[3]) < NEVER}
    together = router.reach(limits)
    for b, limit in limits.items():
        for reach in (together[b], router.reach({b: limit})[b]):
            within = {a: time for a, time in times_to[b].items() if time <= limit}
            assert {a: reach[a] for a in times_to[b] if reach[a] <= limit} == within


def test_a_short_search_leaves_out_most_cells(city, router):
    (a, b), time = min(city.times.items(), key=lambda item: item[1])
    ends = router.landmark_times([a]), router.landmark_times([b])
    graph, trips = router._graph, Trips.merged(*ends, np.array([time]), np.array([0]), reverse=False)
    cells = trips.may_pass(graph.landmarks.low, graph.landmarks.high)
    area = graph.atlas.area_between(trips, graph.nodes_beside([a, b]))
    assert 0 < len(area.rows) < len(graph.atlas._rows_in(cells)) < 0.3 * router.node_count
    place = "json_populate_record(NULL::taxi_internal.place, %s)"
    query = f"SELECT cardinality(taxi_internal.cells_between({place}, {place}, %s))"
    assert 0 < city.world.value(query, json.dumps(a._asdict()), json.dumps(b._asdict()), time / 1000) < 0.4 * len(cells)


@pytest.mark.slow
def test_the_sql_functions_are_exact(city):
    for (a, b), time in Random(4).sample(list(city.times.items()), 30):
        ends = city.points[a], city.points[b]
        assert city.world.value("SELECT taxi.travel_time(%s, %s)", *ends) == (None if time == NEVER else time / 1000)
        if time < 600_000:
            is_reached = "SELECT bool_or(ST_DWithin(geom, %s::geometry, 1e-7)) FROM taxi.reach(%s, %s, %s)"
            assert city.world.value(is_reached, ends[1], ends[0], time / 1000 + 0.01, False)
            assert city.world.value(is_reached, ends[0], ends[1], time / 1000 + 0.01, True)


def test_the_quadratic_versions_of_pgrouting_are_recognised(world):
    version, is_quadratic = world.row(f"SELECT pgr_version(), {IS_QUADRATIC}")
    assert is_quadratic == (not version.startswith(("3.4.", "3.5.")))


@pytest.mark.slow
def test_a_wide_reach_is_the_same_by_either_function(world, tmp_path):
    write_grid(tmp_path / "grid.osm.pbf", 12_000)
    import_osm(world.engine, tmp_path / "grid.osm.pbf", DEFAULT)
    world.rows(
        "INSERT INTO taxi.taxis (name, geom) SELECT gid, ST_StartPoint(the_geom) FROM roads.ways WHERE gid % 99 = 0"
    )
    centre = world.value("SELECT ST_AsEWKT(ST_Centroid(ST_Extent(the_geom)::geometry)) FROM roads.ways")
    seconds = world.value(
        "SELECT percentile_disc(0.9) WITHIN GROUP (ORDER BY time_s) FROM taxi.reach(%s, 9999)", centre
    )
    cells = "SELECT cardinality(taxi_internal.cells_between(NULL, taxi_internal.place_of(%s), %s))"
    assert world.value(cells, centre, seconds) > 400
    results = []
    for is_quadratic in ("true", "false"):
        world.rows(f"CREATE OR REPLACE FUNCTION {IS_QUADRATIC} RETURNS boolean RETURN {is_quadratic}")
        calls = "reach(%s, %s)", "reach(%s, %s, inbound => true)", "nearby_taxis(%s, %s)"
        results.append([world.rows(f"SELECT * FROM taxi.{call}", centre, seconds) for call in calls])
    assert results[0] == results[1]
    assert all(results[0])


def test_a_road_that_takes_days_is_timed_exactly(world):
    """The landmark times reach their cap long before the road ends."""
    world.roads({n: at(1000 * n) for n in range(4)}, [(0, 1, 100, 100), (1, 2, 200_000, 200_000), (2, 3, 100, 100)])
    world.taxi(at(0))
    assert world.book(at(500), at(2500)).direct_s == world.travel_time(at(500), at(2500)) == 200_100


def test_the_bounds_follow_a_new_map(world):
    """With the slow street's bounds, the taxi would seem too far away on the quick one."""
    nodes = {n: at(1000 * n) for n in range(11)}
    world.roads(nodes, [(n, n + 1, 1000, 1000) for n in range(10)])
    taxi = world.taxi(at(0))
    assert world.book(at(5000), at(6000)).reason == "no_taxi_in_reach"
    world.street()
    assert world.book(at(5000), at(6000)).taxi_id == taxi
