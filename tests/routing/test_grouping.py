"""Dividing a batch's reverse searches among calls, on a row of 1,000 cells with 10 nodes each."""

import numpy as np
import pytest

from dispatcher.routing.pgrouting.grouping import group_starts


def groups_of(*spans):
    cells = np.array([[first <= cell < last for cell in range(1000)] for first, last in spans])
    return sorted(sorted(group.tolist()) for group in group_starts(cells, nodes_per_cell=10))


def test_neighbours_share_a_call_and_distant_starts_do_not():
    assert groups_of((0, 400), (600, 1000), (10, 410), (590, 990)) == [[0, 2], [1, 3]]


def test_tiny_searches_share_a_call_wherever_they_are():
    assert groups_of((0, 5), (500, 505), (990, 995)) == [[0, 1, 2]]


@pytest.mark.parametrize("spans", [[(0, 1000)], [(0, 0), (0, 0)], [(n, n + 37 * n % 500) for n in range(96)]])
def test_every_start_is_in_one_group(spans):
    assert sorted(start for group in groups_of(*spans) for start in group) == list(range(len(spans)))
