"""A user's mistake gets one line that names the cause and the cure."""

import pytest

pytestmark = pytest.mark.slow

MADE_UP = "simulate", "--rate", 1, "--minutes", 5, "--taxis", 1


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
        ((*MADE_UP, "--tick", 0), "--tick must be"),
        ((*MADE_UP, "--set", "speed=1"), "no setting 'speed': choose from max_wait_s"),
        ((*MADE_UP, "--set", "objective=best"), "choose from detour"),
        ((*MADE_UP, "--set", "sharing=maybe"), "sharing cannot be 'maybe'"),
    ],
)
def test_a_bad_command_line(street, arguments, message):
    assert message in street.refusal(*arguments)


def test_a_database_that_is_not_ready(make_world):
    assert "run `pgtaxi init`" in make_world("template0").refusal("status")
    assert "run `pgtaxi import-osm FILE`" in make_world().refusal("run")


def test_a_database_that_cannot_be_reached_and_its_password(street, tmp_path):
    for url, message in [
        (f"postgresql://me:hunter2@/x?host={tmp_path}", "cannot reach the database"),
        ("me:hunter2 at home", "not a libpq URL"),
    ]:
        line = street.refusal("status", "--database", url)
        assert message in line
        assert "hunter2" not in line
