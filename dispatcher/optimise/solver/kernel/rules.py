"""The one place that says whether the solver may use a route."""

from dispatcher.optimise.solver.kernel.arrays import DROPOFF, ON_BOARD, PAUSE, PICKUP, Model, Routes, Sheet
from dispatcher.optimise.solver.kernel.timetable import keeps_time


def is_feasible(model: Model, routes: Routes, sheet: Sheet, vehicle: int) -> bool:
    """Whether the route keeps every rule. If so, the sheet holds its times and its free seats."""
    return (
        keeps_time(model, routes, sheet, model.vehicles.start[vehicle])
        and _has_room(model, routes, sheet, vehicle)
        and _starts_properly(model, routes, sheet, vehicle)
    )


def _has_room(model: Model, routes: Routes, sheet: Sheet, vehicle: int) -> bool:
    """Each party finds its seats and wheelchair places, an exclusive one rides alone, and pauses are made empty."""
    rides, vehicles = model.rides, model.vehicles
    seats, places, parties, exclusive = vehicles.seats[vehicle], vehicles.wheelchairs[vehicle], 0, 0
    stop = start = vehicles.start[vehicle]
    while stop != start + 1:
        kind = model.stops.kind[stop]
        if kind < PAUSE:
            ride, sign = stop // 2, -1 if kind == DROPOFF else 1
            seats -= sign * rides.seats[ride]
            places -= sign * rides.wheelchairs[ride]
            exclusive += sign * rides.exclusive[ride]
            parties += sign
        if seats < 0 or places < 0 or (exclusive and parties > 1) or (kind == PAUSE and parties):
            return False
        sheet.free_seats[stop] = 0 if exclusive else seats
        stop = routes.next[stop]
    return True


def _starts_properly(model: Model, routes: Routes, sheet: Sheet, vehicle: int) -> bool:
    """The parties on board are there before any other stop, and nobody is picked up until the vehicle is free."""
    kinds, start = model.stops.kind, model.vehicles.start[vehicle]
    stop = routes.next[start]
    while kinds[stop] == ON_BOARD:
        stop = routes.next[stop]
    while stop != start + 1:
        is_too_soon = sheet.waited[stop] < model.vehicles.free_from[vehicle] - sheet.busy[stop]
        if kinds[stop] == ON_BOARD or (kinds[stop] == PICKUP and is_too_soon):
            return False
        stop = routes.next[stop]
    return True
