"""Rescues in memory, on a street whose nodes are 10 s apart."""

from dataclasses import replace

import pytest

from dispatcher.model.plan import Doubt
from dispatcher.repair.lateness import riders_at_risk
from dispatcher.repair.rescue import Rescue
from tests.support.memory import Town, ms, street


def rescue(town):
    now = town.router.now
    at_risk = {taxi_id: rides for taxi_id, plan in town.plans.items() if (rides := riders_at_risk(plan, now))}
    attempt = Rescue(town.plans, town.index, town.router, town.objective, max_wait=ms(600))
    attempt.move_riders_at_risk(at_risk)
    return attempt.moves


def doubt(town, taxi_id, reason):
    plan = town.plans[taxi_id]
    town.plans[taxi_id] = replace(plan, taxi=plan.taxi._replace(doubt=reason))


def hold_up(town, taxi_id, until_s):
    town.plans[taxi_id] = replace(town.plans[taxi_id], starts_at=ms(until_s)).retimed()


@pytest.mark.parametrize("reason", Doubt)
@pytest.mark.parametrize(("booked_s", "is_taken"), [(None, False), (3599, False), (3600, True)])
def test_a_taxi_in_doubt_takes_only_bookings_beyond_the_near_future(reason, booked_s, is_taken):
    town = Town()
    taxi = town.taxi(0, doubt=reason)
    town.book(1, 2, booked_s=booked_s)
    assert bool(town.stops(taxi)) is is_taken


@pytest.mark.parametrize("is_on_board", [True, False])
def test_a_taxi_with_a_cut_off_rider_takes_a_booking_and_serves_that_rider_first(is_on_board):
    town = Town()
    taxi = town.taxi(0)
    town.book(0 if is_on_board else 8, 9)
    town.advance_to(5)
    town.change_roads({arc: seconds for arc, seconds in street().items() if set(arc) != {5, 6}})
    assert town.book(2, 3).reason == "no_taxi_in_reach"
    town.book(2, 3, booked_s=36_000)
    assert rescue(town) == {}
    town.change_roads(street())
    assert town.stops(taxi)[-3:] == [("dropoff", 1, 90), ("pickup", 3, 36_000), ("dropoff", 3, 36_010)]


@pytest.mark.parametrize("is_pinned", [True, False])
def test_a_rescue_within_one_taxi_counts_as_a_move(is_pinned):
    town = Town()
    taxi = town.taxi(10)
    town.book(11, 12, wait_s=2000)
    town.decide(replace(town.ride(8, 7, wait_s=70), is_pinned=is_pinned))
    assert [request_id for _, request_id, _ in town.stops(taxi)] == [1, 1, 2, 2]
    hold_up(town, taxi, 30)
    assert rescue(town) == {2: taxi}
    assert town.stops(taxi)[0] == ("pickup", 2, 50)


@pytest.mark.parametrize("is_pinned", [True, False])
@pytest.mark.parametrize("reason", [None, Doubt.STALLED, Doubt.LONG_SILENT])
def test_a_pinned_ride_stays_with_its_taxi(is_pinned, reason):
    town = Town()
    taxi, spare = town.taxi(0), town.taxi(20)
    town.decide(replace(town.ride(5, 6), is_pinned=is_pinned))
    doubt(town, taxi, reason)
    hold_up(town, taxi, 0 if reason else 1000)
    assert rescue(town) == ({} if is_pinned else {1: spare})


@pytest.mark.parametrize(("held_until_s", "moves"), [(219, {}), (220, {1: 2})])
def test_a_rider_who_is_late_in_any_case_moves_only_to_a_much_sooner_taxi_and_never_back(held_until_s, moves):
    town = Town()
    taxi, _ = town.taxi(0), town.taxi(20)
    town.book(5, 6, wait_s=60)
    hold_up(town, taxi, held_until_s)
    assert rescue(town) == moves
    assert rescue(town) == {}
