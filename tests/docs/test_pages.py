"""The manual's SQL runs, and its links lead somewhere."""

import re
from pathlib import Path
from threading import Event

import pytest

from dispatcher.daemon.loop import run_once
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.simulation.town import write_town

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def follow(world, page):
    """Every statement must find or change something."""
    for statement in re.findall(r".+?;", "".join(blocks(page, "sql")), re.DOTALL):
        if "pg_sleep" in statement:
            run_once(world.url, Event())
            continue
        cursor = world.db.execute(statement)
        if cursor.description:
            assert cursor.fetchone()[0] is not None, statement
        elif not cursor.statusmessage.startswith("DELETE"):
            assert cursor.rowcount != 0, statement


@pytest.fixture
def town(world, tmp_path):
    write_town(tmp_path / "town.osm")
    import_osm(world.engine, tmp_path / "town.osm", read_profile())
    return world


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page, "sql")], ids=lambda page: page.name)
def test_its_sql_runs_after_the_readmes(town, page):
    follow(town, PAGES[0])
    assert town.column("SELECT status FROM taxi.requests") == ["assigned"]
    follow(town, page)


def test_the_reference_names_every_public_column_and_function(world):
    text = "".join((ROOT / "docs" / name).read_text() for name in ("sql.md", "traffic.md"))
    names = world.column(
        "SELECT column_name::text FROM information_schema.columns WHERE table_schema = 'taxi'"
        " UNION SELECT 'taxi.' || proname FROM pg_proc WHERE pronamespace = 'taxi'::regnamespace"
    )
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
