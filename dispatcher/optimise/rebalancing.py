"""Where idle taxis should go: to where the last minutes have brought the most requests for each taxi in reach.

It goes by the landmarks' bounds alone. They are rough, but so is any forecast, and no promise rests on this.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.model.plan import Plan
from dispatcher.routing.landmarks import LandmarkTimes, all_at_least

Weights = NDArray[np.float32]

LOOK_BACK = 600_000
# A request that was turned away says more of a shortage than one that was served.
TURNED_AWAY = 2
# A busy taxi counts where it will end up, and the less the later that is.
FREE_WITHIN = 400_000
# A taxi is in reach within this share of the longest wait, since the bounds fall short of the true times.
REACH = 0.65
# A move must promise so many requests in the time looked back, and so many times what the taxi can expect where it is.
WORTH_IT, BETTER_BY = 0.6, 1.6
# What it promises fades with the time that the move takes.
FADES_IN = 600_000
MOST_MOVES, MOST_TAXIS, MOST_PLACES = 100, 500, 300


class Points(NamedTuple):
    marks: LandmarkTimes
    weights: Weights


def weight_of(plan: Plan, now: int) -> float:
    return max(0, 1 - max(0, plan.at(now).ends_at - now) / FREE_WITHIN)


def moves(demand: Points, supply: Points, idle: list[int], max_wait: int) -> Iterator[tuple[int, int]]:
    """Which of the supply that is idle should go to which of the demand, the best move first."""
    # Each taxi in reach of a request has an equal share in it.
    covers = (all_at_least(supply.marks, demand.marks) <= REACH * max_wait).astype(np.float32)
    rivals = supply.weights @ covers
    places = np.arange(0, len(rivals), -(-len(rivals) // MOST_PLACES))
    would_cover = (all_at_least(demand.marks[places], demand.marks) <= REACH * max_wait).astype(np.float32)
    least_needed = np.argsort(covers[idle] @ (demand.weights / np.maximum(rivals, 1)), kind="stable")[:MOST_TAXIS]
    idle = [idle[k] for k in np.sort(least_needed)]
    covers, fading = covers[idle], np.exp(-all_at_least(supply.marks[idle], demand.marks[places]) / FADES_IN)
    for _ in range(min(MOST_MOVES, len(idle))):
        here = covers @ (demand.weights / np.maximum(rivals, 1))
        there = would_cover @ (demand.weights / (rivals + 1))
        gains = there * fading - np.maximum(WORTH_IT, BETTER_BY * here)[:, None]
        taxi, place = np.unravel_index(gains.argmax(), gains.shape)
        if gains[taxi, place] <= 0:
            return
        yield idle[taxi], int(places[place])
        rivals += would_cover[place] - covers[taxi]
        fading[taxi] = 0
