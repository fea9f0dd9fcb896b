"""A taxi turns round only where a car can, and that takes time. Streets are driven at 10 m/s."""

from dataclasses import replace
from itertools import permutations

import pytest

from tests.support.osm import FREE_FLOW, Osm
from tests.support.random_city import RandomCity

pytestmark = pytest.mark.slow

ONE_WAY = {"oneway": "yes"}
START, LEFT = (0, -200), (-200, 0)
U_TURN_S = FREE_FLOW.u_turn_delay_s
ROUND_THE_BLOCK = 20 + 40 + 30 + 40 + 10


def about(seconds):
    return pytest.approx(seconds, abs=0.2)


def banned_left_turn(tags_of_split=None):
    """The main road runs north, and its way splits 100 m past the banned turn. The block lies to the left."""
    osm = Osm({1: START, 2: (0, 0), 3: LEFT, 5: (0, 400), 6: (-300, 400), 7: (-300, 0)}).node(
        4, (0, 100), tags_of_split
    )
    osm.way(1, [1, 2]).way(2, [2, 4]).way(3, [4, 5]).way(4, [2, 3, 7]).way(5, [5, 6, 7])
    return osm.restriction("no_left_turn", 1, 2, 4)


def side_road(osm, tags=None, length=500):
    return osm.node(8, (length, 100)).way(6, [4, 8], tags)


def test_a_taxi_does_not_turn_round_where_a_way_merely_splits(load):
    assert load(banned_left_turn()).travel_time(START, LEFT) == about(ROUND_THE_BLOCK)


@pytest.mark.parametrize("tags", [{"highway": "service"}, {"access": "private"}, {"highway": "footway"}])
def test_a_taxi_turns_round_neither_at_a_driveway_nor_in_it(load, tags):
    assert load(side_road(banned_left_turn(), tags, 20)).travel_time(START, LEFT) == about(ROUND_THE_BLOCK)


@pytest.mark.parametrize("length", [500, 30, 5])
def test_a_u_turn_at_a_junction_takes_time_that_a_short_side_street_does_not_save(load, length):
    world = load(side_road(banned_left_turn(), length=length))

    assert world.travel_time(START, LEFT) == about(60 + U_TURN_S)


def test_a_taxi_goes_round_the_block_if_turning_round_takes_longer(load):
    world = load(side_road(banned_left_turn()), replace(FREE_FLOW, u_turn_delay_s=90))

    assert world.travel_time(START, LEFT) == about(ROUND_THE_BLOCK)


@pytest.mark.parametrize("kind", ["turning_circle", "turning_loop", "mini_roundabout"])
def test_a_taxi_turns_round_at_a_place_that_is_built_for_it(load, kind):
    assert load(banned_left_turn({"highway": kind})).travel_time(START, LEFT) == about(60 + U_TURN_S)


def test_a_taxi_drives_on_to_a_dead_end_if_a_u_turn_at_the_junction_is_banned(load):
    osm = side_road(banned_left_turn(), length=200).restriction("no_u_turn", 2, 4, 2)

    assert load(osm).travel_time(START, LEFT) == about(60 + 40 + U_TURN_S)


def dual_carriageway(ends, one_way_for_both=False):
    """The carriageways are 20 m apart, and join 100 m past the banned turn. `ends` are their last bends."""
    osm = Osm({1: (20, -200), 2: (20, 0), 9: (0, 0), 10: (0, -200), 3: LEFT, 4: (10, 100), 5: (10, 400)})
    osm.node(6, (-300, 400)).node(7, (-300, 0)).node(11, (20, ends)).node(12, (0, ends))
    if one_way_for_both:
        osm.way(2, [2, 11, 4, 12, 9], ONE_WAY)
    else:
        osm.way(2, [2, 11, 4], ONE_WAY).way(7, [4, 12, 9], ONE_WAY)
    osm.way(1, [1, 2], ONE_WAY).way(8, [9, 10, 1], ONE_WAY).way(3, [4, 5]).way(4, [9, 3, 7]).way(5, [5, 6, 7])
    return osm


