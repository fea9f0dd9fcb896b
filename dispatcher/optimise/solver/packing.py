"""Turns a problem into the kernel's arrays, and the kernel's routes back into lists."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from random import Random

import numpy as np

from dispatcher.optimise.solver.kernel import dice
from dispatcher.optimise.solver.kernel.arrays import (
    DROPOFF,
    END,
    NONE,
    ON_BOARD,
    PAUSE,
    PICKUP,
    START,
    Ints,
    Model,
    Rides,
    Routes,
    Sheet,
    Stops,
    Vehicles,
    Work,
)
from dispatcher.optimise.solver.problem import ANYWHERE, NO_ROAD, Problem, Route, pickup_stop, ride_of


def pack_model(problem: Problem) -> Model:
    times, costs = (np.require(matrix, np.float64, ["C", "W"]) for matrix in (problem.times, problem.costs))
    first_vehicle = _vehicle_of_each_ride(problem, problem.routes)
    stops = _pack_stops(problem, first_vehicle.tolist())
    if not times.shape == costs.shape == (len(times), len(times)) or np.any(stops.location >= len(times)):
        raise ValueError("the matrices must be square, with a row for every location")
    vehicles = Vehicles(
        start=np.flatnonzero(stops.kind == START).copy(),
        seats=_ints([vehicle.seats for vehicle in problem.vehicles]),
        wheelchairs=_ints([vehicle.wheelchairs for vehicle in problem.vehicles]),
        free_from=np.array([vehicle.free_from for vehicle in problem.vehicles], np.float64),
    )
    rides = _pack_rides(problem, first_vehicle)
    alpha, full_slack, move_cost = map(float, problem.objective)
    return Model(times, costs, stops, rides, vehicles, alpha, full_slack, move_cost, bool(problem.may_wait_on_board))


def pack_work(problem: Problem, model: Model, routes: Sequence[Route], seed: int) -> Work:
    stops, rides, vehicles = len(model.stops.kind), len(problem.rides), len(problem.vehicles)
    linked = _empty_routes(stops, rides, vehicles)
    linked.vehicle[:] = _vehicle_of_each_ride(problem, routes)
    legs: list[tuple[int, int]] = []
    for start, route in zip(model.vehicles.start.tolist(), routes, strict=True):
        on_board = [stop - 1 for stop in route if _is_on_board(problem, stop)]
        legs += pairwise([start, *on_board, *route, start + 1])
    origins, destinations = np.array(legs, np.int64).reshape(-1, 2).T
    linked.next[origins], linked.previous[destinations] = destinations, origins
    return Work(
        linked,
        Sheet(np.zeros(stops, np.int64), np.zeros(stops), np.zeros(stops), np.zeros(stops, np.int64)),
        dice=_ints([Random(seed).randrange(1, dice.MODULUS)]),
        is_ruined=np.zeros(vehicles, np.int64),
        queue=np.zeros(rides, np.int64),
        rank=np.zeros(rides),
    )


def unpack_routes(model: Model, routes: Routes) -> list[list[int]]:
    following, kinds = routes.next.tolist(), model.stops.kind.tolist()
    unpacked: list[list[int]] = []
    for stop in model.vehicles.start.tolist():
        unpacked.append([])
        while kinds[stop := following[stop]] != END:
            if kinds[stop] != ON_BOARD:
                unpacked[-1].append(stop)
    return unpacked


def _pack_stops(problem: Problem, first_vehicle: Sequence[int]) -> Stops:
    rows: list[tuple[float, ...]] = []  # in the order of the fields of `Stops`
    loaded = set()
    for ride, number in zip(problem.rides, first_vehicle, strict=True):
        pickup, dropoff = ride.pickup, ride.dropoff
        if pickup is None:
            loaded.add(number)
            vehicle, span, latest = problem.vehicles[number], inf, dropoff.latest
            rows.append((ON_BOARD, vehicle.start, vehicle.starts_at, vehicle.starts_at, inf, 0, inf))
        else:
            span = pickup.duration + ride.max_ride
            earliest, latest = max(pickup.earliest, dropoff.earliest - span), min(dropoff.latest, pickup.latest + span)
            rows.append((PICKUP, pickup.location, earliest, pickup.latest, pickup.latest, pickup.duration, inf))
        rows.append((DROPOFF, dropoff.location, dropoff.earliest, latest, dropoff.latest, dropoff.duration, span))
    rows += [
        (PAUSE, pause.location, pause.earliest, pause.latest, inf, pause.duration, inf) for pause in problem.pauses
    ]
    for number, vehicle in enumerate(problem.vehicles):
        leaves_at = vehicle.starts_at if number in loaded else max(vehicle.starts_at, vehicle.free_from)
        rows.append((START, vehicle.start, leaves_at, inf, inf, 0, inf))
        rows.append((END, vehicle.end, -inf, vehicle.ends_by, inf, 0, vehicle.max_duration))
    kind, location, opens, closes, *rest = np.array(rows, np.float64).reshape(-1, len(Stops._fields)).T.copy()
    if np.any(location < np.where((kind == PAUSE) | (kind == END), ANYWHERE, 0)):
        raise ValueError("only a pause or a vehicle's end may be made anywhere")
    # No stop is made as late as a leg with no road would take.
    return Stops(kind.astype(np.int64), location.astype(np.int64), opens, np.minimum(closes, NO_ROAD / 2), *rest)


def _pack_rides(problem: Problem, first_vehicle: Ints) -> Rides:
    rides, taxis = problem.rides, _ints([vehicle.taxi for vehicle in problem.vehicles])
    may_use = np.ones((len(rides), len(taxis)), np.bool_)
    for number, ride in enumerate(rides):
        if ride.pickup is None:
            may_use[number] = np.arange(len(taxis)) == first_vehicle[number]
        elif ride.pinned_to is not None:
            may_use[number] = taxis == ride.pinned_to
    return Rides(
        seats=_ints([ride.seats for ride in rides]),
        wheelchairs=_ints([ride.wheelchairs for ride in rides]),
        exclusive=_ints([ride.exclusive for ride in rides]),
        first_vehicle=first_vehicle,
        is_movable=_ints([not ride.is_fixed for ride in rides]) | (first_vehicle == NONE),
        may_use=may_use,
    )


def _vehicle_of_each_ride(problem: Problem, routes: Sequence[Route]) -> Ints:
    """Compiled code checks no index, so routes that make no sense are refused here."""
    vehicles, seen = [NONE] * len(problem.rides), set()
    for vehicle, route in enumerate(routes):
        on_board = {ride_of(stop) for stop in route if _is_on_board(problem, stop)}
        for stop in route:
            if stop in seen or not 0 <= stop < problem.pause_stop(len(problem.pauses)):
                raise ValueError(f"stop {stop} is unknown, or is made twice")
            seen.add(stop)
            if (ride := ride_of(stop)) < len(vehicles):
                if (stop == pickup_stop(ride)) == (ride in on_board):
                    raise ValueError(f"the stops of ride {ride} are out of order")
                on_board ^= {ride}
                vehicles[ride] = vehicle
        if on_board:
            raise ValueError(f"ride {min(on_board)} is never dropped off")
    if any(ride.pickup is None and vehicle == NONE for ride, vehicle in zip(problem.rides, vehicles, strict=True)):
        raise ValueError("a party on board is in no route")
    return _ints(vehicles)


def _is_on_board(problem: Problem, stop: int) -> bool:
    return stop < problem.pause_stop(0) and problem.rides[ride_of(stop)].pickup is None


def _empty_routes(stops: int, rides: int, vehicles: int) -> Routes:
    memory, used = np.zeros(7 * stops + rides + 2 * vehicles, np.int64), 0

    def part(size: int) -> Ints:
        nonlocal used
        used += size
        return memory[used - size : used]

    return Routes(
        memory,
        next=part(stops),
        previous=part(stops),
        vehicle=part(rides),
        cost=part(vehicles).view(np.float64),
        unused_discount=part(vehicles).view(np.float64),
        location=part(stops),
        heading_for=part(stops),
        free_seats=part(stops),
        soonest=part(stops).view(np.float64),
        deadline=part(stops).view(np.float64),
    )


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, np.int64)
