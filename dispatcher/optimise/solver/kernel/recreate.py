"""Inserts the unserved rides one by one, in an order that is drawn anew for each try."""

from math import inf

from dispatcher.optimise.solver.kernel.arrays import NONE, Model, Score, Work
from dispatcher.optimise.solver.kernel.costs import total_cost
from dispatcher.optimise.solver.kernel.dice import below, uniform
from dispatcher.optimise.solver.kernel.insertion import insert


def recreate(model: Model, work: Work, limit: Score) -> bool:
    """Return whether the routes end with a better score than the limit, and give up as soon as they cannot."""
    cost, unserved = total_cost(work.routes), 0
    for k in range(_line_up(model, work)):
        ride = work.queue[k]
        rise = insert(model, work, ride, limit.cost - cost if unserved == limit.unserved else inf)
        if rise < inf:
            cost += rise
        elif unserved == limit.unserved or model.rides.first_vehicle[ride] != NONE:
            return False
        else:
            unserved += 1
    return bool(unserved < limit.unserved or cost < limit.cost)


def _line_up(model: Model, work: Work) -> int:
    """Sort the unserved rides into the queue, and return their number."""
    queue, rank, order, count = work.queue, work.rank, below(work.dice, 6), 0
    for ride in range(len(rank)):
        if work.routes.vehicle[ride] == NONE:
            rank[ride] = _rank(model, work, ride, order)
            k, count = count, count + 1
            while k > 0 and rank[queue[k - 1]] > rank[ride]:
                queue[k], k = queue[k - 1], k - 1
            queue[k] = ride
    return count


def _rank(model: Model, work: Work, ride: int, order: int) -> float:
    """Rides go earliest first, latest first, longest first, or else at random."""
    stops, pickup = model.stops, 2 * ride
    if order == 0:
        return float(stops.earliest[pickup])
    if order == 1:
        return float(-stops.earliest[pickup])
    if order == 2:
        return float(-model.times[stops.location[pickup], stops.location[pickup + 1]])
    return uniform(work.dice)
