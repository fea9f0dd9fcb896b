"""Snapping and the public routing functions. Most tests use `world.street()`, which is driven at 10 m/s."""

import psycopg
import pytest

from tests.support.world import after

SQUARE = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}
ONE_WAY_RING = [(1, 2, 100, None), (2, 3, 100, None), (3, 4, 100, None), (4, 1, 100, None)]


@pytest.fixture(scope="module")
def shared_street(make_module_world):
    """A street with one taxi, for the tests that only read."""
    world = make_module_world()
    world.street()
    world.taxi((0, 0))
    return world


def route(world, origin, destination):
    return world.metres("SELECT geom FROM taxi.route(%s, %s)", world.point(origin), world.point(destination))


def reach(world, place, seconds, inbound=False):
    """Map each edge to the time at which it is first reached, and to the end points of its parts within reach."""
    arguments = world.point(place), seconds, inbound
    return {
        edge: (time_s, world.metres("SELECT geom FROM taxi.reach(%s, %s, %s) WHERE id = %s", *arguments, edge))
        for edge, time_s in world.rows("SELECT id, time_s FROM taxi.reach(%s, %s, %s)", *arguments)
    }


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_parallel_edges_the_quicker_is_driven_with_its_own_geometry(world, order):
    nodes = {1: (0, 0), 2: (100, 0)}
    world.roads(nodes, [(1, 2, 2, 2, (50, 30)), (1, 2, 1, 1, (50, -30))][::order])
    assert world.travel_time(nodes[1], nodes[2]) == 1
    assert route(world, nodes[1], nodes[2]) == [(0, 0), (50, -30), (100, 0)]
    world.taxi(nodes[1])
    assert world.book(nodes[1], nodes[2]).direct_s == 1
    assert world.metres("SELECT geom FROM taxi.routes") == [(0, 0), (50, -30), (100, 0)]


@pytest.mark.parametrize(("start", "end", "direct_s"), [(800, 200, 340), (200, 800, 60)])
def test_a_trip_along_one_edge_of_a_one_way_ring_goes_round_only_if_it_must(world, start, end, direct_s):
    world.roads(SQUARE, ONE_WAY_RING)
    world.taxi((start, 0))
    assert world.travel_time((start, 0), (end, 0)) == direct_s
    assert world.book((start, 0), (end, 0)).direct_s == direct_s


def test_the_nearest_road_is_nearest_in_metres(world):
    # At 60° north, 84 m east spans more degrees than 111 m north.
    world.origin = (20.0, 60.0)
    nodes = {1: (84, -500), 2: (84, 111), 3: (-500, 111)}
    world.roads(nodes, [(1, 2, 60, 60), (2, 3, 60, 60)])
    assert route(world, (0, 0), nodes[1]) == [(84, 0), (84, -500)]


def test_a_route_is_one_line_in_the_direction_of_travel(world):
    nodes = {1: (0, 0), 2: (500, 0), 3: (500, 500)}
    world.roads(nodes, [(1, 2, 50, 50), (3, 2, 50, 50, (600, 250))])
    world.taxi(nodes[1])
    world.book(nodes[1], nodes[3])
    expected = [(0, 0), (500, 0), (600, 250), (500, 500)]
    assert route(world, nodes[1], nodes[3]) == expected
    assert world.metres("SELECT geom FROM taxi.routes") == expected


def test_a_river_is_crossed_by_the_far_bridge(world):
    nodes = {1: (0, 0), 2: (8000, 0), 3: (8000, 200), 4: (0, 200)}
    world.roads(nodes, [(1, 2, 800, 800), (2, 3, 20, 20), (3, 4, 800, 800)])
    world.taxi((100, 0))
    assert world.book((100, 0), (100, 200)).direct_s == 790 + 20 + 790
    assert route(world, (100, 0), (100, 200)) == [(100, 0), (8000, 0), (8000, 200), (100, 200)]


@pytest.mark.parametrize("aisle", [(3, 4, 10, 10), (1, 4, 10, None), (4, 1, 10, None)])
def test_a_road_that_cannot_be_both_reached_and_left_is_never_snapped_to(world, aisle):
    nodes = {1: (0, 0), 2: (2000, 0), 3: (400, 100), 4: (500, 100)}
    world.roads(nodes, [(1, 2, 200, 200), aisle])
    assert route(world, (490, 100), nodes[2]) == [(490, 0), (2000, 0)]


def test_a_route_has_its_time_and_length(shared_street):
    row = shared_street.row(
        "SELECT * FROM taxi.route(%s, %s)", shared_street.point((250, 40)), shared_street.point((3750, -40))
    )
    assert (row.duration_s, round(row.length_m)) == (350, 3500)
    assert shared_street.travel_time((250, 0), (250, 10)) == 0


