"""The steps that claim the pending requests and decide them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby

from dispatcher.cycle import repairs
from dispatcher.cycle.arrivals import as_rides
from dispatcher.cycle.contests import decide_with_contenders
from dispatcher.cycle.context import Cycle
from dispatcher.cycle.fares import record_fares
from dispatcher.cycle.solving import settled_riders, solve
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.model.rides import Insertable, Request, Ride
from dispatcher.optimise.proposals import Moves
from dispatcher.optimise.reoptimisation import MAX_MOVES_TO_MAKE_ROOM, make_room
from dispatcher.store import queue

# Larger batches share the loading of the graph among more requests, but keep the first request waiting longer.
MAX_BATCH = 96


def claim_requests(cycle: Cycle, limit: int, quarantined: Collection[int]) -> list[Request]:
    """The index is brought up to date while the server snaps the requests, unless that would take long."""
    if not cycle.state.has_requests:
        return []
    is_quick = cycle.caches.index.is_for(cycle.router)
    return queue.claim(cycle.db, cycle.now, limit, quarantined, cycle.batch if is_quick else lambda: None)


class Attempt:
    """The latest attempt at a cycle's requests, of which nothing is written yet."""

    def __init__(self, cycle: Cycle, *, may_move: bool) -> None:
        self._cycle, self._may_move = cycle, may_move

    def decide(self, requests: Sequence[Insertable]) -> list[Decision]:
        cycle, max_detour, decisions = self._cycle, self._cycle.state.max_detour, []
        self.batch, self.moves = cycle.batch(), Moves()
        settled = cache(partial(settled_riders, cycle, MAX_MOVES_TO_MAKE_ROOM))
        # Rides and requests are searched apart, or a ride would follow a request for the same place along the kerb.
        for _, group in groupby(requests, key=type):
            alike = list(group)
            decided = self.batch.decide(alike, max_detour=max_detour)
            if self._may_move:
                decided, moved = make_room(self.batch, partial(solve, cycle), alike, decided, max_detour, settled)
                self.moves |= moved
            decisions += decided
        return decisions


def decide_requests(cycle: Cycle, requests: Sequence[Request], *, may_move: bool, may_reject: bool) -> list[Decision]:
    """Insert the requests in order, and write the decisions and the changed plans."""
    if not requests:
        return []
    outcomes = admitted(cycle, requests, partial(queue.refusals, cycle.db))
    insertable = [each for each in outcomes if not isinstance(each, Rejection)]
    attempt = Attempt(cycle, may_move=may_move)
    tried = decide_with_contenders(cycle, insertable, attempt.decide, partial(repairs.retime, cycle))
    decided: dict[int, Decision] = {each.request_id: each for each in outcomes if isinstance(each, Rejection)}
    decided |= {each.id: _with_pickup_time(decision, each) for each, decision in zip(insertable, tried, strict=True)}
    decisions = [decided[each.id] for each in requests if may_reject or isinstance(decided[each.id], Insertion)]
    cycle.has_more |= len(decisions) < len(requests)
    record_decisions(cycle, decisions, meanwhile=lambda: cycle.write(attempt.batch.changed_plans().values()))
    queue.record_moves(cycle.db, attempt.moves, cycle.now)
    return decisions


def record_decisions(cycle: Cycle, decisions: Sequence[Decision], meanwhile: Callable[[], None] = lambda: None) -> None:
    unpriced = queue.record_decisions(cycle.db, decisions, cycle.now, meanwhile)
    record_fares(cycle, [each.ride for each in decisions if isinstance(each, Insertion) and each.ride.id in unpriced])


def admitted(
    cycle: Cycle, requests: Sequence[Request], refusals: Callable[[Collection[Ride]], Mapping[int, Reason]]
) -> list[Insertable | Rejection]:
    """Reject the requests that no service takes. Those with a time of arrival must first become rides."""
    outcomes: dict[int, Insertable | Rejection] = {
        each.id: Rejection(each.id, Reason(each.refusal)) if each.refusal else each for each in requests
    }
    if arrivals := [each for each in requests if each.arrive_by is not None and not each.refusal]:
        timed = as_rides(cycle, arrivals)
        outcomes.update(zip((each.id for each in arrivals), timed, strict=True))
        rides = {each.id: each for each in timed if isinstance(each, Ride) and each.latest_pickup >= cycle.now}
        for request_id, reason in refusals(rides.values()).items():
            ride = rides[request_id]
            outcomes[request_id] = Rejection(request_id, reason, ride.direct, ride.earliest_pickup)
    return list(outcomes.values())


def _with_pickup_time(decision: Decision, request: Insertable) -> Decision:
    """A rejected ride keeps the times that were worked out for it, since they explain the reason."""
    if isinstance(decision, Rejection) and isinstance(request, Ride) and decision.reason is not Reason.EXPIRED:
        return replace(decision, direct=request.direct, earliest_pickup=request.earliest_pickup)
    return decision


def expire_backlog(cycle: Cycle, decisions: Sequence[Decision], quarantined: Collection[int]) -> list[Decision]:
    """An expired request in a full live batch is the sign of a backlog, which is quicker to reject in bulk."""
    has_expired = any(isinstance(each, Rejection) and each.reason is Reason.EXPIRED for each in decisions)
    is_backlog = has_expired and len(decisions) == MAX_BATCH and not cycle.state.is_simulation
    return queue.expire(cycle.db, cycle.now, quarantined) if is_backlog else []
