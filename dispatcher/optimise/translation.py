"""The translation of plans into the solver's problem, and of its routes back into plans.

The solver knows no speed profile. It is given a clock that runs at the speed of the roads, on which every drive takes
its usual time. A limit that is exceeded already becomes the present value, as in `is_admissible`.
"""

from collections.abc import Collection, Sequence
from math import inf

from dispatcher.model.places import NEVER
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind, Stop, dropoff_of, pickup_of
from dispatcher.optimise.matrix import Locations, Window
from dispatcher.optimise.solver import problem as solver
from dispatcher.optimise.stretches import ABOUT_TO_ARRIVE, Stretch
from dispatcher.routing.router import Router

# The solver's clock runs from this long before the first window to this long after the last.
MARGIN = 86_400_000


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
        self._now, self._speeds, self._locations = router.now, router.timing.speeds, Locations(router)
        self._movable, self._keeps_times = {*movable, *self._unserved}, keeps_times
        planned = [*(stop for each in stretches for stop in each.stops), *map(dropoff_of, unserved)]
        self._since = max(
            self._now, min((stop.ride.earliest_pickup or stop.eta for stop in planned), default=0) - MARGIN
        )
        self._until = max((max(stop.due, stop.eta) for stop in planned), default=self._now) + MARGIN
        self._stops: dict[int, Stop] = {}  # by the solver's numbers
        rides = [ride for each in stretches for ride in self._rides_of(each)]
        rides += [self._ride(pickup_of(ride), dropoff_of(ride), taxi_id=0) for ride in unserved]
        pauses = [self._pause(each, k) for each in stretches for k, stop in enumerate(each.stops) if stop.is_pause]
        vehicles = [self._vehicle(each) for each in stretches]
        numbers = {id(stop): number for number, stop in self._stops.items()}
        routes = [[numbers[id(stop)] for stop in each.stops] for each in stretches]
        matrix = self._locations.matrix()
        self.problem = solver.Problem(matrix, matrix, rides, vehicles, routes, pauses, objective)

    def drafts(self, routes: Sequence[solver.Route]) -> list[tuple[Plan, Plan]]:
        """Each plan that the routes change, and its new version. That is not timed, and has no unserved ride."""
        changed = []
        for stretch, route in zip(self.stretches, routes, strict=True):
            stops = [stop for stop in map(self._stops.__getitem__, route) if stop.ride.id not in self._unserved]
            if [stop.identity for stop in stops] != [stop.identity for stop in stretch.stops]:
                changed.append((stretch.plan, stretch.with_stops(stops)))
        return changed

    def _rides_of(self, stretch: Stretch) -> list[solver.Ride]:
        plan, dropoffs = stretch.plan, [stop for stop in stretch.stops if stop.kind is Kind.DROPOFF]
        pickups = {stop.ride.id: stop for stop in stretch.stops if stop.is_pickup}
        boarding = {stop.ride.id: stop.eta for stop in plan.stops[: stretch.first] if stop.is_pickup}
        return [self._ride(pickups.get(s.ride.id), s, plan.taxi.id, boarding.get(s.ride.id)) for s in dropoffs]

    def _ride(self, pickup: Stop | None, dropoff: Stop, taxi_id: int, boards_at: int | None = None) -> solver.Ride:
        ride, number = dropoff.ride, len(self._stops) // 2
        self._stops |= {solver.pickup_stop(number): pickup or dropoff_of(ride), solver.dropoff_stop(number): dropoff}
        dropoff_by, max_ride = dropoff.due, inf
        on_board = dropoff.eta - pickup.eta - ride.stop_duration if pickup else 0
        # No other plan would admit a rider who is late. Finding one that keeps the promise is the rescue's job.
        is_late = any(stop.eta > stop.due for stop in (pickup, dropoff) if stop) or on_board > ride.max_planned_ride
        if (began_at := ride.picked_up_at or boards_at) is not None:
            dropoff_by = min(dropoff_by, began_at + ride.stop_duration + ride.max_planned_ride)
        elif pickup and ride.max_ride is not None:
            max_ride = min(self._spans(pickup, max(ride.max_planned_ride, on_board), after=ride.stop_duration))
        since = pickup.earliest if pickup else self._now
        dropoff_window = Window(since, self._latest(dropoff, dropoff_by), previous_from=since if pickup else -NEVER)
        return solver.Ride(
            self._pickup(pickup, next_by=dropoff_window.latest) if pickup else None,
            self._stop(dropoff, dropoff_window),
            *(ride.passengers, ride.wheelchairs, ride.exclusive, max_ride),
            pinned_to=taxi_id if ride.is_pinned else None,
            is_fixed=is_late or ride.id not in self._movable,
        )

    def _pickup(self, pickup: Stop, next_by: int) -> solver.Stop:
        """A taxi that is about to arrive stays so."""
        soon = self._now + ABOUT_TO_ARRIVE
        latest = self._latest(pickup, min(pickup.due, soon) if 0 < pickup.eta <= soon else pickup.due)
        return self._stop(pickup, Window(pickup.earliest, latest, next_by=next_by))

    def _latest(self, stop: Stop, due: int) -> int:
        return max(stop.eta + self._speeds.rounding, 0 if self._keeps_times else due)

    def _pause(self, stretch: Stretch, k: int) -> solver.Stop:
        pause = self._stops[len(self._stops)] = stretch.stops[k]
        arrives_at = pause.eta if pause.kind is Kind.BREAK else _ready_at(stretch.plan, stretch.first + k)
        latest = max(pause.due - stretch.plan.taxi.reserve, arrives_at + self._speeds.rounding)
        return self._stop(pause, Window(pause.earliest, latest))

    def _stop(self, stop: Stop, window: Window) -> solver.Stop:
        at = stop.eta or window.earliest
        location = solver.ANYWHERE if stop.is_placeless else self._locations.add(stop.place, at, window)
        duration = max(self._spans(stop, stop.ride.stop_duration))
        return solver.Stop(location, self._clock(stop.earliest), self._clock(window.latest), duration)

    def _vehicle(self, stretch: Stretch) -> solver.Vehicle:
        plan, taxi = stretch.plan, stretch.plan.taxi
        place, starts_at = plan.visits[stretch.first].place, _ready_at(plan, stretch.first)
        start = self._locations.add(place, starts_at, Window(starts_at, -NEVER))
        end, ends_by = solver.ANYWHERE, max(taxi.finish_by, plan.ends_at + self._speeds.rounding)
        if stretch.last < len(plan.stops):
            following = plan.stops[stretch.last]
            ends_by = following.eta + self._speeds.rounding
            end = self._locations.add(following.place, ends_by, Window(NEVER, ends_by))
        return solver.Vehicle(
            *(start, self._clock(min(starts_at, self._until)), end, self._clock(ends_by), taxi.seats, taxi.wheelchairs),
            free_from=self._clock(taxi.free_from),
            taxi=taxi.id,
        )

    def _clock(self, moment: int) -> float:
        return self._speeds.usual_between(self._since, max(moment, self._since)) if moment <= self._until else inf

    def _spans(self, stop: Stop, duration: int, after: int = 0) -> list[float]:
        """How long a duration is on the solver's clock, at each end of a stop's window. Callers take the stricter."""
        moments = (max(stop.earliest or stop.ride.earliest_pickup, self._now), max(stop.due, self._now))
        return [self._speeds.usual_between(at + after, at + after + duration) for at in moments]


def _ready_at(plan: Plan, position: int) -> int:
    """When the taxi can leave the visit before a position."""
    if position == 0:
        return plan.start.at
    return plan.stops[position - 1].eta + plan.stops[position - 1].ride.stop_duration
