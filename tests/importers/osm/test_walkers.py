"""Which edges are closed to people on foot. Taxis may use all of them."""

import pytest

from dispatcher.importers.osm.edges import split_ways
from dispatcher.importers.osm.osm_file import read_osm
from dispatcher.progress import silent
from tests.support.osm import DEFAULT, Osm


def barred(folder, way_tags=None, node_tags=None):
    """A street has a junction at its middle, and the node lies in its first half."""
    osm = Osm({1: (0, 0), 3: (100, 0), 4: (200, 0), 5: (100, 100)}).node(2, (50, 0), node_tags)
    path = osm.way(1, [1, 2, 3, 4], way_tags).way(2, [3, 5]).write(folder / "map.osm")
    edges = split_ways(read_osm(path, DEFAULT, None, silent), None).edges
    return [edge.road.bars_walkers for edge in edges if edge.way_id == 1]


@pytest.mark.parametrize(
    ("tags", "is_barred"),
    [
        ({"foot": "private"}, True),
        ({"foot": "private", "sidewalk": "both"}, True),
        ({"access": "private", "taxi": "yes"}, True),
        ({"foot:conditional": "no @ (22:00-06:00)"}, True),
        ({"tidal": "yes"}, True),
        ({"foot": "no", "sidewalk": "separate"}, False),
        ({"foot": "use_sidepath"}, False),
        ({"access": "destination"}, False),
        ({"access": "no", "taxi": "yes", "foot": "yes"}, False),
    ],
)
def test_a_street_is_closed_to_walkers_by_its_own_tags(tmp_path, tags, is_barred):
    assert barred(tmp_path, way_tags=tags) == [is_barred, is_barred]


@pytest.mark.parametrize(
    ("tags", "is_barred"),
    [
        ({"ford": "yes"}, True),
        ({"highway": "ford"}, True),
        ({"barrier": "gate", "foot": "no", "motor_vehicle": "yes"}, True),
        ({"barrier": "gate", "access": "private", "taxi": "yes"}, True),
        ({"barrier": "gate", "locked": "yes", "taxi": "yes"}, True),
        ({"barrier": "gate", "locked": "yes", "taxi": "yes", "foot": "yes"}, False),
        ({"barrier": "gate"}, False),
        ({"highway": "crossing", "barrier": "kerb", "foot": "no"}, False),
    ],
)
def test_a_node_that_walkers_cannot_pass_closes_only_its_own_edge(tmp_path, tags, is_barred):
    assert barred(tmp_path, node_tags=tags) == [is_barred, False]


def test_a_street_is_open_up_to_a_gate_that_nobody_passes(tmp_path):
    assert barred(tmp_path, node_tags={"barrier": "gate", "access": "private"}) == [False, False, False]
