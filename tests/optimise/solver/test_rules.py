"""Each rule of the solver, on a street where location n is 10 n from location 0. Ride r has stops 2r and 2r + 1."""

from math import inf

import numpy as np
import pytest

from dispatcher.optimise.solver.problem import ANYWHERE, NO_ROAD, Objective, Problem, Ride, Stop, Vehicle
from dispatcher.optimise.solver.search import evaluate, solve

STREET = 10 * abs(np.arange(10)[:, None] - np.arange(10))
AT_0, AT_9 = Vehicle(0), Vehicle(9, taxi=1)


def ride(pickup, dropoff, **terms):
    return Ride(*(Stop(stop) if isinstance(stop, int) else stop for stop in (pickup, dropoff)), **terms)


def timed(rides, route, vehicle=AT_0, times=STREET, **terms):
    return evaluate(Problem(times, times, rides, [vehicle], [route], **terms), [route]).times[0]


def solved(rides, routes, vehicles=(AT_0, AT_9), times=STREET, **terms):
    return solve(Problem(times, times, rides, vehicles, routes, **terms), tries=30)


def test_a_stop_begins_within_its_window_and_lasts_its_duration():
    assert timed([ride(Stop(1, 25, 25, 5), Stop(3, latest=50))], [0, 1]) == [25, 50]
    assert timed([ride(Stop(1, 25, 25, 5), Stop(3, latest=49))], [0, 1]) is None


def test_two_stops_at_one_location_overlap_and_neither_is_cut_short():
    rides = [ride(Stop(1, duration=8), 2), ride(Stop(1, duration=3), 2)]
    assert timed(rides, [0, 2, 1, 3]) == [10, 15, 28, 28]
    assert timed(rides, [2, 0, 1, 3]) == [10, 10, 28, 28]


def test_a_booking_delays_every_stop_since_the_vehicle_was_empty():
    rides, route = [ride(1, 2), ride(3, 5), ride(Stop(4, 100), 5)], [0, 1, 2, 4, 3, 5]
    assert timed(rides, route) == [10, 20, 90, 100, 110, 110]
    assert timed(rides, route, may_wait_on_board=True) == [10, 20, 30, 100, 110, 110]


def test_a_party_on_board_cannot_be_kept_waiting():
    assert timed([ride(None, 5), ride(Stop(4, 40), 5)], [2, 1, 3]) == [40, 50, 50]
    assert timed([ride(None, 5), ride(Stop(4, 41), 5)], [2, 1, 3]) is None


def test_putting_off_one_pickup_can_put_off_an_earlier_one():
    rides = [ride(1, 3, max_ride=25), ride(2, 5, max_ride=30), ride(4, Stop(6, 100), max_ride=20)]
    assert timed(rides, [0, 2, 1, 4, 3, 5], may_wait_on_board=True) == [45, 60, 70, 80, 90, 100]


def test_a_ride_is_timed_from_the_end_of_its_pickup():
    assert timed([ride(Stop(1, duration=5), 3, max_ride=20)], [0, 1]) == [10, 35]
    assert timed([ride(Stop(1, duration=5), 3, max_ride=19)], [0, 1]) is None


def test_a_vehicle_leaves_later_to_keep_its_route_short():
    rides = [ride(1, 2), ride(Stop(3, 200), 4)]
    assert timed(rides, [0, 1, 2, 3], Vehicle(0, end=0, max_duration=100)) == [160, 170, 200, 210]
    assert timed(rides, [0, 1, 2, 3], Vehicle(0, end=0, max_duration=79)) is None


@pytest.mark.parametrize(("end", "ends_at"), [(ANYWHERE, 25), (0, 45)])
def test_a_vehicle_is_done_by_its_latest_end(end, ends_at):
    assert timed([ride(1, Stop(2, duration=5))], [0, 1], Vehicle(0, end=end, ends_by=ends_at))
    assert not timed([ride(1, Stop(2, duration=5))], [0, 1], Vehicle(0, end=end, ends_by=ends_at - 1))


def test_a_vehicle_that_is_not_free_yet_finishes_a_ride_but_picks_nobody_up():
    vehicle = Vehicle(0, free_from=30)
    assert timed([ride(1, 2)], [0, 1], vehicle) == [40, 50]
    assert timed([ride(None, 1), ride(3, 4)], [1, 2, 3], vehicle) == [10, 30, 40]
    assert timed([ride(None, 1), ride(2, 4)], [1, 2, 3], vehicle) is None


@pytest.mark.parametrize(
    ("party", "may_share"),
    [({"seats": 3}, True), ({"seats": 4}, False), ({"wheelchairs": 1}, False), ({"exclusive": True}, False)],
)
def test_parties_share_only_if_there_is_room(party, may_share):
    rides, vehicle = [ride(1, 4, wheelchairs=1), ride(2, 3, **party)], Vehicle(0, seats=4, wheelchairs=1)
    assert timed(rides, [0, 1, 2, 3], vehicle)
    assert bool(timed(rides, [0, 2, 3, 1], vehicle)) == bool(timed(rides, [2, 0, 1, 3], vehicle)) == may_share


def test_a_pause_needs_an_empty_vehicle_and_overlaps_no_stop():
    rides, pauses = [ride(1, Stop(2, duration=5)), ride(Stop(2, duration=5), 3)], [Stop(ANYWHERE, duration=30)]
    assert timed(rides, [0, 1, 4, 2, 3], pauses=pauses) == [10, 20, 25, 55, 70]
    assert timed(rides, [0, 4, 1, 2, 3], pauses=pauses) is None


