"""Carrying a result over to plans that have changed. Each town has a taxi at either end of its street."""

from dataclasses import replace

import numpy as np
import pytest

from dispatcher.errors import UserError
from dispatcher.model.places import NEVER
from dispatcher.optimise.bookings import period
from dispatcher.optimise.bookings.carrying_over import CarryOver
from dispatcher.optimise.bookings.period import Period
from dispatcher.optimise.loosening import loosened
from dispatcher.optimise.solver.problem import ANYWHERE, Problem, Ride, Stop, Vehicle
from dispatcher.optimise.solver.search import evaluate
from dispatcher.repair.rerouting import reroute
from tests.support.memory import Town, ms

ALWAYS = Period(0, NEVER // 2)
WEST, EAST = 1, 2


def badly_planned(*booked_s):
    """The rides are in the east, but were booked before the eastern taxi was there."""
    town = Town()
    town.taxi(0)
    for at in booked_s:
        town.book(80, 90, booked_s=at)
    town.taxi(100)
    return town


def order_of(*request_ids):
    return [(kind, request_id) for request_id in request_ids for kind in ("pickup", "dropoff")]


def carried_over(town, orders, within=ALWAYS):
    """The riders of each taxi afterwards, in the order of their pick-ups."""
    proposal = CarryOver(town.router, town.plans.values(), within, orders, {}).proposal()
    assert proposal.is_admissible and not any(plan.unrouted_legs() for plan in proposal.after)
    plans = town.plans | {plan.id: plan for plan in proposal.after}
    return [[stop.ride.id for stop in plan.stops if stop.is_pickup] for plan in plans.values()]


def change_ride(town, request_id, **fields):
    for plan in town.plans.values():
        stops = (replace(s, ride=replace(s.ride, **fields)) if s.ride.id == request_id else s for s in plan.stops)
        town.plans[plan.id] = replace(plan, stops=tuple(stops))


def test_plans_that_have_not_changed_get_the_order():
    assert carried_over(badly_planned(3000, 6000), {WEST: [], EAST: order_of(1, 2)}) == [[], [1, 2]]


def test_a_ride_that_was_cancelled_is_left_out():
    town = badly_planned(3000, 6000)
    town.plans |= reroute(town.router, [town.plans[WEST].without(1)])
    assert carried_over(town, {WEST: [], EAST: order_of(1, 2)}) == [[], [2]]


def test_a_ride_that_was_booked_meanwhile_is_inserted_where_it_now_fits_best():
    assert carried_over(badly_planned(3000, 9000, 6000), {WEST: [], EAST: order_of(1, 2)}) == [[], [1, 3, 2]]


def test_a_ride_that_was_pinned_meanwhile_stays_on_its_taxi_and_the_others_still_move():
    town = Town()
    town.taxi(0)
    town.book(10, 20, booked_s=3000), town.book(80, 90, booked_s=6000)
    town.taxi(100)
    change_ride(town, 1, is_pinned=True)
    assert carried_over(town, {WEST: [], EAST: order_of(1, 2)}) == [[1], [2]]


def test_riders_for_a_taxi_that_has_gone_are_inserted_elsewhere():
    assert carried_over(badly_planned(3000), {WEST: [], 77: order_of(1)}) == [[], [1]]


def test_an_order_that_would_break_a_promise_is_repaired():
    assert carried_over(badly_planned(3000, 6000), {WEST: [], EAST: order_of(2, 1)}) == [[], [1, 2]]


def test_no_rider_is_lost_when_one_fits_nowhere(monkeypatch):
    monkeypatch.setattr(CarryOver, "_with_inserted", lambda *_: {})
    assert carried_over(badly_planned(3000, 6000), {WEST: [], EAST: order_of(1)}) == [[1, 2], []]


def test_a_rider_whose_taxi_has_nearly_arrived_keeps_it():
    town = badly_planned(3000)
    town.advance_to(2950)
    assert carried_over(town, {WEST: [], EAST: order_of(1)}) == [[1], []]


def test_rides_outside_the_period_keep_their_taxi():
    town = Town()
    town.taxi(0)
    town.book(10, 20, booked_s=3000), town.book(80, 90, booked_s=6000), town.book(20, 10, booked_s=9000)
    town.taxi(100)
    assert carried_over(town, {WEST: [], EAST: order_of(1, 2, 3)}, Period(ms(5000), ms(7000))) == [[1, 3], [2]]


def test_an_order_that_saves_nothing_changes_nothing():
    town = Town()
    town.taxi(70)
    town.book(80, 90, booked_s=3000)
    town.taxi(90)
    assert carried_over(town, {WEST: [], EAST: order_of(1)}) == [[1], []]


def test_a_long_period_is_split_and_a_longer_one_is_refused(monkeypatch):
    plans = list(badly_planned(3000, 6000, 9000, 12_000).plans.values())
    monkeypatch.setattr(period, "PART_BOOKINGS", 2)
    assert ALWAYS.parts(plans, 0) == [(0, ms(9000)), (ms(9000), ALWAYS.until)]
    monkeypatch.setattr(period, "MAX_PART_VISITS", 7)
    with pytest.raises(UserError, match="stops at about one time"):
        ALWAYS.parts(plans, 0)
    monkeypatch.setattr(period, "MAX_BOOKINGS", 3)
    with pytest.raises(UserError, match="4 bookings, and the limit is 3"):
        ALWAYS.parts(plans, 0)


def test_only_the_limits_that_a_starting_route_exceeds_are_loosened():
    times = 10 * (1 - np.eye(3))
    ride = Ride(Stop(1, latest=50, duration=1), Stop(2, latest=20), max_ride=9)
    problem = Problem(times, times, [ride], [Vehicle(0, end=0, ends_by=30)], [[0, 1, 2]], [Stop(ANYWHERE, 40, 20)])
    loose = loosened(problem)
    ((pickup, dropoff, *_),), (vehicle,), (pause,) = loose.rides, loose.vehicles, loose.pauses
    limits = pickup.latest, dropoff.latest, loose.rides[0].max_ride, pause.latest, vehicle.ends_by
    assert limits == pytest.approx((50, 21, 10, 21, 50), abs=0.01)
    assert evaluate(loose, loose.routes).times == [[10, 21, 40]]
