"""The solver agrees with brute force on seeded random problems that mix all its rules."""

from math import inf

import pytest

from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.search import evaluate, solve
from tests.support.small_problems import cost, insertions, optimum, random_problem, time_and_cost

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def compiled():
    KERNEL.wait()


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


def test_the_result_keeps_every_rule_and_is_never_worse():
    for problem in (random_problem(seed, rides=7) for seed in range(60)):
        before, after = evaluate(problem, problem.routes), solve(problem, tries=50)
        assert set(after.unserved) <= set(before.unserved)
        assert (len(after.unserved), after.cost) <= (len(before.unserved), before.cost)
        free = {k for k, ride in enumerate(problem.rides) if not ride.is_fixed or k in before.unserved}
        for taxi, (old, new) in enumerate(zip(before.routes, after.routes, strict=True)):
            assert new == old if before.times[taxi] is None else time_and_cost(problem, taxi, new)[1] < inf
            assert [stop for stop in new if stop // 2 not in free] == [stop for stop in old if stop // 2 not in free]
            arrived = [problem.rides[stop // 2] for stop in set(new) - set(old)]
            assert all(ride.pickup and ride.pinned_to in (None, taxi) for ride in arrived)