def test_there_is_no_route_from_off_the_network_or_without_roads(world):
    assert world.travel_time((0, 0), (1000, 0)) is None
    world.street()
    assert world.travel_time((0, 301), (1000, 0)) is None
    assert world.travel_time((0, 300), (1000, 0)) == 100
    assert reach(world, (0, 5000), 600) == {}


def test_points_may_have_any_srid(shared_street):
    query = "SELECT taxi.travel_time(ST_Transform(%s::geometry, 3857), ST_SetSRID(%s::geometry, 0))"
    assert shared_street.value(query, shared_street.point((500, 0)), shared_street.point((2500, 0))) == 200


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("travel_time('LINESTRING(0 0, 1 1)', 'POINT(20 0)')", "expected a point"),
        ("travel_time('POINT EMPTY', 'POINT(20 0)')", "expected a point"),
        ("route('POINT(500000 4000000)', 'POINT(20 0)')", "not a longitude and latitude"),
        ("reach('POINT(20 0)', -1)", "seconds must be"),
        ("nearby_taxis('POINT(20 0)', 'NaN')", "seconds must be"),
    ],
)
def test_a_bad_argument_is_refused_with_its_reason(shared_street, call, message):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=message):
        shared_street.rows(f"SELECT * FROM taxi.{call}")


def test_reach_is_cut_where_time_runs_out(shared_street):
    assert reach(shared_street, (1200, 0), 100) == {
        1: (20, [(200, 0), (1000, 0)]),
        2: (0, [(1000, 0), (2000, 0)]),
        3: (80, [(2000, 0), (2200, 0)]),
    }
    assert reach(shared_street, (1500, 0), 10) == {2: (0, [(1400, 0), (1600, 0)])}


def test_reach_follows_one_way_streets_out_and_in(world):
    world.roads(SQUARE, ONE_WAY_RING)
    assert reach(world, (800, 0), 50) == {1: (0, [(800, 0), (1000, 0)]), 2: (20, [(1000, 0), (1000, 300)])}
    assert reach(world, (200, 0), 50, inbound=True) == {1: (0, [(0, 0), (200, 0)]), 4: (20, [(0, 300), (0, 0)])}
    # The search goes round the ring and onto its first edge again, which leaves a gap in that edge.
    assert reach(world, (800, 0), 350)[1] == (0, [(0, 0), (300, 0), (800, 0), (1000, 0)])


def test_nearby_taxis_come_nearest_first_with_or_without_a_daemon(world):
    world.street()
    far, near = world.taxi((0, 0)), world.taxi((2300, 0))
    world.taxi((2000, 0), in_service=False)
    world.taxi((9000, 0))
    for _ in range(2):
        found = world.rows("SELECT * FROM taxi.nearby_taxis(%s, 250)", world.point((2500, 0)))
        assert found == [(near, 20), (far, 250)]
        world.run()


def test_a_moving_taxi_is_nearby_by_way_of_its_next_junction(world):
    world.street()
    world.set(stop_duration_s=0)
    taxi = world.taxi((0, 0))
    world.book((0, 0), (5000, 0))
    world.set_clock(130)
    # The taxi is at 1300 m. It must go on to the junction at 2000 m before it turns back. The dispatcher agrees.
    assert world.rows("SELECT * FROM taxi.nearby_taxis(%s, 600)", world.point((1200, 0))) == [(taxi, 70 + 80)]
    ride = world.book((1200, 0), (5000, 0))
    assert world.stops(taxi)[0] == ("pickup", ride.id, 130 + 70 + 80)


def test_everything_can_be_read_in_a_read_only_transaction_with_no_search_path(world):
    world.street()
    taxi = world.taxi((0, 0))
    world.book((500, 0), (2500, 0))
    a, b = world.point((0, 0)), world.point((1000, 0))
    world.rows("SET search_path = ''; SET default_transaction_read_only = on")
    assert world.value("SELECT taxi.travel_time(%s, %s)", a, b) == 100
    assert world.value("SELECT duration_s FROM taxi.route(%s, %s)", a, b) == 100
    assert world.value("SELECT count(*) FROM taxi.reach(%s, 150, inbound => true)", a) == 2
    assert world.rows("SELECT * FROM taxi.nearby_taxis(%s, 600)", b) == [(taxi, 100)]
    assert world.value("SELECT taxi.position_at(%s, %s)", taxi, after(10))
    views = "fleet", "routes", "stops", "legs", "rides"
    assert [len(world.rows(f"SELECT * FROM taxi.{view}")) for view in views] == [1, 1, 2, 2, 1]
