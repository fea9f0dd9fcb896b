"""Profiles and osm2pgrouting's configuration files are read, or refused with a reason."""

import pytest

from dispatcher.errors import UserError
from dispatcher.importers.osm.profile import DEFAULT_PROFILE, read_mapconfig, read_profile
from dispatcher.importers.osm.tags import read_way
from tests.support.osm import DEFAULT, Osm

CONFIGURATION = """<?xml version="1.0" encoding="{}"?>
<!-- Straßen -->
<configuration><tag_name name="highway" id="1" maxspeed="70">{}</tag_name></configuration>"""


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (path := tmp_path / "settings").write_bytes(text.encode(encoding))
        return path

    return saved


def test_a_profile_decides_the_classes_and_their_times(load, saved):
    profile = read_profile(saved("[classes]\nfootway = { id = 7, maxspeed = 18, share_of_limit = 0.5 }"))
    osm = Osm({1: (0, 0), 2: (100, 0), 3: (200, 0)}).way(1, [1, 2], {"highway": "footway", "maxspeed": None})

    world = load(osm.way(2, [2, 3]), profile)

    assert world.rows("SELECT osm_id, tag_value FROM roads.ways JOIN roads.configuration USING (tag_id)") == [
        (1, "footway")
    ]
    assert world.travel_time((0, 0), (100, 0)) == pytest.approx(40, abs=0.1)


def test_what_a_profile_leaves_out_comes_from_the_default_profile(saved):
    profile = read_profile(saved("signal_delay_s = 1"))

    assert profile.signal_delay_s == 1
    assert (profile.classes, profile.open_barriers) == (DEFAULT.classes, DEFAULT.open_barriers)


def test_a_profile_describes_the_vehicle_and_says_which_roads_are_for_access_only(saved):
    def road(text, **tags):
        profile = read_profile(saved(text))
        return read_way(tags, profile.classes["highway", "service"], profile)

    assert road("vehicle.height_m = 2.6", maxheight="2.5") == "closed to taxis by its limit on height"
    assert road("access_only_values = ['permit']", access="permit").is_access_only
    assert road("classes.service = { id = 1, maxspeed = 20 }").is_access_only
    assert not road("classes.service = { id = 1, maxspeed = 20, access_only = false }").is_access_only


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_may_be_saved_on_windows(saved, encoding):
    text = f"# Straßen\n{DEFAULT_PROFILE.read_text()}".replace("\n", "\r\n")

    assert read_profile(saved(text, encoding)) == DEFAULT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("<configuration/>", "line 1"),
        ("[classes]", "at least one class"),
        ("signal_delay = 3", "unknown key signal_delay; the keys are junction_delay_s"),
        ("signal_delay_s = -3", "signal_delay_s in the top level must be a number that is not negative"),
        ("signal_delay_s = nan", "must be a number"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="brackets"),
        ("open_barriers = 'gate'", "must be of type list"),
        ("named_limits.walk = 'slow'", "the named limit walk must be a number from 0.1"),
        ("surface_speeds.gravel = 0", r"gravel in \[surface_speeds\] must be a number from 0.1"),
        ("ferry_speeds.boat = 9", "unknown key boat; the keys are ferry, shuttle_train"),
        ("access_only_values = [[]]", "each of access_only_values must be text"),
        ("vehicle = 'van'", "vehicle must be a table"),
        ("vehicle.height = 2", "unknown key height; the keys are height_m"),
        ("vehicle.height_m = '2 m'", "must be a number"),
        ("vehicle.weight_t = 2500", "weight_t in .vehicle. must be above 0 and at most 100"),
        ("classes.road = 50", "class road must be a table"),
        ("classes.road = { id = 1 }", "class road has no maxspeed"),
        ("classes.road = { id = 1, maxspeed = '50' }", "maxspeed in class road must be a number"),
        ("classes.road = { id = 1, maxspeed = 0 }", "class road needs a maxspeed from 0.1"),
        ("classes.road = { id = 1, maxspeed = 50, share_of_limit = 75 }", "needs a share_of_limit"),
        ("classes.road = { id = 1, maxspeed = 50, stops = 'no' }", "must be of type bool"),
        ("classes.road = { id = 9999999999, maxspeed = 50 }", "needs an id from 0 to"),
        ("classes.a = { id = 1, maxspeed = 5 }\nclasses.b = { id = 1, maxspeed = 5 }", "two classes have the id 1"),
    ],
)
def test_a_bad_profile_is_refused_with_its_fault(saved, text, message):
    with pytest.raises(UserError, match=message):
        read_profile(saved(text))


def test_a_missing_profile_is_named(tmp_path):
    with pytest.raises(UserError, match=r"cannot read .*absent\.toml"):
        read_profile(tmp_path / "absent.toml")


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "windows-1252"])
def test_a_configuration_gives_classes_in_any_encoding(saved, encoding):
    values = '<tag_value name="road" id="100"/><tag_value name="trunk" id="104" maxspeed="110" priority="1.5"/>'

    classes = read_mapconfig(saved(CONFIGURATION.format(encoding, values), encoding)).classes.values()

    assert [(c.value, c.id, c.maxspeed, c.priority) for c in classes] == [
        ("road", 100, 70, 0),
        ("trunk", 104, 110, 1.5),
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("", "it has no <tag_value>"),
        ("<tag_value", "line 3"),
        ('<tag_value name="road" id="1" priority="nan"/>', "needs a finite priority"),
        ('<tag_value name="road"/>', "an element has no 'id'"),
        ('<tag_value name="road" id="1" priority="1,5"/>', "1,5"),
        ('<tag_value name="road" id="1" maxspeed="0"/>', "needs a maxspeed from 0.1"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_fault(saved, values, message):
    with pytest.raises(UserError, match=message):
        read_mapconfig(saved(CONFIGURATION.format("UTF-8", values)))
