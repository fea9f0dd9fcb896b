"""Finding another place for riders who have lost their taxi, or whose taxi can no longer keep its promise."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Reason, Rejection
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.repair.lateness import riders_at_risk
from dispatcher.repair.rerouting import reroute
from dispatcher.routing.router import Router

# A rider who has lost their taxi would rather wait this many times the usual limit than be rejected.
LONGEST_WAIT_FACTOR = 3


@dataclass
class Rescue:
    """A rescue changes `plans`. For each rider, `moves` has the new taxi, or else the reason why there is none."""

    plans: dict[int, Plan]
    available: Collection[int]
    index: PositionIndex
    router: Router
    objective: Objective
    changed: set[int] = field(default_factory=set)
    moves: dict[int, int | Reason] = field(default_factory=dict)

    def place_displaced(self, rides: Sequence[Ride], max_wait: int) -> None:
        """Insert riders who are in no plan. Try their promise, then a new request's limits, and then a long wait."""
        left = self._insert([ride.remainder() for ride in rides])
        for wait in (max_wait, LONGEST_WAIT_FACTOR * max_wait):
            left = self._insert([ride.as_if_requested_at(self.router.now, wait) for ride in rides if ride.id in left])
        self.moves.update(left)

    def move_riders_at_risk(self, at_risk: Mapping[int, Sequence[Ride]]) -> None:
        """Move each taxi's riders at risk to a place that keeps their promise. Without such a place, they stay."""
        owner = {ride.id: taxi_id for taxi_id, rides in at_risk.items() for ride in rides}
        # Try their own taxis first. Only one rider at a time can be taken out of a plan and put back elsewhere in it.
        firsts = [rides[0] for rides in at_risk.values()]
        without = reroute(self.router, (self.plans[owner[ride.id]].without(ride.id) for ride in firsts))
        self._insert(firsts, lambda request_id, taxi_id: taxi_id == owner[request_id], without)
        self.moves = {request_id: to for request_id, to in self.moves.items() if request_id not in owner}

        rides = [
            r for taxi_id in at_risk for r in riders_at_risk(self.plans[taxi_id], self.router.now) if r.id in owner
        ]
        left = self._insert(rides, lambda request_id, taxi_id: taxi_id != owner[request_id])
        vacated: dict[int, Plan] = {}
        for request_id in (ride.id for ride in rides if ride.id not in left):
            taxi_id = owner[request_id]
            vacated[taxi_id] = vacated.get(taxi_id, self.plans[taxi_id]).without(request_id)
        self._update(reroute(self.router, vacated.values()))

    def _update(self, plans: Mapping[int, Plan]) -> None:
        self.plans.update(plans)
        self.changed.update(plans)

    def _insert(
        self,
        rides: Sequence[Ride],
        is_allowed: Callable[[int, int], bool] = lambda request_id, taxi_id: True,
        only_plans: Mapping[int, Plan] | None = None,
    ) -> dict[int, Reason]:
        """Returns the riders who found no place. The reserve exists for cases like these, so it may be used up."""
        if not rides:
            return {}
        if only_plans:
            batch = Batch(only_plans, only_plans, PositionIndex(), self.router, self.objective)
        else:
            batch = Batch(self.plans, self.available, self.index, self.router, self.objective)
        decisions, _ = batch.decide([replace(ride, reserve=0) for ride in rides], is_allowed)
        self._update(batch.changed_plans())
        self.moves.update({each.ride.id: each.plan.taxi.id for each in decisions if not isinstance(each, Rejection)})
        return {each.request_id: each.reason for each in decisions if isinstance(each, Rejection)}
