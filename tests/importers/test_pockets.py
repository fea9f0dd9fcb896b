"""Searches leave out the dead ends in which they neither start nor end."""

import numpy as np
import pytest

from dispatcher.routing.landmarks import Landmarks
from tests.support.world import at

pytestmark = pytest.mark.slow


def test_each_dead_end_is_a_pocket_and_a_loop_is_none(world):
    """A triangle has a forked street at one corner and a plain one at another."""
    nodes = [at(0), at(1000), (500, 800), at(2000), at(3000), (2000, 500), at(-1000)]
    streets = [(0, 1), (1, 2), (2, 0), (1, 3), (3, 4), (3, 5), (0, 6)]
    world.roads(dict(enumerate(nodes)), [(a, b, 100, 100) for a, b in streets])
    pockets = Landmarks.from_bytes(world.value("SELECT packed FROM taxi_internal.landmarks")).pockets
    assert np.unique(pockets, return_inverse=True)[1].tolist() == [0, 0, 0, 1, 1, 1, 2]
    assert pockets[0] == 0
    world.taxi(at(3000))
    assert world.book((2000, 500), at(-1000)).direct_s == 400
