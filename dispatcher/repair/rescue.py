"""Finding another place for riders who have lost their taxi, or whose taxi can no longer keep its promise."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Reason, Rejection
from dispatcher.insertion.objectives import Objective
from dispatcher.insertion.positions import PositionIndex
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.repair.lateness import in_trouble
from dispatcher.repair.legs import reroute
from dispatcher.routing.pgrouting.router import Router

# A rider who has lost their taxi would rather wait so many times the usual limit than be turned away.
PATIENCE = 3


@dataclass
class Rescue:
    """Works on `plans`. `moves` says where each rider went: to another taxi, or to none, for a reason."""

    plans: dict[int, Plan]
    available: Collection[int]
    openings: PositionIndex
    router: Router
    objective: Objective
    now: int
    changed: set[int] = field(default_factory=set)
    moves: dict[int, int | Reason] = field(default_factory=dict)

    def rehouse(self, rides: Sequence[Ride], max_wait: int) -> None:
        """Those in no plan: within their promise if that can be, else as if they asked now, else with more patience."""
        left = self._insert([ride.what_is_left() for ride in rides])
        for wait in (max_wait, PATIENCE * max_wait):
            left = self._insert([ride.started_over(self.now, wait) for ride in rides if ride.id in left])
        self.moves.update(left)

    def improve(self, troubled: Mapping[int, Sequence[Ride]]) -> None:
        """Those whose promise their taxi's plan breaks. They stay unless another place keeps that promise."""
        owner = {ride.id: taxi_id for taxi_id, rides in troubled.items() for ride in rides}
        # First in their own taxi, where only one at a time can be taken out and tried elsewhere.
        firsts = [rides[0] for rides in troubled.values()]
        without = reroute(self.router, (self.plans[owner[ride.id]].without(ride.id) for ride in firsts))
        self._insert(firsts, lambda request_id, taxi_id: taxi_id == owner[request_id], without)
        self.moves = {request_id: to for request_id, to in self.moves.items() if request_id not in owner}

        rides = [ride for taxi_id in troubled for ride in in_trouble(self.plans[taxi_id], self.now) if ride.id in owner]
        left = self._insert(rides, lambda request_id, taxi_id: taxi_id != owner[request_id])
        donors: dict[int, Plan] = {}
        for request_id in (ride.id for ride in rides if ride.id not in left):
            taxi_id = owner[request_id]
            donors[taxi_id] = donors.get(taxi_id, self.plans[taxi_id]).without(request_id)
        self._update(reroute(self.router, donors.values()))

    def _update(self, plans: Mapping[int, Plan]) -> None:
        self.plans.update(plans)
        self.changed.update(plans)

    def _insert(
        self,
        rides: Sequence[Ride],
        may_take: Callable[[int, int], bool] = lambda *_: True,
        only: Mapping[int, Plan] | None = None,
    ) -> dict[int, Reason]:
        """Returns those for whom there is no place. The reserve is for times like this, so none is kept."""
        if not rides:
            return {}
        seekers = [replace(ride, reserve=0) for ride in rides]
        if only:
            batch = Batch(only, only, PositionIndex(), self.router, self.objective)
        else:
            batch = Batch(self.plans, self.available, self.openings, self.router, self.objective)
        decisions, _ = batch.decide(seekers, may_take)
        self._update(batch.changed_plans())
        self.moves.update({each.ride.id: each.plan.taxi.id for each in decisions if not isinstance(each, Rejection)})
        return {each.request_id: each.reason for each in decisions if isinstance(each, Rejection)}
