"""The objectives, in memory, on a street where node n is 10 n seconds from node 0."""

import pytest

from dispatcher.insertion.algorithms import insert_new_customer
from dispatcher.insertion.objectives import OBJECTIVES
from tests.support.memory import Town


@pytest.mark.parametrize(
    ("objective", "cost"),
    [
        ("detour", 100_000),
        ("wait", 50_000),
        ("margin", 100_000 + 50_000),
        ("margin_squared", 200_000**2 - 100_000**2 + 50_000**2),
        ("makespan", 400_000),
    ],
)
def test_the_cost_of_an_insertion(objective, cost):
    # The route 0-10-30 becomes 0-5-15-10-30. The old rider's delay rises from 100 s to 200 s; the new one's is 50 s.
    town = Town()
    town.taxi(0)
    town.book(10, 30)
    ride = town.ride(5, 15)
    insertion = next(insert_new_customer(town.plans[1], 0, ride, town.travel_times(ride)))
    assert OBJECTIVES[objective].cost(insertion) == cost


@pytest.mark.parametrize(("seats", "cost"), [(2, 50_000 * 0.8 + 100_000 * 0.8), (1, 50_000 * 0.8 + 100_000)])
def test_capacity_discounts_the_legs_that_have_a_free_seat_by_their_slack(seats, cost):
    # Both stops have 150 s of slack, which is half the wait limit and so earns half the discount of 40%.
    town = Town(objective="capacity")
    town.taxi(0, seats)
    assert town.objective.cost(town.book(5, 15, wait_s=200, detour_factor=1)) == cost


@pytest.mark.parametrize(("objective", "taxi"), [("detour", 1), ("capacity", 2)])
def test_capacity_drives_a_little_more_to_keep_its_slack(objective, taxi):
    # The first taxi passes the pick-up at the last moment, and adds 100 s. The second is 10 s away, and adds 110 s.
    town = Town(objective=objective)
    town.taxi(0)
    town.book(0, 30, wait_s=300)
    town.taxi(31)
    assert town.book(30, 40, wait_s=300).plan.taxi.id == taxi
