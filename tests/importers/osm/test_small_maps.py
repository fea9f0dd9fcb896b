"""Small maps give routes that can be worked out by hand. Streets are driven at 10 m/s unless tagged otherwise."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.osm import DEFAULT, FREE_FLOW, Osm

ONE_WAY = {"oneway": "yes"}
WEST, EAST = (-100, 0), (200, 0)
SOUTH, LEFT = (0, -100), (-100, 0)


def about(seconds):
    return pytest.approx(seconds, abs=0.1)


def two_routes(short_tags=None, middle_tags=None):
    """WEST to EAST takes 30 s by the short road, or 110 s round it."""
    osm = Osm({1: WEST, 2: (0, 0), 4: (100, 0), 5: EAST, 6: (0, 400), 7: (100, 400)}).node(3, (50, 0), middle_tags)
    return osm.way(1, [1, 2, 6, 7, 4, 5]).way(2, [2, 3, 4], short_tags)


def test_every_speed_limit_gives_a_sensible_speed(load):
    limits = ["30 mph", "30mph", "DE:urban", "walk", "none", "0", "30;50"]
    osm = Osm({n: (1000 * n, 0) for n in range(1, 9)})
    for n, limit in enumerate(limits, 1):
        osm.way(n, [n, n + 1], {"maxspeed": limit})

    ways = load(osm).rows("SELECT * FROM roads.ways ORDER BY osm_id")

    speeds = [48.28, 48.28, 50, 7, 130, 40, 30]
    assert [round(way.maxspeed_forward, 2) for way in ways] == speeds
    assert [way.cost_s for way in ways] == [way.reverse_cost_s for way in ways] == [about(3600 / v) for v in speeds]


def test_each_direction_has_its_own_limit(load):
    limits = {"maxspeed:forward": "60", "maxspeed:backward": "30"}

    world = load(Osm({1: (0, 0), 2: (1113, 0)}).way(1, [1, 2], limits))

    assert world.row("SELECT cost_s, reverse_cost_s FROM roads.ways") == (about(66.8), about(133.6))
    assert world.travel_time((1113, 0), (0, 0)) == about(133.6)


def test_a_roundabout_is_one_way_without_saying_so(load):
    a, b, c, d = (0, 0), (100, 0), (100, 100), (0, 100)

    world = load(Osm({1: a, 2: b, 3: c, 4: d}).way(1, [1, 2, 3, 4, 1], {"junction": "roundabout"}))

    assert (world.travel_time(a, b), world.travel_time(b, a)) == (about(10), about(30))


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({"highway": "motorway"}, 30, 110),
        ({"highway": "motorway", "oneway": "no"}, 30, 30),
        ({"oneway": "-1"}, 110, 30),
    ],
)
def test_a_road_is_driven_only_in_its_directions(load, tags, there, back):
    world = load(two_routes(tags))

    assert (world.travel_time(WEST, EAST), world.travel_time(EAST, WEST)) == (about(there), about(back))


@pytest.mark.parametrize(
    ("way", "node", "seconds"),
    [
        ({"access": "private"}, None, 110),
        (None, {"barrier": "bollard"}, 110),
        ({"motor_vehicle": "no"}, None, 110),
        ({"motor_vehicle": "no", "taxi": "yes"}, None, 30),
        (None, {"barrier": "bollard", "motor_vehicle": "no", "taxi": "yes"}, 30),
    ],
)
def test_a_taxi_takes_the_short_road_only_if_it_may(load, way, node, seconds):
    assert load(two_routes(way, node)).travel_time(WEST, EAST) == about(seconds)


def test_a_road_is_served_up_to_its_bollard_from_both_sides(load):
    world = load(two_routes(None, {"barrier": "bollard"}))

    assert world.travel_time((40, 0), (60, 0)) == about(4 + 90 + 4)
    assert world.read.barriers == 1


def test_a_way_is_cut_at_a_missing_node_whatever_the_ids_and_their_order(load):
    for ids in ([1, 2, 3, 4, 5], [50, 7, 31, 2**40, 9], [-1, -2, -3, -4, -5], [-9, 4, -7, 2, -1]):
        osm = Osm({node: (100 * k, 0) for k, node in enumerate(ids) if k != 2}).way(ids[0], ids)
        Random(1).shuffle(osm.elements)

        world = load(osm)

        ways = world.rows("SELECT gid, source, target, source_osm, target_osm FROM roads.ways ORDER BY gid")
        assert ways == [(1, 1, 2, *ids[:2]), (2, 3, 4, *ids[3:])]
        assert world.metres("SELECT ST_Collect(the_geom ORDER BY gid) FROM roads.ways") == [
            (x, 0) for x in (0, 100, 300, 400)
        ]
        assert world.read.missing_nodes == 1


def test_names_are_stored_intact(load):
    names = ["a\tb\\c\"d'e", "\\N", "two\nlines", "100% %s Straße 道 🚕", None]
    osm = Osm({n: (100 * n, 0) for n in range(1, 7)})
    for n, name in enumerate(names, 1):
        osm.way(n, [n, n + 1], {"name": name})

    assert load(osm).column("SELECT name FROM roads.ways ORDER BY osm_id") == names


def crossing():
    """SOUTH to LEFT takes 20 s by turning left, or 80 s straight on and round a one-way block to the right."""
    osm = Osm({1: SOUTH, 2: (0, 0), 3: LEFT, 4: (0, 150), 5: (150, 150), 6: (150, 0), 7: (-100, -100)})
    osm.way(1, [1, 2], ONE_WAY).way(2, [2, 3], ONE_WAY).way(3, [2, 4, 5, 6], ONE_WAY).way(4, [6, 2], ONE_WAY)
    return osm.way(5, [3, 7, 1], ONE_WAY)


@pytest.mark.parametrize(("rule", "to_way"), [("no_left_turn", 2), ("only_straight_on", 3)])
@pytest.mark.parametrize(("exempt", "seconds"), [(None, 80), ("bicycle", 80), ("psv", 20), ("bicycle;taxi", 20)])
def test_a_banned_turn_sends_a_taxi_round_the_block(load, rule, to_way, exempt, seconds):
    world = load(crossing().restriction(rule, 1, 2, to_way, {"except": exempt}))

    assert world.travel_time(SOUTH, LEFT) == about(seconds)


@pytest.mark.parametrize(("rule", "to_way"), [("no_left_turn", 2), ("only_straight_on", 3)])
@pytest.mark.parametrize(("exempt", "seconds"), [(None, 80), ("taxi", 20)])
def test_a_ban_through_a_via_way_binds_only_taxis_that_drove_all_of_it(load, rule, to_way, exempt, seconds):
    osm = crossing().node(8, (0, -50)).node(9, (50, -50))
    osm.elements = [element for element in osm.elements if (element.tag, element.get("id")) != ("way", "1")]
    osm.way(1, [1, 8], ONE_WAY).way(6, [8, 2], ONE_WAY).way(7, [6, 9, 8], ONE_WAY)

    world = load(osm.restriction(rule, 1, [6], to_way, {"except": exempt}))

    assert world.travel_time(SOUTH, LEFT) == about(seconds)
    assert world.travel_time((50, -50), LEFT) == about(20)


def test_a_ban_through_a_via_way_is_not_evaded_by_u_turns_on_it(load):
    osm = Osm({1: (0, 0), 2: (100, 0), 3: (500, 0), 4: (500, 20), 5: (100, 20), 6: (0, 20)})
    osm.way(1, [1, 2], ONE_WAY).way(2, [2, 3, 4, 5], ONE_WAY).way(3, [5, 6, 1], ONE_WAY).way(4, [2, 5])

    world = load(osm.restriction("no_u_turn", 1, [4], 3))

    assert world.travel_time((50, 0), (50, 20)) == about(5 + 82 + 5)


def test_an_only_turn_onto_a_closed_road_does_not_open_the_others(load):
    osm = crossing().node(8, (50, -50)).way(6, [2, 8], {"access": "private"})

    world = load(osm.way(7, [6, 1]).restriction("only_right_turn", 4, 2, 6))

    assert world.travel_time((150, 0), LEFT) == about(18 + 20)


def test_a_u_turn_ban_from_a_way_onto_itself_leaves_the_way_ahead_open(load):
    osm = Osm({1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (100, 300)}).way(1, [1, 2, 3]).way(2, [2, 4])

    world = load(osm.restriction("no_u_turn", 1, 2, 1))

    assert world.turns.kept == 1
    assert world.travel_time((0, 0), (200, 0)) == about(20)


def test_restrictions_that_cannot_be_applied_are_counted_by_reason(load):
    osm = crossing().restriction("no_left_turn", 1, 2, 99).restriction("no_left_turn", 1, 4, 2)
    osm.restriction("no_left_turn", 1, [], 2).restriction("no_left_turn", 1, 2, 2, {"type": "restriction:hgv"})

    world = load(osm)

    assert world.travel_time(SOUTH, LEFT) == about(20)
    assert world.turns.dropped == {
        "on a way that was left out": 1,
        "its ways do not meet, or are one-way against it": 1,
        "a from, via or to is missing": 1,
        "not for taxis": 1,
    }


def test_default_times_allow_for_town_driving_junctions_and_signals(load):
    osm = Osm({1: (0, 0), 2: (300, 0), 4: (600, 0), 5: (300, 100)})
    osm.node(3, (450, 0), {"highway": "traffic_signals", "traffic_signals:direction": "forward"})

    world = load(osm.way(1, [1, 2, 3, 4]).way(2, [2, 5]), DEFAULT)

    unsignalled = 60 / DEFAULT.classes["highway", "residential"].share_of_limit + DEFAULT.junction_delay_s
    assert world.travel_time((600, 0), (0, 0)) == about(unsignalled)
    assert world.travel_time((0, 0), (600, 0)) == about(unsignalled + DEFAULT.signal_delay_s)


def test_ways_are_split_at_roads_but_not_at_footways_or_bridges(load):
    osm = Osm({n: (100 * n, 0) for n in range(1, 6)} | {6: (200, 50), 7: (300, 50), 8: (400, 50), 9: (400, -50)})
    osm.way(1, [1, 2, 3, 4, 5]).way(2, [2, 6]).way(3, [3, 7], {"highway": "footway"}).way(4, [8, 9], {"bridge": "yes"})

    world = load(osm)

    assert world.rows("SELECT source_osm, target_osm FROM roads.ways WHERE osm_id = 1 ORDER BY gid") == [(1, 2), (2, 5)]
    assert world.size.cut_off_edges == 1


def test_repeated_nodes_and_ways_add_no_edges(load):
    osm = Osm({1: (0, 0), 2: (100, 0), 3: (200, 0)}).way(1, [1, 2, 2, 3]).way(1, [1, 2, 2, 3]).way(2, [3, 3])

    assert load(osm).rows("SELECT source_osm, target_osm, ST_NPoints(the_geom) FROM roads.ways") == [(1, 3, 3)]


def test_a_one_way_edge_of_no_length_stays_one_way(load):
    osm = Osm({1: (0, 0), 2: (100, 0), 3: (100, 0), 4: (50, 50)}).way(1, [3, 4, 1, 2]).way(2, [2, 3], ONE_WAY)

    way = load(osm).row("SELECT cost_s, reverse_cost_s FROM roads.ways WHERE osm_id = 2")

    assert way.cost_s > 0 > way.reverse_cost_s


def test_a_crossroads_with_signals_on_both_sides_costs_one_delay(load):
    osm = Osm({1: (-300, 0), 3: (0, 0), 5: (300, 0), 6: (0, 100), 7: (0, -100)})
    osm.node(2, (-15, 0), {"highway": "traffic_signals"}).node(4, (15, 0), {"highway": "traffic_signals"})

    world = load(
        osm.way(1, [1, 2, 3, 4, 5]).way(2, [6, 3, 7]), replace(FREE_FLOW, junction_delay_s=5, signal_delay_s=15)
    )

    assert world.travel_time((-300, 0), (300, 0)) == world.travel_time((300, 0), (-300, 0)) == about(60 + 20)


def test_a_poor_surface_slows_a_road_but_leaves_its_limit(load):
    surfaces = [{"surface": "asphalt"}, {"surface": "gravel"}, {"surface": "asphalt;dirt"}, {"smoothness": "very_bad"}]
    surfaces += [{"tracktype": "grade5", "surface": "gravel"}, {"surface": "cobblestone:flattened"}]
    osm = Osm({n: (1000 * n, 0) for n in range(1, 8)})
    for n, tags in enumerate(surfaces, 1):
        osm.way(n, [n, n + 1], tags | {"maxspeed": "80"})

    ways = load(osm).rows("SELECT maxspeed_forward, cost_s, reverse_cost_s FROM roads.ways ORDER BY osm_id")

    assert ways == [(80, about(3600 / kmh), about(3600 / kmh)) for kmh in (80, 35, 30, 20, 15, 40)]


def island(tags):
    """A ferry of 3 km, in two ways, lands at a pier of 100 m. The streets at its ends take 130 s."""
    osm = Osm({1: (-1000, 0), 2: (0, 0), 3: (1000, 0), 4: (3000, 0), 5: (3100, 0), 6: (3400, 0)})
    ferry = {"highway": None, "maxspeed": None, "route": "ferry"} | tags
    osm.way(1, [1, 2]).way(2, [2, 3], ferry).way(3, [3, 4], ferry).way(5, [5, 6])
    return osm.way(4, [4, 5], {"highway": None, "man_made": "pier"})


@pytest.mark.parametrize(
    ("way", "route", "seconds"),
    [
        ({"motorcar": "yes", "duration": "00:10"}, {}, 300 + 2 * 600),
        ({"motor_vehicle": "yes", "interval": "30"}, {}, 900 + 720),
        ({}, {"motorcar": "yes", "duration": "PT20M", "interval": "00:04"}, 120 + 1200),
        ({"route": "shuttle_train"}, {}, 300 + 216),
    ],
)
def test_a_ferry_takes_its_duration_and_one_wait(load, way, route, seconds):
    world = load(island(way).route([2, 3], {"route": "ferry"} | route))

    there, back = world.travel_time((-1000, 0), (3400, 0)), world.travel_time((3400, 0), (-1000, 0))
    assert there == back == about(130 + 10 + seconds)


@pytest.mark.parametrize("tags", [{}, {"foot": "yes", "bicycle": "yes"}, {"motor_vehicle": "yes", "motorcar": "no"}])
def test_a_ferry_that_is_not_known_to_take_cars_is_no_link(load, tags):
    assert load(island(tags)).column("SELECT osm_id FROM roads.ways ORDER BY 1") == [1, 5]
