"""The setting `reassign`: finding better places for waiting riders. No promise is changed or broken."""

from collections.abc import Iterable, Sequence

from dispatcher.insertion.algorithms import Insertion, insert_new_customer
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.searches import Searches
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable
from dispatcher.optimise.ejection import Contender, Insertions, Moves, eject, moves_of
from dispatcher.optimise.removal import Removal, admissible_removals, movable

# A move must save this much driving to be worth telling a rider and two drivers.
MIN_SAVING = 15_000


def riders_per_cycle(batch: Batch) -> int:
    """The number of riders that takes about equally long on any map, and does not hold up new requests."""
    return max(2, min(24, 150_000 // batch.router.node_count))


def most_promising(plans: Iterable[Plan], now: int) -> list[tuple[int, int]]:
    """The plan and request ids of the movable riders, with those first whose stops take the most driving to reach."""
    found = []
    for plan in plans:
        for ride in movable(plan, now):
            found.append((-sum(stop.drive for stop in plan.stops if stop.ride.id == ride.id), plan.id, ride.id))
    return [(plan_id, request_id) for _, plan_id, request_id in sorted(found)]


def reinsert(batch: Batch, riders: Sequence[tuple[int, int]]) -> Moves:
    """Move each rider to where they add the least driving, provided that the objective is no worse there."""
    now, plans = batch.router.now, batch.plans
    original = {plan_id: plans[plan_id] for plan_id, _ in riders if plan_id in plans}
    waiting = ((plan, ride) for k, plan in original.items() for ride in movable(plan, now) if (k, ride.id) in riders)
    removals = [each for each in admissible_removals(batch.router, waiting) if each.saving > MIN_SAVING]
    removals.sort(key=lambda each: (-each.saving, each.ride.id))
    searches = Searches(
        *(batch.router, batch.index, [each.ride for each in removals], OBJECTIVES["detour"]),
        max_detours={each.ride.id: each.saving - MIN_SAVING for each in removals},
        other_plans={each.ride.id: [each.after] for each in removals},
    )
    moves, unmoved = {}, []
    for removal in removals:
        if plans[removal.plan_id] is original[removal.plan_id] and (current := _current_insertion(searches, removal)):
            if better := _better_insertion(batch, searches, removal, current):
                batch.change(removal.after, better.new_plan)
                moves[removal.ride.id] = better.plan.taxi.id
            else:
                unmoved.append(Contender(removal.ride, current.detour - MIN_SAVING, removal, current))
    contenders = [c for c in unmoved if c.removal and plans[c.removal.plan_id] is original[c.removal.plan_id]]
    inserted, ejected = eject(batch, searches, contenders)
    return moves | moves_of(inserted | ejected)


def make_room(
    batch: Batch, searches: Searches, requests: Sequence[Insertable], decisions: Sequence[Decision], max_detour: int
) -> tuple[list[Decision], Insertions]:
    """Accept requests that would be rejected, wherever a waiting rider can move to another taxi to make room."""
    curable, pairs = (Reason.NO_SEAT, Reason.WOULD_BREAK_PROMISE), list(zip(requests, decisions, strict=True))
    contenders = [
        Contender(batch.at_the_kerb[r.id], max_detour)
        for r, each in pairs
        if isinstance(each, Rejection) and each.reason in curable
    ]
    inserted, ejected = eject(batch, searches, contenders[: riders_per_cycle(batch) // 2])
    return [inserted.get(request.id, decision) for request, decision in pairs], ejected


def _current_insertion(searches: Searches, removal: Removal) -> Insertion | None:
    """The rider's present place, timed by the roads and not by GPS so that it compares fairly. None if it is late."""
    i, j = removal.positions
    options = insert_new_customer(removal.after, i, removal.ride, searches.times(removal.ride))
    return next((option for option in options if option.j == j), None)


def _better_insertion(batch: Batch, searches: Searches, removal: Removal, current: Insertion) -> Insertion | None:
    ride, max_detour, cost = removal.ride, current.detour - MIN_SAVING, batch.objective.cost
    in_own_taxi = searches.best_in(ride, removal.after, max_detour)
    in_another = searches.best(ride, lambda plan_id: plan_id != removal.plan_id, max_detour)
    options = [option for option in (in_own_taxi, in_another) if option and cost(option) <= cost(current)]
    return min(options, key=lambda option: option.detour, default=None)
