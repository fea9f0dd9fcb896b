"""Inserts a ride where it adds the least cost.

Bounds rule out most positions at once. Those that remain, and might beat the best so far, are checked in full.
"""

from math import inf
from typing import NamedTuple

from dispatcher.optimise.solver.kernel.arrays import NONE, PAUSE, Model, Routes, Sheet, Work
from dispatcher.optimise.solver.kernel.costs import cost_of_move, leg_cost, route_cost
from dispatcher.optimise.solver.kernel.dice import uniform
from dispatcher.optimise.solver.kernel.routes import link, review, unlink
from dispatcher.optimise.solver.kernel.rules import is_feasible
from dispatcher.optimise.solver.kernel.timetable import time_between

BLINK_RATE = 0.03  # the share of positions that are overlooked, so that the same ruin can end differently


class Insertion(NamedTuple):
    rise: float
    vehicle: int
    pickup_after: int
    dropoff_after: int


def insert(model: Model, work: Work, ride: int, max_rise: float) -> float:
    """Insert the ride and return the rise in cost, or else return infinity if no rise is less than `max_rise`."""
    routes, pickup = work.routes, 2 * ride
    earliest, latest = model.stops.earliest[pickup], model.stops.latest[pickup]
    best = Insertion(max_rise, NONE, NONE, NONE)
    for vehicle in range(len(model.vehicles.start)):
        if model.rides.may_use[ride, vehicle]:
            stop = start = model.vehicles.start[vehicle]
            while stop != start + 1 and routes.soonest[stop] <= latest:
                if routes.deadline[routes.next[stop]] >= earliest:
                    best = _best_with_pickup_after(model, work, ride, vehicle, stop, best)
                stop = routes.next[stop]
    if best.vehicle == NONE:
        return inf
    link(routes, pickup, best.pickup_after)
    link(routes, pickup + 1, best.dropoff_after)
    routes.vehicle[ride] = best.vehicle
    review(model, routes, work.sheet, best.vehicle)
    return best.rise


def _best_with_pickup_after(
    model: Model, work: Work, ride: int, vehicle: int, pickup_after: int, best: Insertion
) -> Insertion:
    """Carry the party along the route, and try its drop-off after each stop until it can go no further."""
    stops, routes = model.stops, work.routes
    pickup, dropoff = 2 * ride, 2 * ride + 1
    least_rise = cost_of_move(model, ride, vehicle) - routes.unused_discount[vehicle]

    # The party has come as far as the stop `last`. In the route as it is, `passed` is the stop at or before that.
    last, passed, here = pickup, pickup_after, stops.location[pickup]
    at = routes.soonest[passed] + time_between(model, passed, routes.location[passed], pickup)
    at, on_board = max(at, stops.earliest[pickup]), 0.0
    added = leg_cost(model, routes.location[passed], here)
    if at > stops.latest[pickup]:
        return best
    while routes.free_seats[passed] >= model.rides.seats[ride]:
        following, onward = routes.next[passed], routes.heading_for[passed]
        added -= leg_cost(model, routes.location[passed], onward)
        detour = added + leg_cost(model, here, stops.location[dropoff])
        detour += leg_cost(model, stops.location[dropoff], onward)
        if (
            least_rise + (1 - model.alpha) * detour < best.rise
            and _may_drop_off(model, routes, dropoff, last, following, at, on_board)
            and uniform(work.dice) > BLINK_RATE
        ):
            rise = _rise(model, routes, work.sheet, pickup, vehicle, pickup_after, last)
            if rise < best.rise:
                best = Insertion(rise, vehicle, pickup_after, last)
        if stops.kind[following] >= PAUSE:
            break
        step = time_between(model, last, here, following)
        at, on_board = max(at + step, stops.earliest[following]), on_board + step
        if at > min(stops.latest[following], stops.latest[dropoff]) or on_board > stops.max_span[dropoff]:
            break
        added += leg_cost(model, here, onward)
        if least_rise + (1 - model.alpha) * added >= best.rise:
            break  # Only a drop-off that made the route cheaper could make up for the pick-up.
        last, passed, here = following, following, onward
    return best


def _may_drop_off(
    model: Model, routes: Routes, dropoff: int, last: int, following: int, at: float, on_board: float
) -> bool:
    """Whether the bounds on time allow the drop-off between two stops, if the first begins at `at` or later."""
    stops = model.stops
    step = time_between(model, last, stops.location[last], dropoff)
    at = max(at + step, stops.earliest[dropoff])
    return bool(
        at <= stops.latest[dropoff]
        and on_board + step <= stops.max_span[dropoff]
        and at + time_between(model, dropoff, stops.location[dropoff], following) <= routes.deadline[following]
    )


def _rise(
    model: Model, routes: Routes, sheet: Sheet, pickup: int, vehicle: int, pickup_after: int, dropoff_after: int
) -> float:
    """What an insertion would add to the cost, or infinity if it would break a rule."""
    link(routes, pickup, pickup_after)
    link(routes, pickup + 1, dropoff_after)
    cost = route_cost(model, routes, sheet, vehicle)[0] if is_feasible(model, routes, sheet, vehicle) else inf
    unlink(routes, pickup + 1)
    unlink(routes, pickup)
    return float(cost - routes.cost[vehicle])
