"""Short turns between requests, for re-timing the waiting plans and for seeking other taxis for riders at risk."""

import time
from collections.abc import Callable

from dispatcher.cycle import changes, repairs, waiting
from dispatcher.cycle.context import Cycle

BUDGET_S = 0.2
# With fewer stops than this, loading the graph is most of a turn's cost.
MIN_STOPS = 12
# While requests keep coming, a turn is taken this often.
BUSY_EVERY = 1500


def are_taken(cycle: Cycle, limit: int) -> bool:
    """Otherwise a cycle does all such work before it decides anything.

    Nobody waits for a simulation, whose decisions must not depend on the clock. And a cycle that is to decide no
    request is run for the sake of its plans.
    """
    return bool(limit) and not cycle.state.is_simulation


def take_turn(cycle: Cycle, *, had_requests: bool) -> None:
    """Rescue waits for the re-timing, since it then has more taxis to choose from. Neither can starve the other."""
    turns = cycle.caches.turns
    cycle.has_more |= bool(cycle.waiting)
    if not cycle.has_changes or (had_requests and 0 <= cycle.now - turns.last_at < BUSY_EVERY):
        return
    turns.last_at, turns.has_rescued = cycle.now, not (cycle.waiting and turns.has_rescued) and _rescue(cycle)
    if cycle.waiting and not turns.has_rescued:
        plan_ids, stops = waiting.most_urgent(cycle, max(MIN_STOPS, turns.stops))
        turns.stops = _next_size(stops, lambda: repairs.retime(cycle, plan_ids))


def _rescue(cycle: Cycle) -> bool:
    size = max(1, int(cycle.caches.turns.retries))
    due_by = cycle.now - repairs.RETRY_AFTER if cycle.waiting else cycle.now
    if not (retries := changes.take_retries(cycle, due_by, size)):
        return False
    next_size = _next_size(len(retries), lambda: repairs.repair_plans(cycle, retries, {}))
    cycle.caches.turns.retries, cycle.has_more = next_size, True
    return True


def _next_size(size: float, turn: Callable[[], None]) -> float:
    """Take a turn that has this much work, and return the size at which the next one should keep to the budget."""
    began = time.monotonic()
    turn()
    return size * min(2, BUDGET_S / (time.monotonic() - began))
