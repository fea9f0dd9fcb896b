"""The steps that claim the pending requests and decide them."""

from collections.abc import Collection, Sequence

from dispatcher.cycle.context import Cycle
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.model.rides import Request
from dispatcher.optimise.ejection import moves_of
from dispatcher.optimise.reassignment import make_room
from dispatcher.store import queue

# Larger batches share the loading of the graph among more requests, but keep the first request waiting longer.
MAX_BATCH = 96


def decide_requests(cycle: Cycle, requests: Sequence[Request], *, may_eject: bool, may_reject: bool) -> list[Decision]:
    """Insert the requests in order, and write the decisions and the changed plans. Returns where each rider ends up."""
    if not requests:
        return []
    batch, max_detour = cycle.batch(), cycle.state.max_detour
    decisions, searches = batch.decide(requests, max_detour=max_detour)
    decisions, ejected = make_room(batch, searches, requests, decisions, max_detour) if may_eject else (decisions, {})
    decisions = [each for each in decisions if may_reject or isinstance(each, Insertion)]
    cycle.has_more |= len(decisions) < len(requests)
    queue.record_decisions(cycle.db, decisions, cycle.now, cycle.state.graph_version)
    cycle.write(batch.changed_plans().values())
    queue.record_moves(cycle.db, moves_of(ejected), cycle.now)
    return [ejected.get(each.ride.id, each) if isinstance(each, Insertion) else each for each in decisions]


def expire_backlog(cycle: Cycle, decisions: Sequence[Decision], quarantined: Collection[int]) -> list[Decision]:
    """An expired request in a full live batch is the sign of a backlog, which is quicker to reject in bulk."""
    has_expired = any(isinstance(each, Rejection) and each.reason is Reason.EXPIRED for each in decisions)
    is_backlog = has_expired and len(decisions) == MAX_BATCH and not cycle.state.is_simulation
    return queue.expire(cycle.db, cycle.now, quarantined) if is_backlog else []
