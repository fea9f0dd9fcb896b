"""Finds the earliest times at which a vehicle can make its stops, or that there are none.

A stop's time is the time spent busy before it, which the route fixes, plus the time spent waiting, which never falls
along the route. A window sets a least wait. A limit on a ride or on the route lets only so much of the waiting fall
inside it, and the rest must come before. Raising the waits until both hold gives the earliest timetable exactly.
"""

from dispatcher.optimise.solver.kernel.arrays import DROPOFF, END, PAUSE, Model, Routes, Sheet
from dispatcher.optimise.solver.problem import ANYWHERE


def time_between(model: Model, stop: int, here: int, following: int) -> float:
    """The least time from the beginning of a stop, which is made at `here`, to the beginning of the following one."""
    stops = model.stops
    there, duration = stops.location[following], stops.duration[stop]
    if there == here and stops.kind[stop] != PAUSE and stops.kind[following] != PAUSE:
        return float(max(0.0, duration - stops.duration[following]))
    return float(duration if there == ANYWHERE else duration + model.times[here, there])


def keeps_time(model: Model, routes: Routes, sheet: Sheet, start: int) -> bool:
    """Whether the route keeps its windows and its limits on time. If so, the sheet holds its timetable."""
    if not _drive(model, routes, sheet, start):
        return False
    while _put_off(model, routes, sheet, start):
        if not _pass_on_waits(model, routes, sheet, start):
            return False
    return True


def _drive(model: Model, routes: Routes, sheet: Sheet, start: int) -> bool:
    """Make each stop as early as its window allows. Fail if one is late, or a ride is too long with no waiting."""
    stops, stop = model.stops, start
    here, busy, waited = stops.location[start], 0.0, stops.earliest[start]
    sheet.location[start], sheet.busy[start], sheet.waited[start] = here, busy, waited
    while stop != start + 1:
        busy += time_between(model, stop, here, routes.next[stop])
        stop = routes.next[stop]
        here = here if stops.location[stop] == ANYWHERE else stops.location[stop]
        sheet.location[stop], sheet.busy[stop] = here, busy
        sheet.waited[stop] = max(waited, stops.earliest[stop] - busy)
        if _is_late(model, sheet, stop, waited) or (_ends_a_span(model, stop) and _spare(model, sheet, stop) < 0):
            return False
        waited = sheet.waited[stop]
    return True


def _put_off(model: Model, routes: Routes, sheet: Sheet, start: int) -> bool:
    """Delay each pick-up, and the start, after which there is too much waiting. Return whether any was delayed."""
    has_delayed, stop = False, start + 1
    while stop != start:
        if _ends_a_span(model, stop):
            may_wait = model.may_wait_on_board or stop == start + 1
            needed = sheet.waited[stop] - (_spare(model, sheet, stop) if may_wait else 0.0)
            if needed > sheet.waited[stop - 1]:
                sheet.waited[stop - 1], has_delayed = needed, True
        stop = routes.previous[stop]
    return has_delayed


def _pass_on_waits(model: Model, routes: Routes, sheet: Sheet, start: int) -> bool:
    """Carry each delay forward to the later stops. Fail if one is then late."""
    stop = start
    while stop != start + 1:
        waited, stop = sheet.waited[stop], routes.next[stop]
        sheet.waited[stop] = max(waited, sheet.waited[stop])
        if _is_late(model, sheet, stop, waited):
            return False
    return True


def _is_late(model: Model, sheet: Sheet, stop: int, waited_on_arrival: float) -> bool:
    waited = waited_on_arrival if model.stops.kind[stop] == PAUSE else sheet.waited[stop]
    return bool(waited > model.stops.latest[stop] - sheet.busy[stop])


def _ends_a_span(model: Model, stop: int) -> bool:
    """A span is a ride or the whole route. It begins at the stop with the number before that of its end."""
    return bool(model.stops.kind[stop] == DROPOFF or model.stops.kind[stop] == END)


def _spare(model: Model, sheet: Sheet, stop: int) -> float:
    """How much waiting the limit on the span that ends here leaves room for."""
    return float(model.stops.max_span[stop] - (sheet.busy[stop] - sheet.busy[stop - 1]))
