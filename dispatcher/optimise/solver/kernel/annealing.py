"""The search itself: ruin, recreate, and keep the result unless it is much worse."""

from dispatcher.optimise.solver.kernel.arrays import NONE, Ints, Model, Routes, Score, Work
from dispatcher.optimise.solver.kernel.costs import total_cost
from dispatcher.optimise.solver.kernel.dice import below, uniform
from dispatcher.optimise.solver.kernel.recreate import recreate
from dispatcher.optimise.solver.kernel.ruin import ruin
from dispatcher.optimise.solver.kernel.tails import swap_tails

RUIN_RATE = 0.65  # the share of tries that take rides out; the others only swap tails
SWAP_RATE = 0.4  # the share of ruins after which tails are swapped too
LEAST_GAIN = 1e-9  # as a share of the cost; a smaller gain may be an error of rounding


def anneal(model: Model, work: Work, kept: Ints, best: Ints, best_score: Score, tries: int, heat: float) -> Score:
    """Make some tries. `kept` and `best` are snapshots of the routes, and the score of the best is returned.

    A try may raise the cost by a random share of `heat` times the mean cost of a ride.
    """
    routes = work.routes
    score = _score_of(routes)
    for _ in range(tries):
        served = max(1, len(routes.vehicle) - score.unserved)
        limit = Score(score.unserved, score.cost * (1 + heat * uniform(work.dice) / served))
        if _disturb(model, work, _pick_ride(model, work, score.unserved)) and recreate(model, work, limit):
            score = _score_of(routes)
            _copy(routes.memory, kept)
            if _is_better(score, best_score):
                best_score = score
                _copy(routes.memory, best)
        else:
            _copy(kept, routes.memory)
    return best_score


def _disturb(model: Model, work: Work, ride: int) -> bool:
    """Ruin the routes near one end of a ride, swap its vehicle's tail with another's, or both."""
    routes, dice = work.routes, work.dice
    stop, vehicle = 2 * ride + below(dice, 2), routes.vehicle[ride]
    at = model.stops.earliest[stop] if vehicle == NONE else routes.soonest[stop]
    other = below(dice, len(routes.cost))
    may_swap = vehicle != NONE and other != vehicle and model.rides.may_use[ride, other]
    if not may_swap or uniform(dice) < RUIN_RATE:
        if not ruin(model, work, model.stops.location[stop], at):
            return False
        if not may_swap or uniform(dice) > SWAP_RATE:
            return True
    return swap_tails(model, work, vehicle, other, at)


def _score_of(routes: Routes) -> Score:
    unserved = 0
    for ride in range(len(routes.vehicle)):
        unserved += routes.vehicle[ride] == NONE
    return Score(unserved, total_cost(routes))


def _is_better(score: Score, other: Score) -> bool:
    if score.unserved != other.unserved:
        return score.unserved < other.unserved
    return score.cost < other.cost * (1 - LEAST_GAIN)


def _pick_ride(model: Model, work: Work, unserved: int) -> int:
    """The ride to ruin around. While some are unserved, every other try seeks room for one of those."""
    count, wants_unserved = len(work.routes.vehicle), unserved > 0 and uniform(work.dice) < 0.5
    while True:
        ride = below(work.dice, count)
        if model.rides.is_movable[ride] and (work.routes.vehicle[ride] == NONE or not wants_unserved):
            return ride


def _copy(source: Ints, target: Ints) -> None:
    for k in range(len(source)):
        target[k] = source[k]
