"""The exact method against brute force, which tries every order of stops with the solver's own check."""

from contextlib import nullcontext
from functools import cache
from itertools import product
from math import inf
from random import Random

import numpy as np
import pytest

from dispatcher.optimise.exact import highs, programme, proof
from dispatcher.optimise.exact.proof import prove
from dispatcher.optimise.solver.compiled import KERNEL
from dispatcher.optimise.solver.problem import ANYWHERE, NO_ROAD, Problem, Ride, Stop, Vehicle
from dispatcher.optimise.solver.search import evaluate, solve

pytestmark = pytest.mark.slow

PLACES, RIDES, SEEDS = 5, 3, 30


@pytest.fixture
def in_process(monkeypatch):
    """A child process for each problem would take far longer than the proofs do."""
    monkeypatch.setattr(proof, "running_highs", lambda goes_on: nullcontext(highs))
    KERNEL.wait()


def random_problem(seed, may_wait):
    """The matrices obey no triangle inequality, some legs take no time, and every rule turns up now and then."""
    random, unit = Random(seed), (1, 60_000)[seed % 2]

    def span(least, most):
        return unit * random.randint(least, most)

    def sometimes(chance, value, otherwise):
        return value if random.random() < chance else otherwise

    def stop(opens, width):
        return Stop(random.randrange(PLACES), opens, sometimes(0.85, opens + width, inf), sometimes(0.6, span(1, 3), 0))

    times = np.array([[sometimes(0.04, NO_ROAD, span(0, 9)) for _ in range(PLACES)] for _ in range(PLACES)], float)
    costs = sometimes(0.5, times, np.array([[span(1, 9) for _ in range(PLACES)] for _ in range(PLACES)], float))
    for matrix in (times, costs):
        np.fill_diagonal(matrix, 0)
    vehicles = [
        Vehicle(
            *(
                random.randrange(PLACES),
                span(0, 5),
                random.randrange(ANYWHERE, PLACES),
                sometimes(0.5, span(60, 99), inf),
            ),
            *(random.randint(2, 4), random.randint(0, 1), sometimes(0.3, span(0, 20), 0)),
            max_duration=sometimes(0.3, span(25, 60), inf),
            taxi=taxi,
        )
        for taxi in range(2)
    ]
    rides = [
        Ride(
            stop(opens := span(0, 30), span(0, 12)),
            stop(sometimes(0.4, opens + span(5, 25), 0), opens + span(20, 50)),
            *(random.randint(1, 2), sometimes(0.15, 1, 0), sometimes(0.15, True, False)),
            max_ride=sometimes(0.5, span(6, 20), inf),
            pinned_to=sometimes(0.15, random.randrange(2), None),
        )
        for _ in range(RIDES)
    ]
    routes, pauses = [[], []], []
    if random.random() < 0.3:
        vehicles[1] = vehicles[0]
    if random.random() < 0.3:
        rides[0], routes[0] = rides[0]._replace(pickup=None, pinned_to=None), [1]
    for route in routes:
        if random.random() < 0.4:
            route.append(2 * len(rides) + len(pauses))
            place, opens = sometimes(0.5, ANYWHERE, random.randrange(PLACES)), span(15, 40)
            pauses.append(Stop(place, opens, opens + span(-5, 20), span(0, 6)))
    problem = Problem(times, costs, rides, vehicles, routes, pauses, may_wait_on_board=may_wait)
    if random.random() < 0.5:
        rides = [ride._replace(is_fixed=random.random() < 0.3) for ride in rides]
        problem = problem._replace(routes=solve(problem, 1).routes, rides=rides)
    return problem


def orders(left, fixed, pairs_end):
    """Every order of the stops that has each pick-up before its drop-off, and the fixed stops in their order."""
    if not left:
        yield []
    for stop in left:
        is_due = stop not in fixed or stop == next(each for each in fixed if each in left)
        if is_due and not (stop < pairs_end and stop % 2 and stop - 1 in left):
            yield from ([stop, *rest] for rest in orders(left - {stop}, fixed, pairs_end))


