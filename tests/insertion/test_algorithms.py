"""The paper's four algorithms, in memory, on a street where node n is 10 n seconds from node 0."""

import pytest

from dispatcher.insertion.algorithms import insert_new_customer, local_insertion, reverse_bounded_dijkstra, update_best
from dispatcher.model.places import NEVER
from dispatcher.model.stops import Visit
from tests.support.memory import Town, node, timetable_of


@pytest.fixture
def town():
    """Taxi 1 stands at node 0. It will pick up request 1 at node 10 at 100 s, and drop it off at node 30 at 300 s."""
    town = Town()
    town.taxi(0)
    town.book(10, 30, wait_s=200, detour_factor=1.5)  # The drop-off is promised for 200 + 300 s.
    return town


def options(town, i, ride):
    return list(insert_new_customer(town.plans[1], i, ride, town.travel_times(ride)))


def by_detour(option):
    return option.detour, option.detour


def test_algorithm_1_follows_arcs_towards_the_pickup_and_ends_at_the_wait_limit():
    ring = Town({(0, 1): 60, (1, 2): 60, (2, 3): 60, (3, 0): 60})
    reach = reverse_bounded_dijkstra(ring.router, [ring.request(0, 2, wait_s=120)])[node(0)]
    assert [reach[node(n)] for n in range(4)] == [0, NEVER, 120_000, 60_000]


def test_algorithm_1_searches_a_shared_pickup_to_the_longest_limit(town):
    requests = [town.request(50, 60, wait_s=wait_s) for wait_s in (30, 10)]
    assert set(reverse_bounded_dijkstra(town.router, requests)[node(50)]) == {node(n) for n in range(47, 54)}


def test_algorithm_2_rejoins_the_plan_after_a_new_visit(town):
    # The taxi leaves node 45 at 480 s, and drives 150 s to node 30 instead of the 200 s from node 10.
    new, from_new = Visit(node(45), 450_000, 30_000), town.travel_times(town.ride(45, 0)).from_pickup
    assert local_insertion(town.plans[1], 1, new, from_new) == (Visit(node(30), 630_000, 0), -50_000)


def test_algorithm_2_ends_the_plan_after_a_new_last_visit(town):
    new = Visit(node(45), 450_000, 30_000)
    assert local_insertion(town.plans[1], 2, new, {}) == (Visit(node(45), 480_000, 0), 0)


def test_algorithm_3_tries_each_dropoff_position(town):
    # From node 5, the routes are 5-15-10-30 (100 s more), 5-10-15-30 (no more) and 5-10-30-15 (150 s more).
    found = options(town, 0, town.ride(5, 15))
    assert [(option.j, option.detour) for option in found] == [(0, 100_000), (1, 0), (2, 150_000)]
    assert timetable_of(found[1].new_plan) == [
        ("pickup", 2, 50),
        ("pickup", 1, 100),
        ("dropoff", 2, 150),
        ("dropoff", 1, 300),
    ]


def test_algorithm_3_goes_on_after_a_dropoff_that_fails(town):
    # Going to node 60 any sooner would make the first rider late. The paper gives up at the first failure.
    assert [option.j for option in options(town, 0, town.ride(5, 60))] == [2]


def test_algorithm_3_stops_where_the_seats_run_out(town):
    assert [option.j for option in options(town, 0, town.ride(5, 15, passengers=4))] == [0]


def test_algorithm_3_needs_a_pickup_within_the_wait_limit(town):
    assert options(town, 1, town.ride(20, 25, wait_s=200))
    assert not options(town, 1, town.ride(20, 25, wait_s=199.999))


def test_algorithm_4_keeps_the_cheaper_insertion(town):
    dearer, cheaper, _ = options(town, 0, town.ride(5, 15))
    assert update_best(None, dearer, by_detour) is dearer
    assert update_best(dearer, cheaper, by_detour) is cheaper
    assert update_best(cheaper, dearer, by_detour) is cheaper


def test_algorithm_4_breaks_a_tie_by_the_earlier_position(town):
    first, second, _ = options(town, 0, town.ride(5, 15))
    assert update_best(first, second, lambda _: (0, 0)) is update_best(second, first, lambda _: (0, 0)) is first


def test_algorithm_4_passes_over_an_inadmissible_insertion(town):
    *_, roundabout = options(town, 0, town.ride(5, 15, max_ride_s=399))  # It would be on board from 50 s to 450 s.
    assert update_best(None, roundabout, by_detour) is None
