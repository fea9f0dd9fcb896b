import pytest

from dispatcher.simulation import replay


@pytest.fixture(scope="module")
def reused_street(make_module_world):
    world = make_module_world()
    world.street()
    return world


@pytest.fixture
def street(reused_street):
    """A street that is driven at 10 m/s. Tests share it, so they may change it only by simulating on it."""
    yield reused_street
    with reused_street.engine.begin() as db:
        replay.clear(db)


@pytest.fixture
def own_street(plain_street):
    """The same street in a database of its own, for a test that changes settings or adds rows itself."""
    return plain_street
