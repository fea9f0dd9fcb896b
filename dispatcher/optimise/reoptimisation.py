"""The setting `reoptimise`: the solver improves the plans of a few neighbouring taxis at a time.

No promise is changed or broken. The work is limited by counts and not by the clock, so a simulation repeats exactly.
"""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.insertion.objectives import DISCOUNT_PERCENT, OBJECTIVES, Objective, discounted_driving
from dispatcher.model.places import NEVER
from dispatcher.model.plan import NEAR_FUTURE, Plan
from dispatcher.model.rides import Insertable, Ride
from dispatcher.optimise.proposals import Moves, Proposal, proposals_of
from dispatcher.optimise.solver import problem as solver
from dispatcher.optimise.stretches import Stretch, is_movable, may_change, stretch_of
from dispatcher.optimise.translation import Translation
from dispatcher.routing.landmarks import lower_bound

# A move must save this much driving to be worth telling a rider and two drivers.
MOVE_COST = 15_000
TRIES_PER_RIDER = 10
# A neighbourhood has about this many visits. Its searches take longer on a large map, so it has fewer there.
MAX_VISITS, MIN_VISITS, SMALL_MAP_NODES = 70, 16, 6_000
# Room is sought for one refused request in a batch, and for one more for each this many of its requests.
REQUESTS_PER_ATTEMPT = 6

Solve = Callable[[solver.Problem, int], solver.Solution]  # for a number of tries


def most_promising(plans: Iterable[Plan], now: int) -> list[Ride]:
    """The riders who may be moved, with those first whose stops take the most driving to reach."""
    found = []
    for plan in plans:
        for ride in _movable(plan, now) if may_change(plan, now, now) else ():
            found.append((-sum(stop.drive for stop in plan.stops if stop.ride.id == ride.id), ride.id, ride))
    return [ride for *_, ride in sorted(found)]


def improve(batch: Batch, solve: Solve, around: Ride) -> tuple[Moves, set[int]]:
    """Improve the plans near one rider. Returns the moves, and the ids of all the riders who were tried."""
    objective, stretches = batch.objective, _neighbourhood(batch, around)
    if not (riders := _riders_in(stretches, batch.router.now)):
        return {}, riders
    # The solver minimises driving, so under an objective that measures time no rider may get later.
    keeps_times = objective is not OBJECTIVES["detour"] and not objective.full_slack
    translation = Translation(batch.router, stretches, riders, _for_solver(objective), keeps_times=keeps_times)
    solution = solve(translation.problem, TRIES_PER_RIDER * len(riders))
    moves: Moves = {}
    for proposal in proposals_of(batch.router, translation.drafts(solution.routes)):
        if _gain(proposal, objective) >= MOVE_COST and proposal.is_admissible:
            batch.change(*proposal.after)
            moves |= proposal.moves
    return moves, riders


def make_room(
    batch: Batch, solve: Solve, requests: Sequence[Insertable], decisions: Sequence[Decision], max_detour: int
) -> tuple[list[Decision], Moves]:
    """Accept requests that would be rejected, wherever moving waiting riders makes room for them."""
    curable, outcomes = (Reason.NO_SEAT, Reason.WOULD_BREAK_PROMISE), list(decisions)
    refused = [(k, each) for k, each in enumerate(decisions) if isinstance(each, Rejection) and each.reason in curable]
    moves: Moves = {}
    for k, rejection in refused[: 1 + len(decisions) // REQUESTS_PER_ATTEMPT]:
        ride = batch.at_the_kerb[rejection.request_id].as_ride(rejection.direct or 0)
        if proposal := _room_for(batch, solve, ride):
            original = [batch.plans[plan.id] for plan in proposal.before]
            batch.change(*proposal.after)
            (decision,) = batch.decide([requests[k]], max_detour=max_detour - proposal.added_driving)
            if isinstance(decision, Insertion):
                outcomes[k], moves = decision, moves | proposal.moves
            else:
                batch.change(*original)
    return outcomes, moves


def _room_for(batch: Batch, solve: Solve, ride: Ride) -> Proposal | None:
    """The moves after which the ride fits into a plan. The ride itself is left to insertion."""
    stretches = _neighbourhood(batch, ride)
    if not (riders := _riders_in(stretches, batch.router.now)):
        return None
    translation = Translation(batch.router, stretches, riders, _for_solver(batch.objective), unserved=[ride])
    solution = solve(translation.problem, TRIES_PER_RIDER * len(riders))
    if solution.unserved:
        return None
    pickup = solver.pickup_stop(len(translation.problem.rides) - 1)
    plan = next(each.plan for each, route in zip(stretches, solution.routes, strict=True) if pickup in route)
    proposals = proposals_of(batch.router, translation.drafts(solution.routes))
    return next((each for each in proposals if plan in each.before and each.is_admissible), None)


def _neighbourhood(batch: Batch, ride: Ride) -> list[Stretch]:
    """The plans that come nearest to a pick-up, in place and time."""
    router, index, now = batch.router, batch.index, batch.router.now
    index.build(router)
    rows = np.arange(len(index))
    free_at = np.maximum(index.moving(rows).at, max(now, ride.earliest_pickup))
    arrivals = free_at + lower_bound(index.landmark_times[rows], router.landmark_times([ride.pickup]))
    plan_ids = index.fixed(rows).plan_id
    nearest = plan_ids[np.lexsort((plan_ids, arrivals))][: np.count_nonzero(arrivals < NEVER)]
    stretches, room = [], max(MIN_VISITS, min(MAX_VISITS, MAX_VISITS * SMALL_MAP_NODES // router.node_count))
    for plan in map(batch.plans.__getitem__, dict.fromkeys(nearest.tolist())):
        if may_change(plan, now, now) and plan.taxi.shift_start < now + NEAR_FUTURE:
            stretches.append(stretch := stretch_of(plan.open_at(now), now, now + NEAR_FUTURE))
            if (room := room - 1 - len(stretch.stops)) <= 0 and len(stretches) > 1:
                break
    return stretches


def _movable(plan: Plan, now: int) -> list[Ride]:
    """Bookings beyond the near future are left to `pgtaxi optimise`."""
    return [stop.ride for stop in plan.stops if is_movable(stop, now) and stop.due < now + NEAR_FUTURE]


def _riders_in(stretches: Collection[Stretch], now: int) -> set[int]:
    return {ride.id for stretch in stretches for ride in _movable(stretch.plan, now)}


def _for_solver(objective: Objective) -> solver.Objective:
    if objective.full_slack:
        return solver.Objective(DISCOUNT_PERCENT / 100, objective.full_slack, MOVE_COST)
    return solver.Objective(move_cost=MOVE_COST)


def _gain(proposal: Proposal, objective: Objective) -> int:
    if not (full_slack := objective.full_slack):
        return -proposal.added_driving
    before, after = (sum(discounted_driving(plan, full_slack) for plan in plans) for plans in proposal)
    return before - after
