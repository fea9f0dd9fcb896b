"""Each constraint, on a street where node n is 10 n seconds from node 0."""

from dataclasses import replace

import pytest

from dispatcher.model import admissibility
from dispatcher.model.admissibility import Check, broken_promises, deadlines, is_admissible
from dispatcher.model.plan import Plan, Taxi
from dispatcher.model.stops import dropoff_of, pickup_of
from tests.support.memory import Town, node


@pytest.fixture
def town():
    return Town()


def plan_of(town, *rides, seats=4, **limits):
    """A taxi at node 0 that visits the rides in this order: first for the pick-up, and then for the drop-off."""
    stops = [
        dropoff_of(r) if r in rides[:k] or r.picked_up_at is not None else pickup_of(r) for k, r in enumerate(rides)
    ]
    draft = Plan(Taxi(1, seats, **limits), node(0), 0, tuple(stops))
    timed = (replace(stop, drive=int(town.router.matrix[a.node, b.node])) for (a, b), stop in draft.legs())
    return replace(draft, stops=tuple(timed)).retimed()


def is_fine(plan):
    return is_admissible(plan, instead_of=replace(plan, stops=()))


@pytest.mark.parametrize(("wait_s", "expected"), [(100, True), (99.999, False)])
def test_the_wait_limit_is_inclusive(town, wait_s, expected):
    ride = town.ride(10, 20, wait_s=wait_s)
    assert is_fine(plan_of(town, ride, ride)) == expected


@pytest.mark.parametrize(("turns_at", "expected"), [(11, True), (12, False)])
def test_a_dropoff_keeps_its_promised_time(town, turns_at, expected):
    # The first ride is promised for 1.2 × 100 s. Driving on to node 11 and back takes 120 s in all.
    first, second = town.ride(0, 10, wait_s=0), town.ride(turns_at, 5)
    assert is_fine(plan_of(town, first, second, first, second)) == expected


@pytest.mark.parametrize(("max_ride_s", "expected"), [(300, True), (299, False)])
def test_the_time_on_board_is_limited(town, max_ride_s, expected):
    first, second = town.ride(0, 10, max_ride_s=max_ride_s), town.ride(20, 5)
    assert is_fine(plan_of(town, first, second, first, second)) == expected


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"passengers": 2}, {"passengers": 2}, True),
        ({"passengers": 2}, {"passengers": 3}, False),
        ({"wheelchairs": 1}, {}, True),
        ({"wheelchairs": 1}, {"wheelchairs": 1}, False),
        ({"exclusive": True}, {}, False),
        ({}, {"exclusive": True}, False),
    ],
)
def test_parties_that_overlap_must_fit_together(town, first, second, expected):
    a, b = town.ride(0, 20, **first), town.ride(10, 30, **second)
    assert is_fine(plan_of(town, a, b, a, b, wheelchairs=1)) == expected
    assert is_fine(plan_of(town, a, a, b, b, wheelchairs=1))


@pytest.mark.parametrize(
    ("shift_end", "reserve", "expected"), [(230_000, 0, True), (229_999, 0, False), (230_000, 1, False)]
)
def test_the_last_stop_is_over_by_the_end_of_the_shift(shift_end, reserve, expected):
    town = Town(stop_s=15)
    ride = town.ride(10, 20)  # The taxi drives for 200 s and stops twice.
    assert is_fine(plan_of(town, ride, ride, shift_end=shift_end, reserve=reserve)) == expected


@pytest.mark.parametrize(("booked_s", "expected"), [(100, True), (101, False)])
def test_a_rider_on_board_does_not_wait_for_a_booking(town, booked_s, expected):
    on_board, booking = replace(town.ride(0, 30), picked_up_at=0), town.ride(10, 20, booked_s=booked_s)
    assert is_fine(plan_of(town, booking, booking, on_board)) == expected


def test_a_stop_that_is_late_already_may_stay_late_but_not_get_later(town):
    late, on_the_way, aside = town.ride(30, 40, wait_s=200), town.ride(10, 20), town.ride(20, 10)
    old = plan_of(town, late, late)
    assert not is_fine(old)
    assert is_admissible(plan_of(town, on_the_way, on_the_way, late, late), instead_of=old)
    assert not is_admissible(plan_of(town, aside, aside, late, late), instead_of=old)


def test_a_taxi_that_is_overloaded_already_may_not_get_fuller(town):
    big, small = town.ride(10, 20, passengers=3), town.ride(0, 30)
    old = plan_of(town, big, big, seats=2)
    assert is_admissible(plan_of(town, big, big, seats=2), instead_of=old)
    assert not is_admissible(plan_of(town, small, big, big, small, seats=2), instead_of=old)


def test_using_up_the_reserve_is_inadmissible_but_breaks_no_promise(town):
    ride = town.ride(10, 20, wait_s=120, reserve_s=30)
    assert not is_fine(plan := plan_of(town, ride, ride))
    assert broken_promises(plan) == []


def test_broken_promises_say_by_how_much(town):
    ride = town.ride(10, 20, wait_s=70, max_ride_s=95)  # The drop-off is promised for 70 + 120 s.
    broken = broken_promises(plan_of(town, ride, ride, shift_end=160_000))
    assert [(check.name, check.request_id, (check.value - check.promise) / 1000) for check in broken] == [
        ("latest_pickup", ride.id, 30),
        ("latest_dropoff", ride.id, 10),
        ("ride_time", ride.id, 5),
        ("shift_end", None, 40),
    ]


def test_a_deadline_leaves_time_for_the_later_stops(town):
    # The stops are due at 600, 720, 350 and 470 s, and are 100 s apart. The shift ends at 1,000 s.
    first, second = town.ride(10, 20), town.ride(30, 40, wait_s=350)
    plan = plan_of(town, first, first, second, second, shift_end=1_000_000)
    assert deadlines(plan) == [150_000, 250_000, 350_000, 470_000, 1_000_000]


def test_a_new_constraint_binds_insertion_with_no_other_change(town, monkeypatch):
    def two_stops_at_most(plan):
        yield Check("stops", None, len(plan.stops), limit=2)

    monkeypatch.setattr(admissibility, "CONSTRAINTS", (*admissibility.CONSTRAINTS, two_stops_at_most))
    near, far = town.taxi(0), town.taxi(50)
    assert [town.book(0, 10).plan.taxi.id for _ in range(2)] == [near, far]
    assert town.book(0, 10).reason == "would_break_promise"
