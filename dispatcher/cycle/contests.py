"""Deciding requests while plans wait to be re-timed. Those that could change a decision are re-timed first."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import chain

from dispatcher.cycle.context import Cycle
from dispatcher.insertion.decisions import Decision, Rejection
from dispatcher.model.rides import Insertable
from dispatcher.repair.contenders import Contenders

# Each request has this many of its contenders re-timed before it is first tried.
FIRST_ROUND = 8
# A request that has found a taxi has at most this many re-timed. One that has found none has them all.
MAX_RIVALS = 32


def decide_with_contenders(
    cycle: Cycle,
    requests: Sequence[Insertable],
    decide: Callable[[Sequence[Insertable]], list[Decision]],
    retime: Callable[[Collection[int]], None],
) -> list[Decision]:
    """`decide` starts afresh each time, from the plans that are not waiting and those that `retime` was given."""
    if not cycle.waiting or not requests:
        return decide(requests)
    plans, left = cycle.fleet.read(cycle.db), set(cycle.waiting)
    if len(left) <= FIRST_ROUND * len(requests):
        retime(left)
        return decide(requests)
    longest_times = partial(cycle.caches.traffic.longest_times, cycle.db, cycle.now)
    contenders = Contenders(
        cycle.router, cycle.state.objective, [plans[k] for k in cycle.waiting], requests, longest_times
    )
    chosen = set(chain.from_iterable(contenders.of(request.id)[:FIRST_ROUND] for request in requests))
    while True:
        retime(chosen)
        left -= chosen
        decisions = decide(requests)
        rivals = (contenders.rivals(each)[: None if isinstance(each, Rejection) else MAX_RIVALS] for each in decisions)
        if not (chosen := left.intersection(chain.from_iterable(rivals))):
            return list(map(contenders.explained, decisions))
