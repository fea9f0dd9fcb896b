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
