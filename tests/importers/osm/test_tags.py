"""Tags are interpreted for a taxi. They are written here as `key=value key=value`, with + for a space."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.importers.osm.conditions import ALWAYS
from dispatcher.importers.osm.measures import parse_metres, parse_seconds, parse_tonnes
from dispatcher.importers.osm.nodes import CROSSING, read_obstacle, read_signal
from dispatcher.importers.osm.tags import OneWay, parse_speed, read_way, road_class_of, turn_rules
from tests.support.osm import DEFAULT


def tagged(text):
    return dict(tag.replace("+", " ").split("=", 1) for tag in text.split())


def road(text):
    tags = {"highway": "residential"} | tagged(text)
    return read_way(tags, road_class_of(tags, DEFAULT), DEFAULT)


def state(text):
    if isinstance(way := road(text), str):
        return "closed"
    return "access only" if way.is_access_only else "part-time" if way.closed else "open"


def cases(**tags_by_answer):
    """Each argument names an answer, and lists the tags that give it, one case to a line or between bars."""
    return [
        (case.strip(), answer.replace("_", " ").replace("part time", "part-time"))
        for answer, text in tags_by_answer.items()
        for case in text.strip().replace("\n", " | ").split(" | ")
    ]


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
        ("access=delivery", "closed to taxis by access=delivery"),
        ("highway=service service=bus", "service=bus"),
        ("maxheight=1.6", "closed to taxis by its limit on height"),
        ("construction=yes", "under construction"),
        ("access=yes motorcar:conditional=no+@+24/7", "closed to taxis by a conditional tag"),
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
    ("tags", "answer"),
    cases(
        access_only="""
            access=destination | motor_vehicle=destination | vehicle=customers | motorcar=residents
            access=no taxi=destination | motor_vehicle=delivery;destination | oneway=yes vehicle:forward=destination
            highway=service | highway=service service=alley | highway=service access=yes | service=driveway
            highway=service service=parking_aisle taxi=yes | highway=pedestrian motor_vehicle=destination
            ford=yes | ice_road=yes | maxweight=1 maxweight:conditional=none+@+destination
            motor_vehicle=no motor_vehicle:conditional=yes+@+destination
            access=destination access:conditional=yes+@+(22:00-06:00)""",
        open="""
            access=destination taxi=yes | oneway=yes vehicle:backward=destination | ford=no
            highway=service psv=yes | highway=service service=bus taxi=yes | highway=service motorcar=designated
            construction=minor | construction=no | construction=widening | proposed=primary | disused=no""",
        closed="""
            access=permit | highway=service service=bus access=yes | highway=service service=bus bus=yes
            construction=residential | proposed=yes | disused=yes | abandoned=yes | status=impassable | 4wd_only=yes""",
    ),
)
def test_a_road_is_for_through_traffic_for_access_only_or_closed(tags, answer):
    assert state(tags) == answer


@pytest.mark.parametrize(
    ("tags", "answer"),
    cases(
        closed="""
            maxwidth=1.5 | width=6' | maxheight=1.6 | maxweight=1 | maxlength=1 | maxaxleload=0.5 | maxheight=5'6"
            maxheight=4 maxheight:physical=180+cm | maxwidth:physical=1,6 | maxweight=1500+kg | maxweightrating=1.5
            oneway=yes maxheight:forward=1.6 | maxweight=1 taxi=yes | maxweight=1 maxweight:conditional=none+@+delivery
            maxheight:conditional=1.5+@+(00:00-24:00)""",
        open="""
            maxheight=2 | maxheight=default | maxheight=below_default | maxheight=none | maxheight=7' | width=3
            maxweight=3.5 | maxweight=5+st | maxweight=10,000+lbs | maxweight=0 | width=narrow | maxweight:hgv=1
            maxweight=1 maxweight:psv=none | oneway=yes maxheight:backward=1.6
            maxweight=1 maxweight:conditional=none+@+taxi""",
    ),
)
def test_a_limit_closes_a_road_only_if_the_vehicle_exceeds_it(tags, answer):
    assert state(tags) == answer


@pytest.mark.parametrize(
    ("tags", "answer"),
    cases(
        closed="""
            access=no access:conditional=yes+@+(06:00-22:00) | motor_vehicle=no taxi:conditional=yes+@+(Mo-Fr)
            access=no access:conditional=yes+@+(now+and+then) | highway=pedestrian motorcar:conditional=yes+@+(Sa)
            access:conditional=no+@+(Mo-Su+00:00-23:59) | access:conditional=no+@+(weight>1.5)
            access:conditional=no+@+(00:00-12:00);+no+@+(12:00-24:00) | access:conditional=no+@+(2020-2199)
            access:conditional=no+@+(2020+Jan+01-2199+Jan+01) | access:conditional=no+@+24/7;+yes+@+snow""",
        part_time="""
            access:conditional=no+@+(Mo-Fr+07:00-09:00;+Sa+10:00-12:00) | motor_vehicle:conditional=no+@+(Nov-Apr)
            vehicle:conditional=destination+@+(sunset-sunrise) | access:conditional=no+@+snow | seasonal=summer
            access:conditional=no+@+PH | access:conditional=no+@+"market+days" | opening_hours=06:00-22:00
            maxweight:conditional=1+@+(22:00-06:00) | access:conditional=no+@+(weight>1+AND+22:00-06:00)
            access:conditional=no+@+(Mo-Su);+yes+@+(Su)""",
        open="""
            access:conditional=no+@+(weight>7.5) | access:conditional=no+@+(weight>7.5+AND+wet) | opening_hours=24/7
            access:conditional=no+@+(2014+Jan+01-2015+Feb+03) | access:conditional=no+@+(2014-01-01+-+2015-02-03)
            access:conditional=no+@+(spring+2014) | hgv:conditional=no+@+(22:00-06:00) | access:conditional=no+@+hazmat
            motor_vehicle:conditional=no+@+(07:00-09:00) psv=yes | access=no taxi:conditional=yes+@+24/7
            access:conditional=no | maxweight:conditional=7.5+@+(22:00-06:00) | access:conditional=no+@+(length>12)""",
    ),
)
def test_a_conditional_tag_closes_a_road_only_while_it_holds_and_never_opens_one(tags, answer):
    assert state(tags) == answer


@given(st.lists(st.sampled_from([*"@;,-:()'\" 0179²", " AND ", "no", "Mo", "Feb", "2014-00-31", "24:00", "weight>"])))
def test_no_conditional_tag_opens_a_private_road(words):
    tags = {"highway": "residential", "taxi": "private", "access:conditional": "yes @ " + "".join(words)}

    assert read_way(tags, road_class_of(tags, DEFAULT), DEFAULT) == "closed to taxis by taxi=private"


@pytest.mark.parametrize(
    ("parse", "amount", "spellings"),
    [
        (parse_metres, 1.8288, ["6'", "6 ft", "6'0\"", "5' 12", "5 ft 12 in", "1,8288m", "182.88 cm", "3;1.8288"]),
        (parse_tonnes, 2, ["2", "2t", "2000 kg", "2,000 kg", "4409.25 lbs"]),
        (parse_seconds, 4800, ["80", "1:20", "01:20:00", "PT1H20M", "P0DT80M", "1 h 20 min", "80 minutes"]),
        (parse_seconds, None, ["", "00:00", "-5", "soon", "P9D", "9" * 250]),
    ],
)
def test_each_spelling_of_a_measure_gives_the_same_amount(parse, amount, spellings):
    assert [parse(text) for text in spellings] == [pytest.approx(amount, abs=0.001)] * len(spellings)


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
        ("maxheight:forward=1.6", "REVERSED"),
        ("oneway=yes oneway:conditional=no+@+(Mo-Sa)", "YES"),
        ("oneway=yes oneway:conditional=-1+@+(15:00-19:00)", "YES"),
        ("oneway=yes oneway:conditional=no+@+24/7", "NO"),
        ("oneway=no oneway:conditional=yes+@+(07:00-09:00);+-1+@+(16:00-18:00)", "NO"),
        ("oneway=no oneway:conditional=yes+@+(00:00-10:00);+-1+@+(10:00-24:00)", "REVERSED"),
        ("oneway:conditional=yes+@+(06:00-22:00)", "YES"),
        ("oneway:conditional=yes+@+(weight>7.5)", "UNKNOWN"),
        ("oneway=reversible oneway:conditional=yes+@+(07:00-09:00);+-1+@+(15:00-19:00)", "REVERSED"),
        ("vehicle:forward:conditional=no+@+(06:00-22:00)", "REVERSED"),
        ("vehicle:forward:conditional=no+@+(07:00-09:00)", "UNKNOWN"),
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
        ("maxspeed=70 maxspeed:conditional=30+@+(07:00-17:00);+100+@+(22:00-06:00)", 70, 70),
        ("maxspeed=70 maxspeed:conditional=30+@+(00:00-24:00)", 30, 30),
        ("maxspeed=70 surface=gravel", 70, 70),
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
        ("highway=primary expressway=yes", False),
        ("highway=trunk", True),
        ("highway=trunk foot=no", False),
        ("highway=trunk access=no motor_vehicle=yes", False),
        ("highway=secondary_link foot=no", False),
        ("maxspeed=80 foot=no sidewalk=no", False),
        ("highway=primary foot=no sidewalk:right=separate", True),
        ("highway=service foot=no", True),
        ("route=ferry motorcar=yes", False),
    ],
)
def test_riders_board_only_where_they_can_stand(tags, may_stop):
    assert road(tags).may_stop == may_stop


@pytest.mark.parametrize(
    ("tags", "answer"),
    cases(
        off="bridge=viaduct | tunnel=yes | layer=1 | layer=-2 covered=yes | location=underground | level=-1",
        on="bridge=no | layer=0 | tunnel=building_passage layer=-1 | covered=yes layer=-1 | embankment=yes",
    ),
)
def test_bridges_and_tunnels_are_off_the_ground(tags, answer):
    assert road(tags).is_off_ground == (answer == "off")


@pytest.mark.parametrize(
    ("tags", "answer"),
    cases(
        blocks="""
            barrier=bollard | barrier=bollard access=yes | barrier=bus_trap | barrier=gate locked=yes
            barrier=lift_gate access=private | access=no | motorcar=no | access=military | maxheight=1.6
            barrier=height_restrictor maxheight=1.8 | barrier=gate width=1.2 | barrier=kerb kerb=raised
            barrier=kerb height=15+cm | barrier=bollard psv=yes maxwidth:physical=1.5
            amenity=parking_entrance access=private | barrier=bollard motorcar:conditional=yes+@+(06:00-11:00)""",
        no_through_traffic="""
            access=destination | barrier=gate access=customers | barrier=bollard motor_vehicle=destination | ford=yes
            highway=ford | barrier=gate opening_hours=08:00-20:00 | barrier=gate access:conditional=no+@+(Su)""",
        open="""
            barrier=bollard psv=yes | barrier=gate | barrier=lift_gate access=private taxi=yes | barrier=toll_booth
            access=no taxi=yes | barrier=height_restrictor | barrier=height_restrictor maxheight=2.2 | foot=no
            barrier=kerb | barrier=kerb kerb=lowered | highway=crossing barrier=kerb kerb=raised
            highway=crossing access=no | amenity=parking access=private | traffic_calming=table width=1""",
    ),
)
def test_a_node_restricts_traffic_by_its_barrier_its_access_tags_and_its_limits(tags, answer):
    obstacle = read_obstacle(tagged(tags), DEFAULT)

    assert ("open" if obstacle is None else "blocks" if obstacle.blocks else "no through traffic") == answer


@pytest.mark.parametrize(
    ("tags", "directions"),
    [
        ("highway=traffic_signals", (True, True)),
        ("highway=traffic_signals direction=backward", (False, True)),
        ("highway=traffic_signals traffic_signals=blinker", None),
        ("highway=crossing crossing=traffic_signals", CROSSING),
        ("highway=stop", None),
    ],
)
def test_a_signal_applies_in_the_directions_that_it_faces(tags, directions):
    assert read_signal(tagged(tags)) == directions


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
        ("restriction=no_left_turn+@+(07:00-09:00)", "no_left_turn"),
        ("restriction:conditional=no_left_turn+@+(2014+Jan-2014+Mar)", None),
        ("restriction=no_left_turn date_on=2014-01-01 date_off=2014-03-01", None),
        ("restriction:conditional=no_left_turn+@+(weight>7.5)", None),
        ("restriction=no_left_turn restriction:psv:conditional=none+@+(22:00-06:00)", "no_left_turn"),
    ],
)
def test_a_turn_restriction_counts_only_if_it_binds_taxis(tags, rule):
    assert list(turn_rules({"type": "restriction"} | tagged(tags), DEFAULT)) == ([rule] if rule else [])


@pytest.mark.parametrize(
    "old_style",
    ["day_on=Monday day_off=friday hour_on=7 hour_off=9:30", "day_on=Mo day_off=Fr hour_on=07:00:00 hour_off=9.30"],
)
def test_the_old_keys_for_hours_mean_what_a_conditional_tag_does(old_style):
    old, new = (
        turn_rules(tagged(f"type=restriction {tags}"), DEFAULT)
        for tags in (f"restriction=no_entry {old_style}", "restriction:conditional=no_entry+@+(Mo-Fr+07:00-09:30)")
    )

    assert old == new != {"no_entry": ALWAYS}
