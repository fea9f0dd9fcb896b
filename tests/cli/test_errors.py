"""A user's mistake gets one line that names the cause and the cure."""

import pytest

pytestmark = pytest.mark.slow

SIMULATE = "simulate", "--rate", 1, "--minutes", 5, "--taxis", 1


@pytest.fixture(scope="module")
def street(make_module_world):
    world = make_module_world()
    world.street()
    return world


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fly",), "No such command"),
        (("simulate", "--taxis", 1), "either --trips FILE, or --rate"),
        (("simulate", "--trips", "nowhere.csv", "--taxis", 1), "cannot read nowhere.csv"),
        ((*SIMULATE, "--tick", 0), "--tick must be"),
        ((*SIMULATE, "--set", "speed=1"), "no setting 'speed': choose from max_wait_s"),
        ((*SIMULATE, "--set", "objective=best"), "choose from detour"),
        ((*SIMULATE, "--set", "sharing=maybe"), "sharing cannot be 'maybe'"),
    ],
)
def test_a_bad_command_line_is_refused_in_one_line(street, arguments, message):
    assert message in street.refusal(*arguments)


def test_a_missing_schema_or_map_is_refused_with_the_command_to_run(make_world):
    assert "run `pgtaxi init`" in make_world("template0").refusal("status")
    assert "run `pgtaxi import-osm FILE`" in make_world().refusal("run")


def test_a_bad_database_url_is_refused_without_showing_its_password(street, tmp_path):
    for url, message in [
        (f"postgresql://me:hunter2@/x?host={tmp_path}", "cannot reach the database"),
        ("me:hunter2 at home", "not a libpq URL"),
    ]:
        line = street.refusal("status", "--database", url)
        assert message in line
        assert "hunter2" not in line