def test_a_change_of_shift_is_reached_by_the_end_of_one_shift_and_left_at_the_start_of_the_next():
    assert timed([ride(1, 2)], [0, 1, 2], pauses=[Stop(0, earliest=500, latest=40)]) == [10, 20, 500]
    assert timed([ride(1, 2)], [0, 1, 2], pauses=[Stop(0, earliest=500, latest=39)]) is None


@pytest.mark.parametrize("no_road", [NO_ROAD, inf])
def test_a_leg_with_no_road_is_never_driven(no_road):
    times = STREET.astype(float)
    times[0, 1] = no_road
    assert solved([ride(1, 2)], [[], []], times=times).routes == [[], [0, 1]]


def test_the_capacity_objective_discounts_legs_with_a_free_seat_by_the_least_later_slack():
    # The slacks are 190 and 50. The second leg is full, and the leg to the end has no later rider.
    rides, vehicle = [ride(Stop(1, latest=200), Stop(3, latest=80), seats=4)], Vehicle(0, end=0, ends_by=60)
    problem = Problem(STREET, STREET, rides, [vehicle], [[0, 1]], objective=Objective(alpha=0.4, full_slack=100))
    assert evaluate(problem, problem.routes).cost == pytest.approx(10 * 0.8 + 20 + 30 * 0.6)


def test_a_ride_moves_only_if_that_gains_more_than_a_move_costs():
    assert solved([ride(8, 7)], [[0, 1], []], objective=Objective(move_cost=69))[::2] == ([[], [0, 1]], 89)
    assert solved([ride(8, 7)], [[0, 1], []], objective=Objective(move_cost=70))[::2] == ([[0, 1], []], 90)


def test_a_pinned_ride_moves_only_to_another_shift_of_its_taxi():
    vehicles = [AT_0, AT_9, Vehicle(5)]
    assert solved([ride(8, 7, pinned_to=0)], [[0, 1], [], []], vehicles).routes == [[], [], [0, 1]]


def test_parties_on_board_change_their_order_but_not_their_vehicle():
    assert solved([ride(None, 8), ride(None, 2)], [[1, 3], []]).routes == [[3, 1], []]


def test_fixed_rides_keep_their_vehicle_and_order_while_others_go_between_them():
    rides = [ride(7, 8, is_fixed=True), ride(2, 1, is_fixed=True), ride(5, 4, seats=4, pinned_to=0)]
    assert solved(rides, [[4, 5, 0, 1, 2, 3], []]).routes == [[0, 1, 4, 5, 2, 3], []]


def test_room_is_made_for_an_unserved_ride_whatever_it_costs():
    rides = [ride(Stop(1, latest=80), 9, exclusive=True), ride(Stop(1, latest=10), Stop(9, latest=90))]
    assert solved(rides, [[0, 1], []]).routes == [[2, 3], [0, 1]]


def test_a_served_ride_is_not_given_up_for_two_cheaper_ones():
    rides = [ride(Stop(1, latest=10), 9, exclusive=True), *[ride(Stop(1, latest=10), 2)] * 2]
    assert solved(rides, [[0, 1]], [AT_0]).unserved == [1, 2]


def test_a_route_that_breaks_a_rule_is_left_as_it_is():
    solution = solved([ride(Stop(8, latest=20), 7), ride(1, 2)], [[0, 1], []])
    assert (solution.routes, solution.times, solution.cost) == ([[0, 1], [2, 3]], [None, [80, 90]], 90)


def test_a_route_that_breaks_a_rule_takes_no_tail():
    # The first vehicle is late at its end, but would be in time by way of the ride's stops.
    times = STREET.copy()
    times[0, 3] = 1_000
    assert solved([ride(1, 2)], [[], [0, 1]], [Vehicle(0, end=3, ends_by=50), AT_9], times).routes == [[], [0, 1]]


@pytest.mark.parametrize("terms", [{"pinned_to": 0}, {"is_fixed": True}])
def test_a_swap_of_tails_leaves_a_ride_that_may_not_move(terms):
    rides = [ride(0, 1), ride(Stop(8, 500), 9, **terms), ride(9, 8), ride(Stop(1, 500), 0)]
    assert 2 in solved(rides, [[0, 1, 2, 3], [4, 5, 6, 7]]).routes[0]


def test_a_ride_stays_if_its_stops_are_the_only_quick_way_to_the_next():
    times = STREET.copy()
    times[0, 9] = 1_000
    rides = [ride(8, 7), ride(Stop(9, latest=200), 8, pinned_to=0)]
    problem = Problem(times, STREET, rides, [AT_0, AT_9], [[0, 1, 2, 3], []])
    assert solve(problem, tries=30).routes == [[0, 2, 3, 1], []]


@pytest.mark.parametrize("route", [[1, 0], [0], [0, 1, 0, 1], [2], [-1]])
def test_a_route_that_makes_no_sense_is_refused(route):
    with pytest.raises(ValueError, match=r"stop|ride"):
        timed([ride(1, 2)], route)


@pytest.mark.parametrize("location", [ANYWHERE, 10])
def test_a_location_outside_the_matrices_is_refused(location):
    with pytest.raises(ValueError, match=r"location|anywhere"):
        timed([ride(location, 2)], [0, 1])
