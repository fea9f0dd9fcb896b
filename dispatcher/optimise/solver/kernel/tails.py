"""Lets two vehicles exchange the rest of their work, which taking out a few rides at a time would hardly ever do."""

from dispatcher.optimise.solver.kernel.arrays import DROPOFF, PAUSE, Model, Routes, Work
from dispatcher.optimise.solver.kernel.routes import link, review, unlink


def swap_tails(model: Model, work: Work, one: int, other: int, at: float) -> bool:
    """Exchange what follows the last moment before `at` when each vehicle is empty. Return whether that is feasible."""
    routes = work.routes
    cut, other_cut = _last_empty(model, routes, one, at), _last_empty(model, routes, other, at)
    count, other_count = _tail_length(model, routes, cut, other), _tail_length(model, routes, other_cut, one)
    end_of_moved = _move(routes, cut, count, other_cut, other)
    _move(routes, end_of_moved, other_count, cut, one)
    return review(model, routes, work.sheet, one) and review(model, routes, work.sheet, other)


def _last_empty(model: Model, routes: Routes, vehicle: int, at: float) -> int:
    start = model.vehicles.start[vehicle]
    last, stop, parties = start, routes.next[start], 0
    while stop != start + 1 and routes.soonest[stop] <= at:
        parties += _boarding(model, stop)
        last, stop = stop if parties == 0 else last, routes.next[stop]
    return int(last)


def _tail_length(model: Model, routes: Routes, cut: int, new_vehicle: int) -> int:
    """A tail ends where the vehicle is last empty before a pause, or before a ride that may not go with it."""
    rides, stop, parties, walked, length = model.rides, routes.next[cut], 0, 0, 0
    while model.stops.kind[stop] < PAUSE and rides.is_movable[stop // 2] and rides.may_use[stop // 2, new_vehicle]:
        parties, walked, stop = parties + _boarding(model, stop), walked + 1, routes.next[stop]
        length = walked if parties == 0 else length
    return length


def _move(routes: Routes, cut: int, count: int, after: int, vehicle: int) -> int:
    """Move some stops that follow `cut` to follow `after`. Return the stop that then precedes what followed `after`."""
    for _ in range(count):
        stop = routes.next[cut]
        unlink(routes, stop)
        link(routes, stop, after)
        routes.vehicle[stop // 2], after = vehicle, stop
    return after


def _boarding(model: Model, stop: int) -> int:
    kind = model.stops.kind[stop]
    return -1 if kind == DROPOFF else 1 if kind < PAUSE else 0
