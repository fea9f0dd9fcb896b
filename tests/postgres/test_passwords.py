"""No password shows in what a command prints or writes."""

import zipfile

import pytest
from psycopg.conninfo import make_conninfo

from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect, parse
from tests.support.osm2pgrouting import load_osm

SECRET = "hunter2"


@pytest.mark.parametrize(
    "conninfo",
    [
        "postgresql://me:hunter2@/x?host={folder}",
        "postgresql://me:hunter2@/x?host={folder}&unknown=1",
        "postgresql://me:hunter2%zz@/x?host={folder}",
        "postgresql+psycopg://me:hunter2@/x?host={folder}",
        "host={folder} password=my hunter2",
        "host={folder} password='hunter2",
        "host={folder} password=hunter2 sslmode=maybe",
    ],
)
def test_a_failure_to_connect_does_not_quote_the_password(conninfo, tmp_path):
    with pytest.raises(UserError) as refusal:
        connect(conninfo.format(folder=tmp_path))
    assert SECRET not in str(refusal.value)
    assert refusal.value.__suppress_context__


@pytest.mark.parametrize("login", ["me:my@hunter2@db", "me:hunter2/too@db", "me:12/hunter2@db", "me:hunter2"])
def test_a_password_that_libpq_would_take_for_something_else_is_refused(login):
    with pytest.raises(UserError, match="%40 for @") as refusal:
        parse(f"postgresql://{login}/fleet")
    assert SECRET not in str(refusal.value)


def test_an_at_sign_in_its_proper_place_is_fine():
    assert parse("postgresql://me:a%40b%2Fc@one:1,two:2/fleet")["password"] == "a@b/c"
    assert parse("postgresql://db:5432/fleet?user=me@example.org")["user"] == "me@example.org"


@pytest.mark.slow
def test_a_url_in_the_wrong_place_is_not_quoted_whole(world):
    url = f"postgresql://me:{SECRET}@db/fleet"
    assert "me:***@db" in world.refusal("import-osm", url)
    assert "password=***" in world.refusal("status", f"password={SECRET}")
    for mistake in (["--pasword", SECRET, f"-w{SECRET}"], [f"--p={SECRET}"]):
        assert SECRET not in load_osm(world, "--file", "map.osm", *mistake, check=False).stderr


@pytest.mark.slow
def test_the_files_that_commands_write_do_not_hold_the_password(world, tmp_path):
    world.street()
    world.taxi((0, 0))
    world.book((500, 0), (2000, 0))
    world.url = make_conninfo(world.url, password=SECRET)
    results = [world.pgtaxi("report", tmp_path / "a.html"), world.pgtaxi("qgis", tmp_path / "a.qgz")]
    with zipfile.ZipFile(tmp_path / "a.qgz") as project:
        texts = [(tmp_path / "a.html").read_text(), *(str(project.read(name)) for name in project.namelist())]
    assert not any(SECRET in text for text in [*texts, *(each.stdout + each.stderr for each in results)])
