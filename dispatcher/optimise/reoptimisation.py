"""The setting `reoptimise`: the solver improves the plans around a few waiting riders at a time.

No promise is changed or broken. The work is limited by counts, so that a simulation repeats exactly.
"""

from collections.abc import Callable, Iterable, Sequence, Set

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.insertion.objectives import DISCOUNT_PERCENT, OBJECTIVES, Objective, discounted_driving
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable, Ride
from dispatcher.optimise.neighbourhoods import movable, neighbourhood_of
from dispatcher.optimise.proposals import Moves, Proposal, proposals_of
from dispatcher.optimise.solver import problem as solver
from dispatcher.optimise.translation import Translation

# A change must save this much driving to be worth telling the drivers, and this much for each rider who changes taxi.
MIN_SAVING, MOVE_COST = 15_000, 5_000
# A rider who has changed taxi this often in the last hour is settled. Serving one more rider is worth one more move.
MAX_MOVES_TO_IMPROVE, MAX_MOVES_TO_MAKE_ROOM = 2, 3
TRIES_PER_RIDER = 20
RIDERS_TO_IMPROVE, RIDERS_TO_MAKE_ROOM = 24, 12  # the most in a neighbourhood
# Room is sought for one refused request in a batch, and for one more for each this many of its requests.
REQUESTS_PER_ATTEMPT, MAX_ATTEMPTS = 3, 10

Solve = Callable[[solver.Problem, int], solver.Solution]  # for a number of tries


def most_promising(plans: Iterable[Plan], now: int) -> list[Ride]:
    """The riders who may be moved, with those first whose stops take the most driving to reach."""
    found = []
    for plan in plans:
        for ride in movable(plan, now):
            found.append((-sum(stop.drive for stop in plan.stops if stop.ride.id == ride.id), ride.id, ride))
    return [ride for *_, ride in sorted(found)]


def improve(batch: Batch, solve: Solve, untried: Sequence[Ride]) -> tuple[Moves, list[Ride]]:
    """Improve the neighbourhood of the first of these riders. Returns the moves, and the riders who are left."""
    ids = {ride.id for ride in untried}
    riders, stretches = neighbourhood_of(batch, untried[0], RIDERS_TO_IMPROVE, lambda rider: rider.id in ids)
    objective, left = batch.objective, [ride for ride in untried[1:] if ride.id not in riders]
    if not riders:
        return {}, left
    # The solver minimises driving, so under an objective that measures time no rider may get later.
    keeps_times = objective is not OBJECTIVES["detour"] and not objective.full_slack
    translation = Translation(batch.router, stretches, riders, _for_solver(objective), keeps_times=keeps_times)
    solution = solve(translation.problem, TRIES_PER_RIDER * len(riders))
    moves: Moves = {}
    for proposal in proposals_of(batch.router, translation.drafts(solution.routes)):
        if _gain(proposal, objective) >= MIN_SAVING and proposal.is_admissible:
            batch.change(*proposal.after)
            moves |= proposal.moves
    return moves, left


def make_room(
    batch: Batch,
    solve: Solve,
    requests: Sequence[Insertable],
    decisions: Sequence[Decision],
    max_detour: int,
    settled: Callable[[], Set[int]],
) -> tuple[list[Decision], Moves]:
    """Accept requests that would be rejected, wherever moving waiting riders makes room for them.

    `settled` gives the ids of the riders who must stay. Nobody else is moved more than once.
    """
    curable, outcomes = (Reason.NO_SEAT, Reason.WOULD_BREAK_PROMISE), list(decisions)
    refused = [(k, each) for k, each in enumerate(decisions) if isinstance(each, Rejection) and each.reason in curable]
    moves: Moves = {}
    for k, rejection in refused[: min(MAX_ATTEMPTS, 1 + len(decisions) // REQUESTS_PER_ATTEMPT)]:
        ride = batch.at_the_kerb[rejection.request_id].as_ride(rejection.direct or 0)
        if proposal := _room_for(batch, solve, ride, settled() | moves.keys()):
            original = [batch.plans[plan.id] for plan in proposal.before]
            batch.change(*proposal.after)
            (decision,) = batch.decide([requests[k]], max_detour=max_detour - proposal.added_driving)
            if isinstance(decision, Insertion):
                outcomes[k], moves = decision, moves | proposal.moves
            else:
                batch.change(*original)
    return outcomes, moves


def _room_for(batch: Batch, solve: Solve, ride: Ride, settled: Set[int]) -> Proposal | None:
    """The moves after which the ride fits into a plan. The ride itself is left to insertion."""
    riders, stretches = neighbourhood_of(batch, ride, RIDERS_TO_MAKE_ROOM, lambda rider: rider.id not in settled)
    if not riders:
        return None
    translation = Translation(batch.router, stretches, riders, _for_solver(batch.objective), unserved=[ride])
    solution = solve(translation.problem, TRIES_PER_RIDER * len(riders))
    if solution.unserved:
        return None
    pickup = solver.pickup_stop(len(translation.problem.rides) - 1)
    plan = next(each.plan for each, route in zip(stretches, solution.routes, strict=True) if pickup in route)
    proposals = proposals_of(batch.router, translation.drafts(solution.routes))
    return next((each for each in proposals if plan in each.before and each.is_admissible), None)


def _for_solver(objective: Objective) -> solver.Objective:
    if objective.full_slack:
        return solver.Objective(DISCOUNT_PERCENT / 100, objective.full_slack, MOVE_COST)
    return solver.Objective(move_cost=MOVE_COST)


def _gain(proposal: Proposal, objective: Objective) -> int:
    if not (full_slack := objective.full_slack):
        return -proposal.added_driving
    before, after = (sum(discounted_driving(plan, full_slack) for plan in plans) for plans in proposal)
    return before - after
