"""Tags are interpreted for a taxi. They are written here as `key=value key=value`, with + for a space."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.importers.osm.tags import (
    OneWay,
    blocks_the_road,
    parse_speed,
    read_way,
    road_class_of,
    signal_directions,
    turn_rule,
)
from tests.support.osm import DEFAULT


def tagged(text):
    return dict(tag.replace("+", " ").split("=", 1) for tag in text.split())


def road(text):
    tags = {"highway": "residential"} | tagged(text)
    return read_way(tags, road_class_of(tags, DEFAULT), DEFAULT)


@pytest.mark.parametrize(
    "tags",
    [
        "access=destination",
        "access=unknown",
        "access=",
        "access=psv",
        "access=no psv=yes",
        "access=private motorcar=yes",
        "vehicle=no motor_vehicle=permissive",
        "psv=no taxi=designated",
        "motor_vehicle=delivery;destination",
        "hgv=no bus=no bicycle=no",
        "access:conditional=no+@+(07:00-09:00)",
        "highway=pedestrian taxi=yes",
        "highway=busway access=psv",
        "highway=track motor_vehicle=yes",
        "service=emergency_access psv=yes",
    ],
)
def test_the_most_specific_access_tag_opens_a_road_to_taxis(tags):
    assert road(tags).one_way == OneWay.UNKNOWN


@pytest.mark.parametrize(
    ("tags", "reason"),
    [
        ("access=no bus=yes", "closed to taxis by access=no"),
        ("access=customers", "closed to taxis by access=customers"),
        ("access=yes vehicle=private", "closed to taxis by vehicle=private"),
        ("motor_vehicle=yes motorcar=no", "closed to taxis by motorcar=no"),
        ("access=no psv=yes taxi=no", "closed to taxis by taxi=no"),
        ("access=no motor_vehicle=unknown", "closed to taxis by access=no"),
        ("oneway=yes motor_vehicle:forward=no", "closed to taxis by motor_vehicle:forward=no"),
        ("highway=pedestrian access=yes", "highway=pedestrian"),
        ("highway=track", "highway=track"),
        ("highway=service service=emergency_access", "service=emergency_access"),
        ("oneway=reversible", "oneway=reversible"),
        ("area=yes", "an area, not a road"),
        ("smoothness=impassable", "impassable"),
    ],
)
def test_a_road_that_is_closed_to_taxis_gives_the_reason(tags, reason):
    assert road(tags) == reason


@pytest.mark.parametrize(
    ("tags", "one_way"),
    [
        ("oneway=true", "YES"),
        ("oneway=1", "YES"),
        ("oneway=Yes+", "YES"),
        ("oneway=reverse", "REVERSED"),
        ("oneway=alternating", "NO"),
        ("junction=circular", "YES"),
        ("junction=roundabout oneway=no", "NO"),
        ("highway=motorway oneway=-1", "REVERSED"),
        ("highway=motorway_link", "UNKNOWN"),
        ("oneway=yes oneway:bicycle=no oneway:bus=no cycleway=opposite", "YES"),
        ("oneway=yes oneway:psv=no", "NO"),
        ("oneway=yes oneway:motorcar=unknown", "YES"),
        ("oneway:motor_vehicle=yes", "YES"),
        ("oneway=yes psv=opposite_lane", "NO"),
        ("oneway=-1 taxi:forward=yes", "NO"),
        ("oneway=yes psv:backward=yes taxi:backward=no", "YES"),
        ("oneway:taxi=yes psv:backward=yes", "YES"),
        ("vehicle:backward=no", "YES"),
        ("motor_vehicle:forward=no", "REVERSED"),
        ("motor_vehicle:forward=no psv=yes", "UNKNOWN"),
    ],
)
def test_one_way_tags_give_the_directions_that_a_taxi_may_drive(tags, one_way):
    assert road(tags).one_way.name == one_way


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("maxspeed=70+km/h", 70, 70),
        ("maxspeed=10+knots", 18.52, 18.52),
        ("maxspeed=7,5", 7.5, 7.5),
        ("maxspeed=80|60|60", 60, 60),
        ("maxspeed=DE:rural", 100, 100),
        ("maxspeed=FR:rural", 80, 80),
        ("maxspeed=DE:zone:30", 30, 30),
        ("maxspeed=GB:zone20", 32.19, 32.19),
        ("maxspeed=signals", 40, 40),
        ("maxspeed=-5", 40, 40),
        ("maxspeed=5000", 40, 40),
        ("maxspeed=signals maxspeed:type=IT:urban", 50, 50),
        ("maxspeed=30 source:maxspeed=IT:urban", 30, 30),
        ("maxspeed=70 maxspeed:backward=50", 70, 50),
        ("maxspeed=70 maxspeed:hgv=30 maxspeed:conditional=20+@+wet", 70, 70),
        ("maxspeed=70 maxspeed:psv:forward=60", 60, 70),
    ],
)
def test_each_spelling_of_a_speed_limit_gives_its_speed_each_way(tags, forward, backward):
    assert (road(tags).maxspeed_forward, road(tags).maxspeed_backward) == pytest.approx((forward, backward), abs=0.01)


@given(st.text("0123456789.,;|:- mphzoneDE²٣"))
def test_any_speed_limit_is_ignored_or_possible(text):
    speed = parse_speed(text, DEFAULT)

    assert speed is None or 1 <= speed <= 300


@pytest.mark.parametrize(
    ("tags", "may_stop"),
    [
        ("bridge=yes", True),
        ("tunnel=building_passage", True),
        ("tunnel=yes", False),
        ("highway=motorway_link", False),
        ("highway=trunk motorroad=yes", False),
    ],
)
def test_riders_cannot_board_on_motorways_or_in_tunnels(tags, may_stop):
    assert road(tags).may_stop == may_stop


@pytest.mark.parametrize(
    ("tags", "blocks"),
    [
        ("barrier=bollard", True),
        ("barrier=bollard access=yes", True),
        ("barrier=bollard psv=yes", False),
        ("barrier=bus_trap", True),
        ("barrier=gate", False),
        ("barrier=gate locked=yes", True),
        ("barrier=lift_gate access=private", True),
        ("barrier=lift_gate access=private taxi=yes", False),
        ("barrier=toll_booth", False),
        ("highway=crossing", False),
    ],
)
def test_a_barrier_blocks_the_road_by_its_kind_and_its_access_tags(tags, blocks):
    assert blocks_the_road(tagged(tags), DEFAULT) == blocks


@pytest.mark.parametrize(
    ("tags", "directions"),
    [
        ("highway=traffic_signals", (True, True)),
        ("highway=traffic_signals direction=backward", (False, True)),
        ("highway=stop", (False, False)),
    ],
)
def test_a_signal_applies_in_the_directions_that_it_faces(tags, directions):
    assert signal_directions(tagged(tags)) == directions


@pytest.mark.parametrize(
    ("tags", "rule"),
    [
        ("restriction=no_entry", "no_entry"),
        ("restriction=no_left_turn except=bus", "no_left_turn"),
        ("restriction=no_left_turn except=bicycle;+psv", None),
        ("restriction=no_left_turn except=motorcar", None),
        ("restriction=no_right_turn_on_red", None),
        ("restriction=give_way", None),
        ("restriction:hgv=no_left_turn", None),
        ("restriction:motorcar=only_left_turn", "only_left_turn"),
        ("restriction=no_left_turn restriction:taxi=none", None),
        ("type=restriction:bus restriction=no_left_turn", None),
        ("type=restriction:motorcar restriction=no_left_turn", "no_left_turn"),
        ("restriction:conditional=no_left_turn+@+(Mo-Fr+07:00-09:00)", "no_left_turn"),
        ("restriction:conditional=no_left_turn+@+(weight>7.5)", None),
        ("restriction=no_left_turn restriction:psv:conditional=none+@+(22:00-06:00)", "no_left_turn"),
    ],
)
def test_a_turn_restriction_counts_only_if_it_binds_taxis(tags, rule):
    assert turn_rule({"type": "restriction"} | tagged(tags)) == rule
