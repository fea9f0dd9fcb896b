import pytest

from tests.support.osm import FREE_FLOW


@pytest.fixture(scope="module")
def reused_world(make_module_world):
    return make_module_world()


@pytest.fixture
def load(reused_world, tmp_path):
    """Import a small map and return the database. An import replaces all the roads, so tests can share a database."""

    def load(osm, profile=FREE_FLOW, box=None):
        reused_world.read, reused_world.turns, reused_world.size = osm.load(reused_world, tmp_path, profile, box)
        return reused_world

    return load
