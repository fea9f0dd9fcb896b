"""The solver agrees with brute force on seeded random problems that mix all its rules."""

from math import inf

import pytest

from dispatcher.optimise.solver.compiled import wait_until_compiled
from dispatcher.optimise.solver.search import evaluate, solve
from tests.support.small_problems import cost, insertions, optimum, random_problem, time_and_cost

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def compiled():
    wait_until_compiled()


def feasible_problems(count, **terms):
    problems = (random_problem(seed, **terms) for seed in range(count))
    return [problem for problem in problems if cost(problem, problem.routes) < inf]


def assert_is_optimal(problem, solution):
    unserved, least = optimum(problem)
    assert (len(solution.unserved), solution.cost) == (unserved, pytest.approx(least)), problem
    assert cost(problem, solution.routes) == pytest.approx(least)


def test_routes_get_the_same_verdicts_times_and_costs():
    verdicts = []
    for problem in map(random_problem, range(150)):
        for routes in insertions(problem, problem.routes, 3):
            times, costs = zip(*(time_and_cost(problem, *each) for each in enumerate(routes)), strict=True)
            solution = evaluate(problem, routes)
            assert solution.times == list(times), (problem, routes)
            assert solution.cost == pytest.approx(sum(each for each in costs if each < inf))
            verdicts.append(None not in times)
    assert min(verdicts.count(True), verdicts.count(False)) > 200


def test_the_bounds_hide_no_insertion_even_if_times_break_the_triangle_inequality():
    for seed, problem in enumerate(feasible_problems(250, rides=5)):
        problem = problem._replace(costs=random_problem(seed, rides=1, is_metric=True).costs)
        if evaluate(problem, problem.routes).unserved == [4]:
            fixed = problem._replace(rides=[ride._replace(is_fixed=True) for ride in problem.rides])
            assert_is_optimal(fixed, solve(fixed, tries=10))


def test_the_search_finds_the_optimum():
    for problem in feasible_problems(80, rides=3, is_metric=True):
        assert_is_optimal(problem, solve(problem, tries=500))


def test_the_result_is_feasible_loses_no_ride_and_is_never_worse():
    for problem in feasible_problems(40, rides=8):
        before, after = evaluate(problem, problem.routes), solve(problem, tries=50)
        assert after.cost == pytest.approx(cost(problem, after.routes))
        assert set(after.unserved) <= set(before.unserved)
        assert (len(after.unserved), after.cost) <= (len(before.unserved), before.cost)