@pytest.mark.parametrize(("ends", "one_way_for_both"), [(20, False), (90, False), (60, True)])
def test_a_taxi_does_not_turn_round_where_two_carriageways_join(load, ends, one_way_for_both):
    world = load(dual_carriageway(ends, one_way_for_both))

    assert world.travel_time((20, -100), LEFT) == pytest.approx(ROUND_THE_BLOCK - 9, abs=1)


def test_a_u_turn_onto_the_other_carriageway_at_a_junction_takes_time(load):
    world = load(side_road(dual_carriageway(20)))

    assert world.travel_time((20, -100), LEFT) == pytest.approx(50 + U_TURN_S, abs=1)


def test_a_taxi_turns_round_where_carriageways_join_if_there_is_no_other_way(load):
    osm = dual_carriageway(20)
    osm.elements = [element for element in osm.elements if (element.tag, element.get("id")) != ("way", "5")]

    world = load(osm.way(5, [5, 6], ONE_WAY))

    assert world.travel_time((20, -100), LEFT) <= 50 + 60 + U_TURN_S + 1


def test_a_small_roundabout_is_no_pair_of_carriageways(load):
    osm = Osm({1: (0, 0), 2: (20, 0), 3: (20, 20), 4: (0, 20), 5: (-100, 0), 6: (120, 20)})

    world = load(osm.way(1, [1, 2, 3, 4, 1], {"junction": "roundabout"}).way(2, [5, 1]).way(3, [3, 6]))

    assert world.travel_time((0, 10), (10, 0)) == about(2)


def test_a_point_on_a_junction_with_a_ban_is_reached_and_left_by_any_street(load):
    osm = banned_left_turn().node(8, (200, 0)).way(0, [2, 8], ONE_WAY).way(9, [8, 1], ONE_WAY)

    world = load(osm)

    assert [world.travel_time(end, (0, 0)) for end in (START, LEFT, (0, 100))] == [about(20), about(20), about(10)]
    assert [world.travel_time((0, 0), end) for end in (START, (200, 0), (0, 100))] == [about(20), about(20), about(10)]


def road_with_splits(world, folder, is_a_loop=False):
    """A road east with a split every 100 m, and a side street at 300 m that may lead on to its far end."""
    osm = Osm({n: (100 * n, 0) for n in range(11)} | {20: (300, 500)}).way(20, [3, 20])
    for n in range(10):
        osm.way(n + 1, [n, n + 1])
    if is_a_loop:
        osm.node(21, (1000, 500)).way(21, [20, 21, 10])
    osm.load(world, folder)
    world.set(stop_duration_s=0, detour_factor=3)
    return world.taxi((0, 0))


def test_a_taxi_that_is_called_back_drives_on_to_a_junction(world, tmp_path):
    taxi = road_with_splits(world, tmp_path)
    first = world.book((900, 0), (1000, 0))
    world.set_clock(5)
    world.rows("SELECT taxi.cancel(%s)", first.id)

    second = world.book((50, 0), (0, 0), at=5)

    assert world.stops(taxi)[0] == ("pickup", second.id, about(30 + 25))
    assert world.violations() == []


def test_a_taxi_that_faces_a_closure_turns_round_in_mid_road(world, tmp_path):
    taxi = road_with_splits(world, tmp_path, is_a_loop=True)
    ride = world.book((0, 0), (900, 0))
    world.run(45)

    world.insert("taxi.traffic", osm_id=8, speed_factor=0)
    world.run(45)

    assert world.stops(taxi) == [("dropoff", ride.id, about(50 + 20 + 50 + 70 + 50 + 10))]
    assert world.violations() == []


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_times_with_bans_and_u_turns_are_those_of_the_oracle(world, tmp_path, seed):
    city = RandomCity(world, tmp_path, seed, restricted=True, u_turn_s=(20, 200)[seed % 2])
    free = type(city.roads)(city.roads.ends, city.roads.durations, city.roads.restrictions)
    every_pair = list(permutations(city.points, 2))
    with_u_turn = [pair for pair in every_pair if free.time(*pair) < city.roads.time(*pair)]
    pairs = city.random.sample(every_pair, 100) + city.random.sample(with_u_turn, 10)

    times = [world.value("SELECT taxi.travel_time(%s, %s)", city.points[a], city.points[b]) for a, b in pairs]

    assert [round(1000 * time) for time in times] == [city.roads.time(a, b) for a, b in pairs]
