import pytest


@pytest.fixture
def street(world):
    """`world.street()` with stops that take no time. Whatever a test does there must pass the audit."""
    world.street()
    world.set(stop_duration_s=0)
    yield world
    assert world.violations() == []
