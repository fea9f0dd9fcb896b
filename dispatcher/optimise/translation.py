"""The translation of plans into the solver's problem, and of its routes back into plans.

The solver knows no speed profile. It is given a clock that runs at the speed of the roads, on which every drive takes
its usual time. A limit that is exceeded already becomes the present value, as in `is_admissible`.
"""

from collections.abc import Collection, Iterator, Sequence
from math import inf
from typing import NamedTuple

from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.speeds import USUAL_SPEEDS
from dispatcher.model.stops import Kind, Stop, dropoff_of, pickup_of
from dispatcher.optimise.loosening import loosened
from dispatcher.optimise.matrix import Matrix
from dispatcher.optimise.solver import problem as solver
from dispatcher.optimise.stretches import ABOUT_TO_ARRIVE, Stretch, ready_at
from dispatcher.routing.router import Router

# The solver's clock runs from this long before the first window to this long after the last.
MARGIN = 86_400_000


class _Rider(NamedTuple):
    pickup: Stop | None  # None if it lies before the stretch
    dropoff: Stop
    taxi_id: int = 0
    boards_at: int | None = None  # when a ride begins whose limit on the time on board runs already


class Translation:
    def __init__(
        self,
        router: Router,
        stretches: Sequence[Stretch],
        movable: Collection[int],
        objective: solver.Objective,
        *,
        unserved: Sequence[Ride] = (),
        keeps_times: bool = False,
    ) -> None:
        """Each stretch becomes a vehicle. `movable` has request ids. With `keeps_times`, no rider may get later."""
        self.stretches, self._unserved = stretches, {ride.id for ride in unserved}
        self._now, self._speeds = router.now, router.timing.speeds
        self._movable, self._keeps_times = {*movable, *self._unserved}, keeps_times
        riders = [rider for each in stretches for rider in _riders_of(each)]
        riders += [_Rider(pickup_of(ride), dropoff_of(ride)) for ride in unserved]
        pauses = [(each, k) for each in stretches for k, stop in enumerate(each.stops) if stop.is_pause]
        # The stops are listed by the solver's numbers.
        self._stops = [*(stop for rider in riders for stop in rider[:2]), *(each.stops[k] for each, k in pauses)]
        stops = [stop for stop in self._stops if stop]
        self._since = max(self._now, min((s.ride.earliest_pickup or s.eta for s in stops), default=0) - MARGIN)
        self._until = max((max(stop.due, stop.eta) for stop in stops), default=self._now) + MARGIN
        free = [(pickup, dropoff) for pickup, dropoff, *_ in riders if pickup and pickup.ride.id in self._movable]
        self._matrix = Matrix(router, stretches, free)
        numbers = {id(stop): number for number, stop in enumerate(self._stops)}
        problem = solver.Problem(
            times=self._matrix.times,
            costs=self._matrix.times,
            rides=list(map(self._ride, riders)),
            vehicles=list(map(self._vehicle, stretches)),
            routes=[[numbers[id(stop)] for stop in each.stops] for each in stretches],
            pauses=[self._pause(each, k) for each, k in pauses],
            objective=objective,
        )
        self.problem = problem if self._speeds is USUAL_SPEEDS else loosened(problem)

    def drafts(self, routes: Sequence[solver.Route]) -> list[tuple[Plan, Plan]]:
        """Each plan that the routes change, and its new version. That is not timed, and has no unserved ride."""
        changed = []
        for stretch, route, first_route in zip(self.stretches, routes, self.problem.routes, strict=True):
            served = [(k, stop) for k in route if (stop := self._stops[k]) and stop.ride.id not in self._unserved]
            if [k for k, _ in served] != first_route:
                changed.append((stretch.plan, stretch.with_stops([stop for _, stop in served])))
        return changed

    def _ride(self, rider: _Rider) -> solver.Ride:
        pickup, dropoff, ride = rider.pickup, rider.dropoff, rider.dropoff.ride
        dropoff_by, max_ride = dropoff.due, inf
        if rider.boards_at is not None:
            dropoff_by = min(dropoff_by, rider.boards_at + ride.stop_duration + ride.max_planned_ride)
        elif pickup and ride.max_ride is not None:
            limit = max(ride.max_planned_ride, dropoff.eta - pickup.eta - ride.stop_duration)
            max_ride = min(self._spans(pickup, limit, after=ride.stop_duration))
        return solver.Ride(
            self._pickup(pickup) if pickup else None,
            self._stop(dropoff, self._latest(dropoff, dropoff_by)),
            *(ride.passengers, ride.wheelchairs, ride.exclusive, max_ride),
            pinned_to=rider.taxi_id if ride.is_pinned else None,
            is_fixed=ride.id not in self._movable,
        )

    def _pickup(self, pickup: Stop) -> solver.Stop:
        """A taxi that is about to arrive stays so."""
        soon = self._now + ABOUT_TO_ARRIVE
        return self._stop(pickup, self._latest(pickup, min(pickup.due, soon) if 0 < pickup.eta <= soon else pickup.due))

    def _latest(self, stop: Stop, due: int) -> int:
        return max(stop.eta + self._speeds.rounding, 0 if self._keeps_times else due)

    def _pause(self, stretch: Stretch, k: int) -> solver.Stop:
        pause = stretch.stops[k]
        arrives_at = pause.eta if pause.kind is Kind.BREAK else ready_at(stretch.plan, stretch.first + k)
        return self._stop(pause, max(pause.due - stretch.plan.taxi.reserve, arrives_at + self._speeds.rounding))

    def _stop(self, stop: Stop, latest: int) -> solver.Stop:
        location = solver.ANYWHERE if stop.is_placeless else self._matrix.location_of(stop)
        duration = max(self._spans(stop, stop.ride.stop_duration))
        return solver.Stop(location, self._clock(stop.earliest), self._clock(latest), duration)

    def _vehicle(self, stretch: Stretch) -> solver.Vehicle:
        plan, taxi, (place, starts_at) = stretch.plan, stretch.plan.taxi, stretch.start
        end, ends_by = solver.ANYWHERE, max(taxi.finish_by, plan.ends_at + self._speeds.rounding)
        if stretch.last < len(plan.stops):
            following = plan.stops[stretch.last]
            end, ends_by = self._matrix.location_of(following), following.eta + self._speeds.rounding
        return solver.Vehicle(
            start=self._matrix.location(place, starts_at),
            starts_at=self._clock(min(starts_at, self._until)),
            end=end,
            ends_by=self._clock(ends_by),
            seats=taxi.seats,
            wheelchairs=taxi.wheelchairs,
            free_from=self._clock(taxi.free_from),
            taxi=taxi.id,
        )

    def _clock(self, moment: int) -> float:
        return self._speeds.usual_between(self._since, max(moment, self._since)) if moment <= self._until else inf

    def _spans(self, stop: Stop, duration: int, after: int = 0) -> list[float]:
        """How long a duration is on the solver's clock, at each end of a stop's window. Callers take the stricter."""
        moments = (max(stop.earliest or stop.ride.earliest_pickup, self._now), max(stop.due, self._now))
        return [self._speeds.usual_between(at + after, at + after + duration) for at in moments]


def _riders_of(stretch: Stretch) -> Iterator[_Rider]:
    plan = stretch.plan
    pickups = {stop.ride.id: stop for stop in stretch.stops if stop.is_pickup}
    boarding = {stop.ride.id: stop.eta for stop in plan.stops[: stretch.first] if stop.is_pickup}
    for stop in stretch.stops:
        if stop.kind is Kind.DROPOFF:
            boards_at = stop.ride.picked_up_at or boarding.get(stop.ride.id)
            yield _Rider(pickups.get(stop.ride.id), stop, plan.taxi.id, boards_at)
