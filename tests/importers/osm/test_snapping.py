"""A pin goes to a road where a taxi can stop and the rider can stand."""

import pytest

from tests.support.osm import Osm

pytestmark = pytest.mark.slow

BRIDGE = {"bridge": "yes", "layer": "1"}
MOTORWAY = {"highway": "motorway", "oneway": "no"}


def crossing_roads(tags):
    """A street runs east, and a road with the tags runs north across it. They meet only far away."""
    osm = Osm({1: (-500, 0), 2: (500, 0), 3: (0, -500), 4: (0, 500)})
    return osm.way(1, [1, 2]).way(2, [3, 4], tags).way(3, [2, 4]).way(4, [1, 3])


def snapped(world, pin):
    return world.metres("SELECT ST_StartPoint((taxi.route(%s, %s)).geom)", world.point(pin), world.point((-500, 0)))[0]


@pytest.mark.parametrize(
    "tags", [BRIDGE, {"bridge": "viaduct"}, {"tunnel": "yes", "layer": "-1"}, MOTORWAY, MOTORWAY | BRIDGE]
)
def test_a_pin_goes_to_the_street_and_not_to_the_road_above_or_below(load, tags):
    world = load(crossing_roads(tags))

    assert world.travel_time((-150, 0), (-1, 3)) == pytest.approx(14.9, abs=0.1)
    assert snapped(world, (-1, 60)) == (-1, 0)


def test_a_pin_goes_to_a_bridge_if_no_other_road_is_near(load):
    assert snapped(load(crossing_roads(BRIDGE)), (-1, 200)) == (0, 200)


def test_a_bridge_is_better_than_no_road_within_the_limit(world, tmp_path):
    crossing_roads(BRIDGE).load(world, tmp_path)
    world.set(max_snap_m=20)

    assert snapped(world, (-1, 60)) == (0, 60)


@pytest.mark.parametrize(("tags", "y"), [({}, -60), (BRIDGE, 30), ({"tunnel": "yes"}, 30)])
def test_a_rider_is_not_sent_across_a_motorway_on_the_ground(load, tags, y):
    osm = Osm({1: (-500, 0), 2: (500, 0), 3: (-400, 30), 4: (400, 30), 5: (-400, -60), 6: (400, -60)})
    osm.way(1, [1, 2], MOTORWAY | tags).way(2, [1, 3, 4, 2]).way(3, [1, 5, 6, 2])

    assert snapped(load(osm), (0, -10)) == (0, y)
