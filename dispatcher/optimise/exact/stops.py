"""The stops of a problem by their numbers, with what every feasible timetable must obey."""

from math import inf

import numpy as np

from dispatcher.optimise.solver.problem import ANYWHERE, NO_ROAD, Problem, Stop, dropoff_stop, pickup_stop

# Sums of times are rounded differently here and in the solver, so nothing is ruled out by less than this.
ROUNDING = 1e-6


class Stops:
    def __init__(self, problem: Problem) -> None:
        self._times, self.first_pause = problem.times, problem.pause_stop(0)
        nowhere = Stop(ANYWHERE, -inf)  # stands in for the pick-up of a party on board
        self.all = [stop for ride in problem.rides for stop in (ride.pickup or nowhere, ride.dropoff)]
        self.all += problem.pauses
        self.spans = [ride.pickup.duration + ride.max_ride if ride.pickup else inf for ride in problem.rides]
        self.least = self._least_times()  # between the beginnings of two stops, by way of any others
        self.earliest = [stop.earliest for stop in self.all]
        horizon = self._horizon(problem)
        self.latest = [min(stop.latest, horizon) + ROUNDING for stop in self.all]
        for number, ride in enumerate(problem.rides):
            if ride.pickup:
                self._narrow(pickup_stop(number), dropoff_stop(number), self.spans[number])
        self.during = [self._stops_during(ride) for ride in range(len(problem.rides))]  # what each leaves time for

    def is_pause(self, stop: int) -> bool:
        return stop >= self.first_pause

    def step(self, stop: int | None, here: int, following: int) -> float:
        """The time from the beginning of a stop, or else from a vehicle's start, to the arrival at the next one."""
        duration, (there, _, _, next_duration) = 0 if stop is None else self.all[stop].duration, self.all[following]
        if there == here and stop is not None and not (self.is_pause(stop) or self.is_pause(following)):
            return max(0, duration - next_duration)
        return duration + self.drive(here, there)

    def drive(self, here: int, there: int) -> float:
        time = 0 if there == ANYWHERE else float(self._times[here, there])
        return time if time < NO_ROAD else inf

    def can_precede(self, stop: int, at: float, later: int) -> bool:
        return at + self.least[stop][later] <= self.latest[later]

    def _stops_during(self, ride: int) -> set[int]:
        pickup, dropoff, least = pickup_stop(ride), dropoff_stop(ride), self.least
        return {
            stop
            for stop in range(self.first_pause)
            if least[pickup][stop] + least[stop][dropoff] <= self.spans[ride] + ROUNDING
            and self.can_precede(pickup, self.earliest[pickup], stop)
            and self.can_precede(stop, self.earliest[stop], dropoff)
        } - {pickup}

    def _least_times(self) -> list[list[float]]:
        """A way round can be quicker than the direct drive, so this is Floyd and Warshall's closure of the steps."""
        placed = [k for k, stop in enumerate(self.all) if stop.location != ANYWHERE]
        steps = np.array([[self.step(a, self.all[a].location, b) for b in placed] for a in placed], np.float64)
        for k in range(len(placed)):
            np.minimum(steps, steps[:, k, None] + steps[k], out=steps)
        least = np.zeros((len(self.all), len(self.all)))
        least[np.ix_(placed, placed)] = steps
        return [row.tolist() for row in least]

    def _horizon(self, problem: Problem) -> float:
        """No timetable needs a later time. Once every window has opened, there is nothing left to wait for."""
        opens = [*self.earliest, *(max(vehicle.starts_at, vehicle.free_from) for vehicle in problem.vehicles)]
        longest_drive = float(np.max(self._times, where=self._times < NO_ROAD, initial=0))
        return max(opens, default=0) + sum(stop.duration + longest_drive for stop in self.all)

    def _narrow(self, pickup: int, dropoff: int, span: float) -> None:
        earliest, latest = self.earliest, self.latest
        earliest[pickup] = max(earliest[pickup], earliest[dropoff] - span)
        latest[dropoff] = min(latest[dropoff], latest[pickup] + span)
        earliest[dropoff] = max(earliest[dropoff], earliest[pickup] + self.least[pickup][dropoff])
        latest[pickup] = min(latest[pickup], latest[dropoff] - self.least[pickup][dropoff])
