"""Ejection moves: a request takes the place of a waiting rider, who moves to another taxi."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.searches import PlanFilter, Searches
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable
from dispatcher.optimise.removal import Removal, admissible_removals, movable

Moves = dict[int, int]  # each moved rider's taxi, which is the old one if only the order of its stops has changed
Insertions = dict[int, Insertion]  # each rider's new place

# For each contender, this many riders are tried out of their taxis, and the best few of those in other taxis.
MAX_REMOVALS, MAX_EJECTIONS = 10, 3


class Contender(NamedTuple):
    """A request that wants another rider's place. If it has a taxi already, the last two fields say where."""

    request: Insertable
    max_detour: int  # the most that the whole move may add to the fleet's driving
    removal: Removal | None = None
    current: Insertion | None = None

    @property
    def vacated(self) -> list[Plan]:
        return [self.removal.after] if self.removal else []


def eject(batch: Batch, searches: Searches, contenders: Sequence[Contender]) -> tuple[Insertions, Insertions]:
    """Returns the contenders that got a place, and the riders that they ejected. Two riders may swap taxis."""
    if not contenders:
        return {}, {}
    original = dict(batch.plans)
    ejections = _possible_ejections(batch, searches, contenders)
    rides = {removal.ride.id: removal.ride for _, removal, _ in ejections}
    vacated: dict[int, list[Plan]] = defaultdict(list)
    for contender, removal, _ in ejections:
        vacated[removal.ride.id] += contender.vacated
    elsewhere = Searches(batch.router, batch.index, list(rides.values()), OBJECTIVES["detour"], other_plans=vacated)
    inserted, ejected = {}, {}
    for contender, removal, insertion in ejections:
        involved = {removal.plan_id, *(plan.id for plan in contender.vacated)}
        if contender.request.id in inserted or any(batch.plans[k] is not original[k] for k in involved):
            continue
        max_detour = contender.max_detour - insertion.detour + removal.saving
        options = [elsewhere.best(removal.ride, _any_plan_but(involved), max_detour)]
        options += [elsewhere.best_in(removal.ride, plan, max_detour) for plan in contender.vacated]
        if other := min(filter(None, options), key=lambda option: option.detour, default=None):
            batch.change(*contender.vacated, insertion.new_plan, other.new_plan)
            inserted[contender.request.id], ejected[removal.ride.id] = insertion, other
    return inserted, ejected


def moves_of(insertions: Insertions) -> Moves:
    return {request_id: insertion.plan.taxi.id for request_id, insertion in insertions.items()}


def _any_plan_but(plan_ids: set[int]) -> PlanFilter:
    return lambda plan_id: plan_id not in plan_ids


def _possible_ejections(
    batch: Batch, searches: Searches, contenders: Sequence[Contender]
) -> list[tuple[Contender, Removal, Insertion]]:
    """For each contender, the riders in whose place it fits, with those first that leave the least driving."""
    tried = {}
    for request, _, present, _ in contenders:
        near = (batch.plans[k] for k in searches.plans_in_reach(request) if not present or k != present.plan_id)
        riders = ((plan, ride) for plan in near for ride in movable(plan, batch.router.now))
        tried[request.id] = {ride.id: (plan, ride) for plan, ride in islice(riders, MAX_REMOVALS)}
    every_rider = {ride_id: rider for riders_near in tried.values() for ride_id, rider in riders_near.items()}
    removals = {each.ride.id: each for each in admissible_removals(batch.router, every_rider.values())}
    removals_for = {request_id: [removals[k] for k in ids if k in removals] for request_id, ids in tried.items()}
    searches.search_stops_of({request_id: [each.after for each in own] for request_id, own in removals_for.items()})
    ejections, cost, is_by_detour = [], batch.objective.cost, batch.objective is OBJECTIVES["detour"]
    for contender in contenders:
        options = [
            (contender, removal, new)
            for removal in removals_for[contender.request.id]
            if (new := searches.best_in(contender.request, removal.after, contender.max_detour + removal.saving))
            and (is_by_detour or not contender.current or cost(new) <= cost(contender.current))
        ]
        ejections += sorted(options, key=lambda option: option[2].detour - option[1].saving)[:MAX_EJECTIONS]
    return ejections
