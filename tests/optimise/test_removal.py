"""Taking a rider out of a plan, in memory, on a street where node n is 10 n seconds from node 0."""

from dispatcher.model import admissibility
from dispatcher.model.admissibility import Check
from dispatcher.optimise.removal import admissible_removals, movable
from tests.support.memory import Town, timetable_of


def town_with_two_riders():
    """The taxi drives 20-10-30-40. Rider 1 goes from node 30 to 40, and rider 2 from node 10 to 30."""
    town = Town()
    town.taxi(20)
    return town, town.book(30, 40).ride, town.book(10, 30).ride


def test_a_removal_saves_the_detour_and_retimes_the_other_stops():
    town, _, second = town_with_two_riders()
    (removal,) = admissible_removals(town.router, [(town.plans[1], second)])
    assert (removal.saving, removal.positions) == (200_000, (0, 0))
    assert timetable_of(removal.after) == [("pickup", 1, 100), ("dropoff", 1, 200)]


def test_a_removal_that_would_leave_a_rider_waiting_on_board_is_refused():
    # Without the detour to node 0, the first rider would sit at node 20 until the booking's time.
    town = Town()
    town.taxi(10)
    town.book(10, 30, wait_s=900)
    town.advance_to(1)
    detour = town.book(0, 30, wait_s=300).ride
    town.book(20, 30, booked_s=320)
    assert town.stops(1)[:2] == [("pickup", 2, 120), ("pickup", 3, 320)]
    assert admissible_removals(town.router, [(town.plans[1], detour)]) == []


def test_a_new_constraint_binds_removal_with_no_other_change(monkeypatch):
    town, _, second = town_with_two_riders()
    monkeypatch.setattr(admissibility, "CONSTRAINTS", [lambda plan: [Check("few stops", None, -len(plan.stops), -3)]])
    assert admissible_removals(town.router, [(town.plans[1], second)]) == []


def test_a_rider_whose_taxi_is_about_to_arrive_is_not_movable():
    town, first, second = town_with_two_riders()
    assert movable(town.plans[1], 39_999) == [second, first]
    assert movable(town.plans[1], 40_000) == [first]