def brute_force(problem):
    """The fewest unserved rides, and the least cost with that number."""
    rides, pairs_end, start = problem.rides, problem.pause_stop(0), evaluate(problem, problem.routes)
    homes = {stop // 2: number for number, route in enumerate(problem.routes) for stop in route if stop < pairs_end}
    broken = {number for number, times in enumerate(start.times) if times is None}

    def choices(k):
        if k in homes and (rides[k].is_fixed or rides[k].pickup is None or homes[k] in broken):
            return [homes[k]]
        usable = [v for v, each in enumerate(problem.vehicles) if rides[k].pinned_to in (None, each.taxi)]
        return [v for v in usable if v not in broken] + [None] * (k not in homes)

    @cache
    def cheapest(number, own):
        if number in broken:
            return 0
        fixed = [stop for stop in problem.routes[number] if stop >= pairs_end or rides[stop // 2].is_fixed]
        stops = {*fixed, *(2 * k + 1 for k in own), *(2 * k for k in own if rides[k].pickup)}
        aboard = [ride if k in own else ride._replace(pickup=ride.dropoff) for k, ride in enumerate(rides)]
        alone = problem._replace(rides=aboard, vehicles=[problem.vehicles[number]])
        tried = (evaluate(alone._replace(routes=[route]), [route]) for route in orders(stops, fixed, pairs_end))
        return min((each.cost for each in tried if each.times[0] is not None), default=inf)

    outcomes = (
        (given.count(None), sum(cheapest(v, tuple(k for k, to in enumerate(given) if to == v)) for v in (0, 1)))
        for given in product(*map(choices, range(len(rides))))
    )
    return min(outcome for outcome in outcomes if outcome[1] < inf)


@pytest.mark.parametrize("may_wait", [False, True])
def test_the_proven_optimum_is_that_of_brute_force(in_process, may_wait):
    for seed in range(SEEDS):
        problem = random_problem(seed, may_wait)
        solution, proven, bound, _ = prove(problem, evaluate(problem, problem.routes), 60)
        unserved, cost = brute_force(problem)
        assert (proven, len(solution.unserved), solution.cost, bound) == (True, unserved, cost, cost), seed


@pytest.mark.parametrize(("may_wait", "cost"), [(True, 10), (False, 30)])
def test_two_rides_are_shared_only_if_the_first_rider_may_wait_for_the_second(in_process, may_wait, cost):
    times, rides = 10 * (1 - np.eye(2)), [Ride(Stop(0, at, at), Stop(1)) for at in (0, 50)]
    problem = Problem(times, times, rides, [Vehicle(0)], [[0, 1, 2, 3]], may_wait_on_board=may_wait)
    assert prove(problem, evaluate(problem, problem.routes), 60)[1:3] == (True, cost)


def ring(rides):
    """Rides with open windows between random points, for three vehicles that start with none."""
    points = np.random.default_rng(1).random(2 * rides + 1) * np.exp(1j * np.arange(2 * rides + 1))
    distances = np.abs(points[:, None] - points)
    wanted = [Ride(Stop(2 * k + 1), Stop(2 * k + 2)) for k in range(rides)]
    return Problem(distances, distances, wanted, [Vehicle(0, end=0, seats=2)] * 3, [[]] * 3)


def test_highs_runs_in_a_child_and_prints_nothing(capfd):
    problem = ring(3)
    found = prove(problem, evaluate(problem, problem.routes), 60)
    assert found.proven and not found.solution.unserved and capfd.readouterr() == ("", "")


def test_a_search_that_is_cut_short_keeps_its_start_and_claims_no_proof():
    start = solve(problem := ring(8), 5)
    assert prove(problem, start, 600, goes_on=lambda: False) == (start, False, None, False)


def test_a_search_that_runs_out_of_time_gives_the_bound_of_the_relaxation(in_process, monkeypatch):
    start, minimise = solve(problem := ring(4), 1), highs.minimise
    optimum = prove(problem, start, 60).bound
    monkeypatch.setattr(highs, "minimise", lambda model, at: minimise(model, 0 if model.integers else at))
    solution, proven, bound, _ = prove(problem, start, 60)
    assert solution == start and not proven and 0 < bound < optimum


@pytest.mark.parametrize("limit", ["MAX_RIDES", "MAX_ARCS"])
def test_a_problem_that_is_too_large_keeps_its_start(monkeypatch, limit):
    monkeypatch.setattr(programme, limit, 3)
    start = solve(problem := ring(4), 5)
    assert prove(problem, start, 600) == (start, False, None, True)
