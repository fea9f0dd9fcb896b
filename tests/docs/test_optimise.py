"""The guide to optimising bookings gives the figures that it states."""

import shlex

import pytest

from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.profile import read_profile
from dispatcher.simulation.town import write_town
from tests.docs.manual import DOCS, code_blocks

GUIDE = DOCS / "how-to" / "optimise-bookings.md"


@pytest.mark.slow
def test_the_small_towns_week_saves_what_the_guide_says(world, tmp_path):
    write_town(tmp_path / "town.osm")
    import_osm(world.engine, tmp_path / "town.osm", read_profile())
    world.rows(*code_blocks(DOCS / "how-to" / "simulate-a-week.md", "sql"))
    world.rows(code_blocks(GUIDE, "sql")[-1])
    _, shown, _ = (world.pgtaxi(*shlex.split(line)[1:]).stdout for line in code_blocks(GUIDE, "sh")[-1].splitlines())
    assert code_blocks(GUIDE, "text")[-1] in shown
