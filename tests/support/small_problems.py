"""Small random problems for the solver, and brute force to answer them. It shares no code with the solver's kernel."""

from itertools import combinations_with_replacement, pairwise
from math import inf
from random import Random

import numpy as np

from dispatcher.optimise.solver.problem import ANYWHERE, NO_ROAD, Objective, Problem, Ride, Stop, Vehicle

LOCATIONS = 6


def random_problem(seed, rides=4, is_metric=False):
    """Every rule turns up in some of the problems. Each ride is in a random feasible position, or else unserved."""
    rng = Random(seed)

    def sometimes(value, otherwise, chance=0.25):
        return value if rng.random() < chance else otherwise

    def stop(opens, width):
        return Stop(rng.randrange(LOCATIONS), opens, opens + width, rng.choice([0, 2, 5]))

    def ride(may_be_on_board):
        opens = sometimes(0, rng.randrange(80))
        pickup = stop(opens, rng.randrange(10, 80))
        return Ride(
            sometimes(None, pickup) if may_be_on_board else pickup,
            stop(sometimes(opens + 20, 0), rng.randrange(80, 180)),
            seats=rng.choice([1, 1, 2]),
            wheelchairs=sometimes(1, 0),
            exclusive=sometimes(True, False, 0.1),
            max_ride=sometimes(rng.randrange(10, 40), inf, 0.5),
            pinned_to=sometimes(rng.randrange(2), None, 0.15),
            is_fixed=sometimes(True, False, 0.1),
        )

    def vehicle(taxi):
        return Vehicle(
            rng.randrange(LOCATIONS),
            rng.randrange(10),
            end=sometimes(rng.randrange(LOCATIONS), ANYWHERE, 0.5),
            ends_by=sometimes(rng.randrange(120, 200), inf),
            seats=rng.choice([2, 3]),
            wheelchairs=rng.choice([0, 1, 1]),
            free_from=sometimes(30, 0),
            max_duration=sometimes(rng.randrange(70, 120), inf),
            taxi=taxi,
        )

    pause = stop(rng.randrange(30, 70), sometimes(-5, 30))
    pauses = sometimes([sometimes(pause._replace(location=ANYWHERE), pause, 0.5)], [], 0.5)
    problem = Problem(
        times := _matrix(rng, is_metric),
        sometimes(_matrix(rng, is_metric), times, 0.5),
        [ride(may_be_on_board=k < 2) for k in range(rides)],
        [vehicle(0), vehicle(1)],
        [[2 * rides] if pauses else [], []],
        pauses,
        Objective(sometimes(0.4, 0, 0.5), 30, sometimes(3, 0)),
        may_wait_on_board=sometimes(True, False, 0.5),
    )
    for number, ride in enumerate(problem.rides):
        if ride.pickup is None:
            rng.choice(problem.routes).insert(0, 2 * number + 1)
    for number, ride in enumerate(problem.rides[:-1]):
        if ride.pickup and (
            options := [r for r in insertions(problem, problem.routes, number) if cost(problem, r) < inf]
        ):
            problem = problem._replace(routes=rng.choice(options))
    return problem


def _matrix(rng, is_metric):
    matrix = np.array([[rng.randrange(1, 25) for _ in range(LOCATIONS)] for _ in range(LOCATIONS)], float)
    matrix[0, 1] = NO_ROAD
    np.fill_diagonal(matrix, 0)
    for via in range(LOCATIONS if is_metric else 0):
        matrix = np.minimum(matrix, matrix[:, [via]] + matrix[via])
    return matrix


def insertions(problem, routes, number):
    """Every way of adding a ride to a vehicle that it may use."""
    ride = problem.rides[number]
    for v, route in enumerate(routes):
        if ride.pickup is None:
            positions = range(len(route) + 1) if 2 * number + 1 in problem.routes[v] else []
            longer = [[*route[:j], 2 * number + 1, *route[j:]] for j in positions]
        elif ride.pinned_to in (None, problem.vehicles[v].taxi):
            pairs = combinations_with_replacement(range(len(route) + 1), 2)
            longer = [[*route[:i], 2 * number, *route[i:j], 2 * number + 1, *route[j:]] for i, j in pairs]
        else:
            continue
        yield from ([*routes[:v], new, *routes[v + 1 :]] for new in longer)


