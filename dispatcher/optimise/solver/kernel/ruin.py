"""Takes rides out: a string of stops from each of a few routes that pass near one place at about one time."""

from math import inf

from dispatcher.optimise.solver.kernel.arrays import NONE, PAUSE, Model, Routes, Work
from dispatcher.optimise.solver.kernel.dice import below, uniform
from dispatcher.optimise.solver.kernel.routes import review, unlink

MAX_RIDES = 12  # No further string is cut once a number of rides is out, which is drawn up to this.
MAX_STRING = 6  # stops
MAX_TIME_WEIGHT = 2.0  # how much a difference in time counts beside a drive, in judging what is near


def ruin(model: Model, work: Work, location: int, at: float) -> bool:
    """Return whether the ruined routes are all still feasible."""
    routes, dice = work.routes, work.dice
    time_weight = MAX_TIME_WEIGHT * uniform(dice)
    for vehicle in range(len(work.is_ruined)):
        work.is_ruined[vehicle] = False
    wanted = 1 + below(dice, MAX_RIDES)
    while wanted > 0:
        stop = _nearest_stop(model, work, location, at, time_weight)
        if stop == NONE:
            break
        vehicle = routes.vehicle[stop // 2]
        length = 1 + below(dice, MAX_STRING)
        wanted -= _cut_string(model, routes, stop, below(dice, length), length)
        work.is_ruined[vehicle] = True
        if not review(model, routes, work.sheet, vehicle):
            return False
    return True


def _nearest_stop(model: Model, work: Work, location: int, at: float, time_weight: float) -> int:
    """The nearest stop that may be taken out of a route that is not yet ruined."""
    routes, nearest, least = work.routes, NONE, inf
    for ride in range(len(routes.vehicle)):
        vehicle = routes.vehicle[ride]
        if vehicle != NONE and model.rides.is_movable[ride] and not work.is_ruined[vehicle]:
            for stop in range(2 * ride, 2 * ride + 2):
                distance = model.times[location, routes.location[stop]] + time_weight * abs(routes.soonest[stop] - at)
                if distance < least:
                    nearest, least = stop, distance
    return nearest


def _cut_string(model: Model, routes: Routes, stop: int, stops_before: int, length: int) -> int:
    """Take out the rides of a string of stops around one stop, and return their number."""
    start = model.vehicles.start[routes.vehicle[stop // 2]]
    for _ in range(stops_before):
        stop = stop if routes.previous[stop] == start else routes.previous[stop]
    count = 0
    while length > 0 and stop != start + 1:
        ride = stop // 2
        if model.stops.kind[stop] < PAUSE and model.rides.is_movable[ride] and routes.vehicle[ride] != NONE:
            # A stop that is unlinked still points onward, so the walk goes on from it.
            unlink(routes, 2 * ride)
            unlink(routes, 2 * ride + 1)
            routes.vehicle[ride] = NONE
            count += 1
        stop, length = routes.next[stop], length - 1
    return count
