"""Makes the present routes feasible for the solver, which would otherwise leave them alone.

Where speeds vary, the solver's times differ a little from the real ones, and a plan that is admissible can seem late.
"""

from math import inf

from dispatcher.optimise.solver.problem import ANYWHERE, Problem, Stop, ride_of
from dispatcher.optimise.solver.search import evaluate

MARGIN = 1e-3  # for the rounding of sums of times


def loosened(problem: Problem) -> Problem:
    """Raise each limit on time that a starting route exceeds to the value that it has there."""
    stops = [stop for ride in problem.rides for stop in (ride.pickup or ride.dropoff, ride.dropoff)] + [*problem.pauses]
    max_rides, ends_by = [ride.max_ride for ride in problem.rides], [each.ends_by for each in problem.vehicles]
    unlimited = _with(problem, [s._replace(latest=inf) for s in stops], [inf] * len(max_rides), [inf] * len(ends_by))
    timetables = zip(*(evaluate(each, problem.routes).times for each in (problem, unlimited)), strict=True)
    for number, (within_limits, times) in enumerate(timetables):
        if within_limits is not None or times is None:
            continue
        vehicle, boarded_at = problem.vehicles[number], dict[int, float]()
        here, ready = vehicle.start, max(vehicle.starts_at, vehicle.free_from)
        for k, at in zip(problem.routes[number], times, strict=True):
            stop, ride, is_pause = stops[k], ride_of(k), k >= problem.pause_stop(0)
            arrival = ready + _drive(problem, here, stop.location) if is_pause else at
            stops[k] = stop._replace(latest=max(stop.latest, arrival + MARGIN))
            here, ready = here if stop.location == ANYWHERE else stop.location, at + stop.duration
            if not is_pause and ride in boarded_at:
                max_rides[ride] = max(max_rides[ride], at - boarded_at[ride] + MARGIN)
            boarded_at[ride] = ready
        ends_by[number] = max(ends_by[number], ready + _drive(problem, here, vehicle.end) + MARGIN)
    return _with(problem, stops, max_rides, ends_by)


def _drive(problem: Problem, here: int, there: int) -> float:
    return 0 if there == ANYWHERE else float(problem.times[here, there])


def _with(problem: Problem, stops: list[Stop], max_rides: list[float], ends_by: list[float]) -> Problem:
    rides = [
        ride._replace(pickup=ride.pickup and stops[2 * k], dropoff=stops[2 * k + 1], max_ride=max_rides[k])
        for k, ride in enumerate(problem.rides)
    ]
    vehicles = [vehicle._replace(ends_by=at) for vehicle, at in zip(problem.vehicles, ends_by, strict=True)]
    return problem._replace(rides=rides, vehicles=vehicles, pauses=stops[problem.pause_stop(0) :])
