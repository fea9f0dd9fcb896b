"""Changes routes, and keeps their costs and bounds up to date."""

from math import inf

from dispatcher.optimise.solver.kernel.arrays import Floats, Model, Routes, Sheet
from dispatcher.optimise.solver.kernel.costs import route_cost
from dispatcher.optimise.solver.kernel.rules import is_feasible
from dispatcher.optimise.solver.kernel.timetable import time_between
from dispatcher.optimise.solver.problem import ANYWHERE


def link(routes: Routes, stop: int, after: int) -> None:
    following = routes.next[after]
    routes.previous[stop], routes.next[stop] = after, following
    routes.next[after] = routes.previous[following] = stop


def unlink(routes: Routes, stop: int) -> None:
    before, following = routes.previous[stop], routes.next[stop]
    routes.next[before], routes.previous[following] = following, before


def review_all(model: Model, routes: Routes, sheet: Sheet, times: Floats) -> None:
    """Review every route, and note the time of each stop in those that are feasible."""
    for vehicle in range(len(routes.cost)):
        if review(model, routes, sheet, vehicle):
            stop = start = model.vehicles.start[vehicle]
            while stop != start + 1:
                times[stop], stop = sheet.busy[stop] + sheet.waited[stop], routes.next[stop]


def review(model: Model, routes: Routes, sheet: Sheet, vehicle: int) -> bool:
    """Whether a route that has changed is feasible. If so, its cost and its bounds are worked out again."""
    if not is_feasible(model, routes, sheet, vehicle):
        return False
    routes.cost[vehicle], routes.unused_discount[vehicle] = route_cost(model, routes, sheet, vehicle)
    _look_forward(model, routes, sheet, model.vehicles.start[vehicle])
    _look_back(model, routes, model.vehicles.start[vehicle])
    return True


def _look_forward(model: Model, routes: Routes, sheet: Sheet, start: int) -> None:
    """The soonest times leave out all putting off, since an insertion can make that needless."""
    stop, waited = start, -inf
    while stop != start + 1:
        waited = max(waited, model.stops.earliest[stop] - sheet.busy[stop])
        routes.soonest[stop] = sheet.busy[stop] + waited
        routes.location[stop], routes.free_seats[stop] = sheet.location[stop], sheet.free_seats[stop]
        stop = routes.next[stop]


def _look_back(model: Model, routes: Routes, start: int) -> None:
    """An insertion can move a pause that has no place, so the drive after such a pause is not counted."""
    stops, following, heading_for = model.stops, start + 1, ANYWHERE
    routes.deadline[following] = stops.latest[following]
    while following != start:
        stop = routes.previous[following]
        here = stops.location[stop]
        needed = stops.duration[stop] if here == ANYWHERE else time_between(model, stop, here, following)
        routes.deadline[stop] = min(stops.latest[stop], routes.deadline[following] - needed)
        heading_for = heading_for if stops.location[following] == ANYWHERE else stops.location[following]
        routes.heading_for[stop] = heading_for
        following = stop
