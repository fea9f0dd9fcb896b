"""The search itself: ruin, recreate, and keep the result unless it is much worse."""

from dispatcher.optimise.solver.kernel.arrays import NONE, Ints, Model, Routes, Score, Work
from dispatcher.optimise.solver.kernel.costs import total_cost
from dispatcher.optimise.solver.kernel.dice import below, uniform
from dispatcher.optimise.solver.kernel.recreate import recreate
from dispatcher.optimise.solver.kernel.ruin import ruin

LEAST_GAIN = 1e-9  # as a share of the cost; a smaller gain may be an error of rounding


def anneal(model: Model, work: Work, kept: Ints, best: Ints, best_score: Score, tries: int, heat: float) -> Score:
    """Make some tries. `kept` and `best` are snapshots of the routes, and the score of the best is returned.

    A try may raise the cost by a random share of `heat` times the mean cost of a ride.
    """
    routes = work.routes
    score = score_of(routes)
    for _ in range(tries):
        served = max(1, len(routes.vehicle) - score.unserved)
        limit = Score(score.unserved, score.cost * (1 + heat * uniform(work.dice) / served))
        if ruin(model, work, _pick_ride(model, work, score.unserved)) and recreate(model, work, limit):
            score = score_of(routes)
            _copy(routes.memory, kept)
            if _is_better(score, best_score):
                best_score = score
                _copy(routes.memory, best)
        else:
            _copy(kept, routes.memory)
    return best_score


def score_of(routes: Routes) -> Score:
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