def optimum(problem):
    """The fewest unserved rides, and then the least cost."""
    served = {stop // 2 for route in problem.routes for stop in route}
    free = [k for k, ride in enumerate(problem.rides) if not (ride.is_fixed and k in served)]
    options = [(0, [[stop for stop in route if stop // 2 not in free] for route in problem.routes])]
    for k in free:
        without = [] if k in served else [(unserved + 1, routes) for unserved, routes in options]
        options = without + [(unserved, new) for unserved, routes in options for new in insertions(problem, routes, k)]
    known = {}
    scores = ((unserved, cost(problem, routes, known)) for unserved, routes in options)
    return min(score for score in scores if score[1] < inf)


def cost(problem, routes, known=None):
    known = {} if known is None else known
    for key in (keys := list(enumerate(map(tuple, routes)))):
        if key not in known:
            known[key] = time_and_cost(problem, *key)[1]
    return sum(known[key] for key in keys)


def time_and_cost(problem, v, route):
    """The times of a route's stops and its cost, or else None and infinity."""
    vehicle = problem.vehicles[v]
    rides = [None, *(problem.rides[s // 2] if s // 2 < len(problem.rides) else None for s in route), None]
    on_board = [[s // 2 for s, ride in zip(route, rides[1:], strict=False) if ride and not ride.pickup]]
    leaves = (vehicle.starts_at,) * 2 if on_board[0] else (max(vehicle.starts_at, vehicle.free_from), inf)
    stops = [Stop(vehicle.start, *leaves)]
    for s, ride in zip(route, rides[1:], strict=False):
        stop = ride[s % 2] if ride else problem.pauses[s - 2 * len(problem.rides)]
        stops.append(stop._replace(location=stops[-1].location) if stop.location == ANYWHERE else stop)
        on_board.append(list({*on_board[-1]} ^ {s // 2}) if ride else on_board[-1])
    stops.append(Stop(stops[-1].location if vehicle.end == ANYWHERE else vehicle.end, 0, vehicle.ends_by))
    loads = [[problem.rides[k] for k in numbers] for numbers in on_board]
    pickups = [k for k, s in enumerate(route, 1) if rides[k] and s % 2 == 0]
    pauses = [k for k in range(1, len(route) + 1) if not rides[k]]
    if any(loads[k] for k in pauses) or not all(_fits(vehicle, load) for load in loads):
        return None, inf

    gaps = []
    for k, (a, b) in enumerate(pairwise(stops)):
        overlaps = a.location == b.location and k not in pauses and k + 1 not in pauses
        gaps.append(max(0, a.duration - b.duration) if overlaps else a.duration + problem.times[a.location, b.location])
    at_least = [(k + 1, k, gap) for k, gap in enumerate(gaps)] + [(0, len(gaps), -vehicle.max_duration)]
    at_least += [(k, route.index(route[k - 1] + 1) + 1, -rides[k].max_ride - stops[k].duration) for k in pickups]
    at_least += [(k, k + 1, -gap) for k, gap in enumerate(gaps) if loads[k] and not problem.may_wait_on_board]
    times = _least_solution([stop.earliest for stop in stops], at_least)
    if not times or times[-1] >= NO_ROAD or any(times[k] < vehicle.free_from for k in pickups):
        return None, inf
    if any((times[k - 1] + gaps[k - 1] if k in pauses else times[k]) > stop.latest for k, stop in enumerate(stops)):
        return None, inf

    alpha, full, move_cost = problem.objective
    slacks = [
        max(0, stop.latest - time) if ride else full for stop, time, ride in zip(stops, times, rides, strict=True)
    ]
    others = {s for other, first in enumerate(problem.routes) if other != v for s in first}
    total = move_cost * sum(route[k - 1] in others for k in pickups)
    for k, (a, b) in enumerate(pairwise(stops)):
        free = sum(ride.seats for ride in loads[k]) < vehicle.seats and not any(ride.exclusive for ride in loads[k])
        total += problem.costs[a.location, b.location] * (1 - alpha * free * min(slacks[k + 1 :]) / full)
    return times[1:-1], total


def _fits(vehicle, load):
    return (
        sum(ride.seats for ride in load) <= vehicle.seats
        and sum(ride.wheelchairs for ride in load) <= vehicle.wheelchairs
        and (len(load) < 2 or not any(ride.exclusive for ride in load))
    )


def _least_solution(times, at_least):
    """Bellman and Ford's method, for constraints of the form times[a] >= times[b] + gap."""
    for _ in range(len(times) + 1):
        before = list(times)
        for a, b, gap in at_least:
            times[a] = max(times[a], times[b] + gap)
        if times == before:
            return times
    return None
