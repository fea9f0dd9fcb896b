"""Finding another place for riders who have lost their taxi, or whose taxi can no longer keep its promise."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Reason, Rejection
from dispatcher.insertion.objectives import OBJECTIVES, Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.repair.lateness import MUCH_SOONER, may_never_come, riders_at_risk
from dispatcher.repair.rerouting import reroute
from dispatcher.routing.router import Router

# A rider who has lost their taxi would rather wait this many times the usual limit than be rejected.
LONGEST_WAIT_FACTOR = 3


def ever_looser_terms(now: int, max_wait: int) -> list[Callable[[Ride], Ride]]:
    """A rider who has lost their taxi is tried with their promise, a new request's limits, and then a long wait."""
    waits = max_wait, LONGEST_WAIT_FACTOR * max_wait
    return [Ride.remainder, *(partial(Ride.as_if_requested_at, now=now, wait=wait) for wait in waits)]


@dataclass
class Rescue:
    """A rescue changes `plans`. For each rider, `moves` has the new taxi, or else the reason why there is none."""

    plans: dict[int, Plan]
    index: PositionIndex
    router: Router
    objective: Objective
    max_wait: int  # the wait limit of a new request
    changed: set[int] = field(default_factory=set)
    moves: dict[int, int | Reason] = field(default_factory=dict)
    _new_plan_ids: dict[int, int] = field(default_factory=dict)  # by request

    def keep_with_their_taxis(self, rides: Mapping[Ride, int]) -> list[Ride]:
        """Insert riders who are in no plan, each into a plan of the given taxi. Returns those who do not fit."""
        owner = {ride.id: taxi_id for ride, taxi_id in rides.items()}
        left = self._insert(list(rides), lambda request_id, plan_id: self.plans[plan_id].taxi.id == owner[request_id])
        return [ride for ride in rides if ride.id in left]

    def place_displaced(self, rides: Sequence[Ride]) -> None:
        """Insert riders who are in no plan."""
        left: dict[int, Reason] = {}
        for terms in ever_looser_terms(self.router.now, self.max_wait):
            left = self._insert(list(map(terms, rides)))
            rides = [ride for ride in rides if ride.id in left]
        self.moves.update(left)

    def move_riders_at_risk(self, at_risk: Mapping[int, Sequence[Ride]]) -> None:
        """Move each plan's riders at risk to a place that keeps their promise, or else to a much better one."""
        owner = {ride.id: plan_id for plan_id, rides in at_risk.items() for ride in rides}
        if not at_risk:
            return
        # Only one rider at a time can be taken out of a plan and put back elsewhere in it.
        self._reorder({plan_id: rides[0] for plan_id, rides in at_risk.items()})

        def is_another(request_id: int, plan_id: int) -> bool:
            return plan_id != owner[request_id]

        still_at_risk = (ride for plan_id in at_risk for ride in riders_at_risk(self.plans[plan_id], self.router.now))
        rides = [ride for ride in still_at_risk if ride.id in owner and not ride.is_pinned]
        left = self._insert(rides, is_another)
        late = [each for k in left for each in self._with_later_limits(self.plans[owner[k]], k)]
        self._insert(late, is_another, OBJECTIVES["wait"])
        vacated: dict[int, Plan] = {}
        for request_id, plan_id in owner.items():
            if self._new_plan_ids.get(request_id, plan_id) != plan_id:
                vacated[plan_id] = vacated.get(plan_id, self.plans[plan_id]).without(request_id)
        self._update(reroute(self.router, vacated.values()))

    def _reorder(self, riders: Mapping[int, Ride]) -> None:
        """Try one rider of each plan at the other positions in the same plan."""
        without = reroute(self.router, (self.plans[plan_id].without(ride.id) for plan_id, ride in riders.items()))
        batch = Batch(without, PositionIndex(), self.router, self.objective)
        rides = [replace(ride, reserve=0) for ride in riders.values()]
        batch.decide(rides, lambda request_id, plan_id: riders[plan_id].id == request_id)
        plans = batch.changed_plans()
        self.moves |= {riders[k].id: plan.taxi.id for k, plan in plans.items() if _order(plan) != _order(self.plans[k])}
        self._update(plans)

    def _with_later_limits(self, plan: Plan, request_id: int) -> Iterator[Ride]:
        """If a pick-up is sure to be late, the ride with the limits that would make another taxi worth a move."""
        pickup, dropoff = (stop for stop in plan.stops + plan.cut_off if stop.ride.id == request_id)
        ride, now = pickup.ride, self.router.now
        if pickup in plan.cut_off or may_never_come(plan, pickup, now):
            if max(now, pickup.eta) > ride.latest_pickup:
                yield ride.as_if_requested_at(now, LONGEST_WAIT_FACTOR * self.max_wait)
        elif (sooner := pickup.eta - MUCH_SOONER) > ride.latest_pickup:
            yield replace(
                ride, latest_pickup=sooner, latest_dropoff=max(ride.latest_dropoff, dropoff.eta), max_ride=None
            )

    def _update(self, plans: Mapping[int, Plan]) -> None:
        self.plans.update(plans)
        self.changed.update(plans)

    def _insert(
        self,
        rides: Sequence[Ride],
        is_allowed: Callable[[int, int], bool] = lambda request_id, plan_id: True,
        objective: Objective | None = None,
    ) -> dict[int, Reason]:
        """Returns the riders who found no place. The reserve exists for cases like these, so it may be used up."""
        if not rides:
            return {}
        batch = Batch(self.plans, self.index, self.router, objective or self.objective)
        decisions = batch.decide([replace(ride, reserve=0) for ride in rides], is_allowed)
        self._update(batch.changed_plans())
        for each in decisions:
            if not isinstance(each, Rejection):
                self.moves[each.ride.id], self._new_plan_ids[each.ride.id] = each.plan.taxi.id, each.plan.id
        return {each.request_id: each.reason for each in decisions if isinstance(each, Rejection)}


def _order(plan: Plan) -> list[Hashable]:
    return [stop.identity for stop in plan.stops]
