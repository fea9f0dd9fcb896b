"""Whole decisions, in memory. Unless a test says otherwise, node n of the street is 10 n seconds from node 0."""

import pytest

from dispatcher.insertion.decisions import Rejection
from tests.support.memory import Town

HOUR = 3600


@pytest.fixture
def town():
    return Town()


@pytest.mark.parametrize(("side_road_s", "reason"), [(45, "would_break_promise"), (30, None), (22.5, None)])
def test_a_detour_must_fit_the_slack_of_those_on_board(side_road_s, reason):
    # The first rider needs 300 s and is promised 360. The side road to node 3 is driven there and back.
    town = Town({(0, 1): 100, (1, 2): 200, (1, 3): side_road_s, (3, 1): side_road_s})
    town.taxi(0)
    town.book(0, 2, wait_s=0)
    town.advance_to(10)
    assert getattr(town.book(3, 2, wait_s=200), "reason", None) == reason


def test_seats_that_are_freed_at_a_shared_stop_can_be_sold_across_it(town):
    # Two riders get off at node 20 as two get on, so four seats hold a third pair all the way.
    taxi = town.taxi(0)
    town.book(0, 20, passengers=2)
    town.book(20, 40, passengers=2)
    assert town.book(10, 30, passengers=2, wait_s=100, detour_factor=1).plan.taxi.id == taxi


def test_a_full_taxi_that_passes_by_has_no_seat(town):
    town.taxi(0)
    town.book(0, 90, passengers=4)
    town.advance_to(1)
    assert town.book(10, 20) == Rejection(2, "no_seat", direct=100_000)


def test_an_exclusive_party_waits_until_the_taxi_is_empty(town):
    taxi = town.taxi(0)
    town.book(0, 20)
    town.book(10, 30, exclusive=True)
    assert town.stops(taxi)[1:3] == [("dropoff", 1, 200), ("pickup", 2, 300)]


def test_a_tie_goes_to_the_lowest_taxi_id(town):
    first, _ = town.taxi(30), town.taxi(10)
    assert town.book(20, 50).plan.taxi.id == first


def test_a_rider_is_picked_up_later_rather_than_kept_waiting_on_board(town):
    taxi = town.taxi(0)
    town.book(20, 40, booked_s=500)
    town.book(10, 30)
    assert town.stops(taxi)[:3] == [("pickup", 2, 400), ("pickup", 1, 500), ("dropoff", 2, 600)]


def test_a_taxi_with_a_rider_on_board_comes_back_for_a_booking(town):
    taxi = town.taxi(0)
    town.book(0, 30, wait_s=3000)
    town.advance_to(1)
    town.book(20, 40, booked_s=350)
    assert town.stops(taxi)[:2] == [("dropoff", 1, 300), ("pickup", 2, 400)]


def test_a_booking_is_a_promise_like_any_other(town):
    town.taxi(0, seats=1)
    assert town.book(10, 90, booked_s=24 * HOUR, wait_s=60).pickup_at == 24 * HOUR * 1000
    assert town.book(10, 90, booked_s=24 * HOUR, wait_s=60).reason == "would_break_promise"
    town.advance_to(24 * HOUR - 700)
    assert town.book(0, 90).reason == "would_break_promise"
