"""The solver's problem says what the model says, in memory. On the street, node n is 10 n seconds from node 0."""

from collections import Counter

import numpy as np
import pytest

from dispatcher.insertion.objectives import discounted_driving
from dispatcher.model.places import NEVER
from dispatcher.optimise.proposals import proposals_of
from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.problem import Objective
from dispatcher.optimise.solver.search import evaluate, solve
from dispatcher.optimise.stretches import may_change, movable_pickups, stretch_of
from dispatcher.optimise.translation import Translation
from dispatcher.routing.traffic import with_paths
from tests.support.memory import Town, ms, street
from tests.support.random_town import RandomTown


def translate(town, since=0, until=NEVER, **objective):
    now = town.router.now
    plans = [plan.open_at(now) for plan in town.plans.values() if may_change(plan, now, now)]
    movable = {stop.ride.id for plan in plans for stop in movable_pickups(plan, now)}
    stretches = [stretch_of(plan, max(now, since), until) for plan in plans]
    return Translation(town.router, stretches, movable, Objective(**objective))


def test_a_stretch_reaches_from_an_empty_taxi_to_an_empty_taxi():
    town = Town()
    town.taxi(0)
    for booked_s, pickup, dropoff in [(1000, 0, 5), (2000, 10, 50), (2100, 20, 30), (4000, 0, 10)]:
        town.book(pickup, dropoff, booked_s=booked_s, wait_s=0, detour_factor=1)
    assert [stop.ride.id for stop in stretch_of(town.plans[1], ms(2050), ms(2150)).stops] == [2, 3, 3, 2]


def test_on_the_solvers_clock_every_drive_takes_its_usual_time():
    # From 100 s on the roads are half as fast. The taxi has 70 s of driving to the pick-up, and 130 s from there.
    town = Town()
    town.follow(street(), speeds=[(0, 1), (ms(100), 0.5)])
    town.taxi(0)
    town.book(7, 20, wait_s=200)
    assert town.stops(1) == [("pickup", 1, 70), ("dropoff", 1, 300)]
    problem = translate(town).problem
    assert evaluate(problem, problem.routes).times == [[ms(70), ms(200)]]
    assert problem.rides[0].pickup.latest == ms(150)


def test_the_capacity_objective_has_one_value_in_the_solver_and_in_insertion():
    town = Town(stop_s=20)
    town.taxi(0, seats=2)
    town.book(7, 30, wait_s=200)
    town.book(10, 20, wait_s=250)
    problem = translate(town, alpha=0.4, full_slack=ms(300)).problem
    value = discounted_driving(town.plans[1], ms(300))
    assert evaluate(problem, problem.routes).cost == pytest.approx(value, abs=4)
    assert value < sum(town.plans[1].drives)


def improve_all_day(town, has_pauses):
    """Counts the routes that the solver accepts at the start, and the proposals that the model accepts."""
    seen = Counter()
    KERNEL.wait()
    for number in range(1, 61):
        town.wait_a_while()
        if has_pauses and number % 6 == 0:
            town.add_a_pause(number)
        town.decide(town.random_request())
        now = town.router.now
        translation = translate(town, *town.random.choice([(0, NEVER), (0, now + ms(400)), (now + ms(300), NEVER)]))
        start = evaluate(translation.problem, translation.problem.routes)
        seen.update("left as it is" if times is None else "feasible" for times in start.times)
        for proposal in proposals_of(town.router, translation.drafts(solve(translation.problem, 20, number).routes)):
            seen["admissible" if proposal.is_admissible else "inadmissible"] += 1
            if proposal.is_admissible:
                town.plans |= {plan.id: plan for plan in with_paths(town.router, proposal.after)}
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_at_steady_speeds_the_model_admits_whatever_the_solver_proposes(seed):
    seen = improve_all_day(RandomTown(seed, reserve_s=30 * (seed % 2)), has_pauses=seed > 1)
    assert seen["admissible"] > 0 == seen["inadmissible"]
    assert seen["feasible"] > 0 == seen["left as it is"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_matrix_leaves_out_only_legs_that_no_plan_can_have(seed):
    """Random costs send the solver to all kinds of routes. It is given every leg, but must need no other."""
    town, costs, changed = RandomTown(seed), np.random.default_rng(seed), 0
    KERNEL.wait()
    for number in range(1, 41):
        town.wait_a_while()
        if number % 6 == 0:
            town.add_a_pause(number)
        town.decide(town.random_request())
        translation = translate(town)
        problem, nodes = translation.problem, [place.node for place, _ in translation._matrix._numbers]
        whole = town.router.matrix[np.ix_(nodes, nodes)].astype(float)
        routes = solve(problem._replace(times=whole, costs=whole * costs.random(whole.shape) ** 4), 200).routes
        assert evaluate(problem, routes).times == evaluate(problem._replace(times=whole), routes).times
        changed += routes != problem.routes
    assert changed > 10


@pytest.mark.slow
@pytest.mark.parametrize("has_traffic", [False, True])
def test_while_speeds_change_the_model_admits_most_of_it(has_traffic):
    seen = Counter()
    for seed in range(3):
        town = RandomTown(seed)
        town.change_through_the_day(has_profile=not has_traffic, has_traffic=has_traffic)
        seen += improve_all_day(town, has_pauses=True)
    assert seen["admissible"] > seen["inadmissible"]
    assert seen["feasible"] > 3 * seen["left as it is"]
