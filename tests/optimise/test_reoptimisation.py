"""Moving waiting riders, in memory, on a street where node n is 10 n seconds from node 0."""

from dataclasses import replace

import pytest

from dispatcher.insertion.decisions import Reason
from dispatcher.model import admissibility
from dispatcher.model.admissibility import Check
from dispatcher.model.places import NEVER
from dispatcher.model.plan import Doubt
from dispatcher.optimise.reoptimisation import improve, make_room, most_promising
from dispatcher.optimise.solver.search import solve
from tests.support.memory import Town, ms


def moves_in(town):
    batch = town.batch()
    riders = most_promising(town.plans.values(), town.router.now)
    moves = improve(batch, solve, riders)[0] if riders else {}
    town.plans |= batch.changed_plans()
    return moves


def town_with_a_nearer_taxi(**terms):
    """The rider waits at node 50 for the taxi from node 0. Another taxi then appears at node 40."""
    town = Town()
    town.taxi(0)
    town.book(50, 60, **terms)
    town.taxi(40)
    return town


def test_a_rider_moves_to_the_nearer_taxi():
    town = town_with_a_nearer_taxi()
    assert moves_in(town) == {1: 2}
    assert (town.stops(1), town.stops(2)) == ([], [("pickup", 1, 100), ("dropoff", 1, 200)])


@pytest.mark.parametrize(("now_s", "moves"), [(439, {1: 2}), (440, {})])
def test_a_taxi_that_is_a_minute_away_keeps_its_rider(now_s, moves):
    town = Town()
    town.taxi(0)
    town.book(50, 60)
    town.advance_to(now_s)
    town.taxi(50)
    assert moves_in(town) == moves


def test_a_pinned_rider_keeps_their_taxi():
    town = town_with_a_nearer_taxi()
    plan = town.plans[1]
    town.plans[1] = replace(plan, stops=tuple(replace(s, ride=replace(s.ride, is_pinned=True)) for s in plan.stops))
    assert moves_in(town) == {}


def test_a_taxi_in_doubt_gets_nobody():
    town = town_with_a_nearer_taxi()
    town.plans[2] = replace(town.plans[2], taxi=town.plans[2].taxi._replace(doubt=Doubt.SILENT))
    assert moves_in(town) == {}


def test_a_booking_beyond_the_next_hour_is_left_alone():
    assert moves_in(town_with_a_nearer_taxi(booked_s=4000)) == {}


def test_a_constraint_that_the_solver_does_not_know_binds_it_all_the_same(monkeypatch):
    town = town_with_a_nearer_taxi()
    monkeypatch.setattr(
        admissibility, "CONSTRAINTS", [lambda plan: [Check("rest", None, len(plan.stops), 2 - plan.id)]]
    )
    assert moves_in(town) == {}


@pytest.mark.parametrize(("max_added_s", "is_served"), [(None, True), (320, True), (319, False)])
def test_making_room_counts_the_driving_of_every_move(max_added_s, is_served):
    # The first rider's move to the eastern taxi adds 20 s, and the second rider's ride 300 s.
    town = Town()
    west, east = town.taxi(30), town.taxi(72)
    town.book(50, 90, wait_s=250)
    before, batch = dict(town.plans), town.batch()
    requests = [town.request(10, 0, wait_s=250)]
    refused = batch.decide(requests)
    assert refused[0].reason is Reason.WOULD_BREAK_PROMISE
    (decision,), moves = make_room(batch, solve, requests, refused, ms(max_added_s) or NEVER, set)
    if is_served:
        assert (decision.plan.taxi.id, moves) == (west, {1: east})
    else:
        assert (decision, moves, batch.plans) == (refused[0], {}, before)


def test_a_rider_who_boards_where_a_moving_taxi_is_begins_a_new_leg():
    """The leg that the taxi is driving would otherwise count them on board from its start."""
    town = Town()
    town.taxi(0)
    town.book(20, 60)
    town.taxi(10)
    batch = town.batch()
    batch.decide([town.request(10, 50)], lambda request_id, plan_id: plan_id == 2)
    town.plans |= batch.changed_plans()
    town.advance_to(100)
    assert moves_in(town) == {1: 2}
    pickup, dropoff, _ = town.plans[2].stops
    assert (pickup.eta, dropoff.path.departure) == (ms(100), ms(100))


@pytest.mark.parametrize(("booked_s", "moves"), [(300, {}), (301, {1: 2})])
def test_a_taxi_that_waits_nearby_keeps_a_rider_who_is_due_within_five_minutes(booked_s, moves):
    town = Town()
    town.taxi(45)
    town.book(50, 60, booked_s=booked_s)
    town.taxi(50)
    assert moves_in(town) == moves


def test_no_room_is_made_by_moving_a_settled_rider():
    town = Town()
    town.taxi(30), town.taxi(72)
    first = town.book(50, 90, wait_s=250).ride
    batch, requests = town.batch(), [town.request(10, 0, wait_s=250)]
    refused = batch.decide(requests)
    assert make_room(batch, solve, requests, refused, NEVER, lambda: {first.id}) == (refused, {})
