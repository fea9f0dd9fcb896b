"""When a party walks, on a street with a node every 10 s. Node 101 is a house up a lane, 60 s from node 20."""

from dataclasses import replace

import pytest

from dispatcher.insertion.decisions import Reason
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.model.walks import NO_WALK, Walk, Walks
from tests.support.memory import Town, ms, node, street

HOUSE = 101
ARCS = street() | {(20, HOUSE): 60, (HOUSE, 20): 60}


def walks(first=None, last=None, **limits):
    """Each end maps meeting points to the seconds of their walks."""
    ends = ((NO_WALK, *(Walk(node(at), ms(s)) for at, s in (end or {}).items())) for end in (first, last))
    return Walks(*ends, **limits)


def town_with_a_taxi(at=0, **options):
    town = Town(ARCS, **options)
    town.taxi(at)
    return town


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_party_walks_down_the_lane_and_keeps_the_promise_of_its_door(objective):
    town = town_with_a_taxi(objective=objective)
    ride = town.book(HOUSE, 50, walks=walks({20: 100})).ride
    assert town.stops(1) == [("pickup", 1, 200), ("dropoff", 1, 500)]
    promise = ride.door_to_door
    assert (promise.direct, promise.latest_pickup, promise.latest_dropoff) == (ms(360), ms(600), ms(600 + 432))


@pytest.mark.parametrize(("booked_s", "boards_at"), [(None, 30 + 100), (1000, 1000 + 100)])
def test_a_party_boards_once_it_has_been_told_and_has_walked(booked_s, boards_at):
    town = town_with_a_taxi(at=20)
    request = town.request(HOUSE, 50, booked_s=booked_s, walks=walks({20: 100}))
    town.advance_to(30)
    assert town.decide(request).pickup_at == ms(boards_at)


@pytest.mark.parametrize(("walk_s", "alights_at"), [(200, 20), (201, HOUSE)])
def test_a_walk_must_save_ten_seconds_and_a_quarter_of_itself(walk_s, alights_at):
    assert town_with_a_taxi().book(0, HOUSE, walks=walks(last={20: walk_s})).ride.dropoff == node(alights_at)


@pytest.mark.parametrize(("walk_s", "alights_at"), [(112, 20), (113, HOUSE)])
def test_the_last_walk_ends_within_the_promise(walk_s, alights_at):
    """The promise is 1.2 × 260 s, and the drive to the foot of the lane takes 200 s."""
    ride = town_with_a_taxi().book(0, HOUSE, wait_s=0, walks=walks(last={20: walk_s})).ride
    assert ride.dropoff == node(alights_at)


def test_nobody_walks_to_be_fetched_later_if_the_objective_is_the_wait():
    assert town_with_a_taxi(at=20, objective="wait").book(HOUSE, 50, walks=walks({20: 100})).ride.pickup == node(HOUSE)


def test_a_party_that_no_taxi_can_fetch_walks_even_if_that_saves_nothing():
    assert town_with_a_taxi().book(21, 50, wait_s=205).reason is Reason.NO_TAXI_IN_REACH
    assert town_with_a_taxi().book(21, 50, wait_s=205, walks=walks({20: 80})).ride.pickup == node(20)


def test_a_party_that_would_be_rejected_is_tried_at_the_less_promising_points():
    """The landmarks know nothing of the way back from the other end of the street, so nodes 22 to 26 seem near."""
    near = walks({22: 10, 23: 20, 24: 30, 25: 40, 26: 50, 27: 200})
    ride = town_with_a_taxi(at=50).book(21, 0, wait_s=235, detour_factor=2, walks=near).ride
    assert ride.pickup == node(27)


def test_a_party_whose_meeting_points_do_not_fit_is_served_at_its_door():
    assert town_with_a_taxi().book(HOUSE, 50, wait_s=260, walks=walks({20: 261})).ride.pickup == node(HOUSE)


def test_both_walks_together_have_a_limit():
    ride = town_with_a_taxi().book(HOUSE, 50, walks=walks({20: 100}, {40: 100}, longest=ms(199))).ride
    assert (ride.pickup, ride.dropoff) == (node(20), node(50))


def test_a_taxi_with_a_rider_on_board_does_not_wait_for_a_walker():
    town = town_with_a_taxi()
    town.book(0, 60)
    town.advance_to(150)
    assert town.book(HOUSE, 50, walks=walks({20: 100})).ride.pickup == node(HOUSE)


def test_a_ride_that_was_accepted_at_its_door_stays_there():
    town = town_with_a_taxi(at=HOUSE)
    ride = town.book(HOUSE, 50, walks=walks({20: 100})).ride
    assert town_with_a_taxi().decide(ride).ride.pickup == node(HOUSE)


def test_an_accepted_offer_is_served_at_its_meeting_points_or_not_at_all():
    offered = Walks((Walk(node(20), ms(100)),), (NO_WALK,))
    assert town_with_a_taxi(at=HOUSE).book(HOUSE, 50, walks=offered).ride.pickup == node(20)
    too_late = town_with_a_taxi(at=HOUSE).book(HOUSE, 50, wait_s=99, walks=offered)
    assert (too_late.reason, too_late.direct) == (Reason.NO_TAXI_IN_REACH, ms(360))
    gone = town_with_a_taxi().book(HOUSE, 50, walks=offered._replace(first=()))
    assert gone == replace(too_late, reason=Reason.UNREACHABLE)
