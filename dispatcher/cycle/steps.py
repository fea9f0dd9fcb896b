"""One dispatch cycle, step by step. The daemon and the simulator both run it, each with its own clock."""

from collections.abc import Collection
from typing import NamedTuple

from dispatcher.cycle import assignments, changes, optimiser, repairs, tracking, turns, waiting
from dispatcher.cycle.context import Cycle
from dispatcher.cycle.requests import claim_requests, decide_requests, expire_backlog
from dispatcher.insertion.decisions import Decision


class Quarantine(NamedTuple):
    """The ids of the taxis and requests that a cycle leaves alone, because cycles fail with them or users hold them."""

    taxis: Collection[int] = ()
    requests: Collection[int] = ()
    is_brief: bool = False  # whether a taxi may be back in a moment, so that rejections should wait


def run_steps(cycle: Cycle, limit: int, quarantine: Quarantine) -> list[Decision]:
    changes.record_stops_made(cycle)
    changes.place_taxis(cycle)
    matched_fixes = tracking.match_gps_fixes(cycle)
    waiting.queue_touched_plans(cycle)
    in_turns = turns.are_taken(cycle, limit)
    changed = changes.take_pending_changes(cycle, matched_fixes, with_retries=not in_turns)
    changed = changed if in_turns else waiting.take(cycle, list(cycle.waiting), changed)
    repairs.repair_plans(cycle, changed, matched_fixes)
    assigned = assignments.answer_assignments(cycle)

    if cycle.caches.round.takes_next_cycle and not cycle.waiting:
        optimiser.optimise(cycle)
        return [*assigned]

    requests = claim_requests(cycle, limit, quarantine.requests)
    is_queue_empty = len(requests) < limit
    may_move = cycle.state.reoptimise and is_queue_empty
    decisions = decide_requests(cycle, requests, may_move=may_move, may_reject=not quarantine.is_brief)
    decisions += expire_backlog(cycle, decisions, quarantine.requests)
    if in_turns:
        turns.take_turn(cycle, had_requests=bool(requests))
    optimiser.schedule(cycle, is_queue_empty=is_queue_empty, had_requests=bool(requests))
    return [*assigned, *decisions]
