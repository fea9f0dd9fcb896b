"""An access-only street is the start or the end of a trip, and no shortcut. Streets are driven at 10 m/s."""

import pytest

from tests.support.osm import Osm

pytestmark = pytest.mark.slow

DESTINATION = {"access": "destination"}
WEST, EAST = (0, 0), (400, 0)


def about(seconds):
    return pytest.approx(seconds, abs=0.2)


def shortcut(tags=DESTINATION, pieces=1):
    """WEST to EAST is 400 m, of which the middle 100 m has the tags, or 1,000 m by the way round."""
    osm = Osm({1: WEST, 2: (150, 0), 3: (250, 0), 4: EAST, 5: (150, 300), 6: (250, 300)})
    middle = [2, *range(10, 9 + pieces), 3]
    for k, node in enumerate(middle[1:-1], 1):
        osm.node(node, (150 + 100 * k / pieces, 0))
    for k in range(pieces):
        osm.way(10 + k, middle[k : k + 2], tags)
    return osm.way(1, [1, 2, 5, 6, 3, 4])


@pytest.mark.parametrize("pieces", [1, 4])
@pytest.mark.parametrize(
    "tags",
    [
        DESTINATION,
        {"motor_vehicle": "destination"},
        {"highway": "service", "service": "parking_aisle"},
        {"highway": "service", "service": "driveway"},
    ],
)
def test_through_traffic_goes_round_but_trips_to_and_from_the_street_take_their_true_time(load, tags, pieces):
    world = load(shortcut(tags, pieces))

    assert (world.travel_time(WEST, EAST), world.travel_time(EAST, WEST)) == (about(100), about(100))
    assert world.travel_time((150, 0), (250, 0)) == about(70)
    for x in (160, 200, 240):
        assert (world.travel_time(WEST, (x, 0)), world.travel_time((x, 0), EAST)) == (about(x / 10), about(40 - x / 10))
    assert world.travel_time((160, 0), (240, 0)) == about(8)


def test_plain_pgrouting_still_sees_the_street(load):
    edges = "SELECT gid AS id, source, target, cost_s AS cost, reverse_cost_s AS reverse_cost FROM roads.ways"
    ends = "(SELECT array_agg(id) FROM roads.ways_vertices_pgr WHERE osm_id = %s)"

    world = load(shortcut())

    assert world.value(f"SELECT agg_cost FROM pgr_dijkstraCost(%s, {ends}, {ends})", edges, 1, 4) == about(40)


def test_a_trip_between_two_such_streets_takes_no_third(load):
    osm = shortcut().node(7, (-100, 0)).node(8, (500, 0)).way(2, [7, 1], DESTINATION).way(3, [4, 8], DESTINATION)

    assert load(osm).travel_time((-100, 0), (500, 0)) == about(120)


def village(osm):
    """Through streets south of the shortcut, which only it leads to. They have a shortcut of their own."""
    osm.node(20, (200, -100)).node(21, (200, -200)).node(22, (200, -300)).node(23, (500, -200)).node(24, (500, -300))
    osm.node(25, (200, -400)).way(20, [10, 20], DESTINATION).way(22, [21, 22], DESTINATION)
    return osm.way(21, [20, 21, 23, 24, 22, 25])


def test_streets_that_lie_beyond_an_access_only_street_are_served_through_it(load):
    world = load(village(shortcut(pieces=2)))

    assert (world.travel_time(WEST, (200, -150)), world.travel_time((200, -150), EAST)) == (about(35), about(35))
    assert world.travel_time(WEST, EAST) == about(100)
    assert world.size.cut_off_edges == 0


def test_streets_beyond_an_access_only_street_have_no_shortcuts_either(load):
    world = load(village(shortcut(pieces=2)))

    assert (world.travel_time(WEST, (200, -400)), world.travel_time((200, -400), WEST)) == (about(120), about(120))
    assert world.travel_time((200, -100), (200, -400)) == about(90)
    assert world.travel_time(WEST, (200, -250)) == about(45)


def test_a_one_way_street_that_ends_in_a_car_park_is_served_but_is_no_shortcut(load):
    osm = Osm({1: WEST, 2: (150, 0), 3: (250, 0), 4: EAST, 5: (150, 300), 6: (250, 300), 7: (200, 0)})
    osm.way(1, [1, 2, 5, 6, 3, 4]).way(2, [2, 7], {"oneway": "yes"}).way(3, [7, 3], {"highway": "service"})

    world = load(osm)

    assert (world.travel_time(WEST, (170, 0)), world.travel_time((170, 0), EAST)) == (about(17), about(23))
    assert world.travel_time(WEST, EAST) == about(100)


def test_a_driveway_is_no_shortcut_to_the_far_end_of_a_street(load):
    osm = Osm({1: WEST, 2: (150, 0), 3: (250, 0), 5: (150, 300), 6: (250, 300)}).way(1, [1, 2, 5, 6, 3])

    world = load(
        osm.way(2, [2, 3], {"highway": "service", "oneway": "yes"})
        .node(7, (400, 0))
        .way(3, [3, 7], DESTINATION)
        .restriction("no_left_turn", 1, 3, 3)
    )

    assert world.travel_time(WEST, (250, 50)) == about(80)


def test_a_map_of_nothing_but_service_roads_is_routed(load):
    osm = Osm({1: WEST, 2: (200, 0), 3: EAST}).way(1, [1, 2], {"highway": "service"}).way(2, [2, 3], DESTINATION)

    assert load(osm).travel_time(WEST, EAST) == about(40)


@pytest.mark.parametrize(("pieces", "inbound"), [(1, True), (2, True), (2, False)])
def test_reach_covers_the_street_but_does_not_pass_through_it(load, pieces, inbound):
    world = load(shortcut(pieces=pieces))

    reached = world.metres("SELECT ST_Collect(geom) FROM taxi.reach(%s, 30, %s)", world.point(WEST), inbound)

    assert max(x for x, y in reached if y == 0) == 250


def test_a_taxi_whose_rider_cancels_inside_such_streets_can_leave_them(world, tmp_path):
    shortcut(pieces=4).load(world, tmp_path)
    world.set(stop_duration_s=0)
    taxi = world.taxi(WEST)
    first = world.book((240, 0), WEST)
    world.set_clock(16)
    world.rows("SELECT taxi.cancel(%s)", first.id)

    second = world.book(EAST, (300, 0), at=16)

    assert world.stops(taxi)[0] == ("pickup", second.id, about(40))
    world.run(1000)
    assert world.violations() == []
