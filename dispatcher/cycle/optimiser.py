"""The step that rebalances and reoptimises, in rounds of short cycles. Each follows one that emptied the queue."""

import logging
import time
from functools import partial

from dispatcher.cycle.context import Cycle, Round
from dispatcher.cycle.solving import prepare_solver, settled_riders, solve
from dispatcher.model.events import Event
from dispatcher.model.places import Place
from dispatcher.optimise import rebalancing, reoptimisation
from dispatcher.optimise.rebalancing import LOOK_BACK, REJECTED_WEIGHT
from dispatcher.postgres.failures import cause_of, is_conflict, is_lock_timeout, is_outage
from dispatcher.postgres.sqlfiles import run
from dispatcher.store import queue

log = logging.getLogger(__name__)

ROUND_EVERY = 30_000
MAX_REOPTIMISING_CYCLES = 10  # in one round
# While requests keep coming, a daemon lets this many times the length of an optimising cycle pass before the next.
REST_FACTOR = 10
MAX_RECENT_REQUESTS = 1000


def schedule(cycle: Cycle, *, is_queue_empty: bool, had_requests: bool) -> None:
    """Give the next cycle to optimisation, if a round is due or unfinished and nothing else is waiting."""
    prepare_solver(cycle)
    if had_requests and cycle.now < cycle.caches.optimiser_rests_until:
        return
    current = cycle.caches.round
    is_due = cycle.now // ROUND_EVERY != current.number or (current.riders and current.cycles_left)
    if is_due and (cycle.state.rebalance or cycle.state.reoptimise) and is_queue_empty and not cycle.has_more:
        cycle.caches.round, cycle.has_more = current._replace(takes_next_cycle=True), True


def optimise(cycle: Cycle) -> None:
    """Optimisation is optional, so a fault in it must not stop live dispatching."""
    caches, number = cycle.caches, cycle.now // ROUND_EVERY
    cycle.has_more, began = True, time.monotonic()
    try:
        with caches.attempt(), cycle.db.begin_nested():
            caches.round = _begin_round(cycle, number) if number != caches.round.number else _continue_round(cycle)
    except Exception as error:
        if cycle.state.is_simulation or is_conflict(error) or is_lock_timeout(error) or is_outage(error):
            raise
        log.error("rebalancing or reassigning failed, and is left until the next round: %s", cause_of(error))
        caches.round = Round(number)
    if not cycle.state.is_simulation:
        caches.optimiser_rests_until = cycle.now + round(1000 * (1 + REST_FACTOR) * (time.monotonic() - began))


def _begin_round(cycle: Cycle, number: int) -> Round:
    plans = cycle.fleet.read(cycle.db).values() if cycle.state.reoptimise else ()
    if cycle.state.rebalance:
        _rebalance(cycle)
    return Round(number, reoptimisation.most_promising(plans, cycle.now), MAX_REOPTIMISING_CYCLES)


def _continue_round(cycle: Cycle) -> Round:
    number, riders, cycles_left, _ = cycle.caches.round
    settled = settled_riders(cycle, reoptimisation.MAX_MOVES_TO_IMPROVE)
    if not (cycle.state.reoptimise and (riders := [ride for ride in riders if ride.id not in settled])):
        return Round(number)
    batch = cycle.batch()
    moves, riders = reoptimisation.improve(batch, partial(solve, cycle), riders)
    cycle.write(batch.changed_plans().values())
    queue.record_moves(cycle.db, moves, cycle.now)
    return Round(number, riders, cycles_left - 1)


def _rebalance(cycle: Cycle) -> None:
    db, now = cycle.db, cycle.now
    plans = cycle.fleet.read(db)
    on_duty = [p for k, p in sorted(plans.items()) if cycle.fleet.is_available(k) and rebalancing.is_on_duty(p, now)]
    if not any(map(rebalancing.is_idle, on_duty)):
        return
    rows = run(db, "cycle.recent_demand", since=now - LOOK_BACK, now=now, limit=MAX_RECENT_REQUESTS).all()
    # If there are more requests than were read, the latest ones are weighted to stand for them all.
    scale = LOOK_BACK / max(1000, now - rows[-1].at) if len(rows) == MAX_RECENT_REQUESTS else 1
    demand = [(Place(**row.place), scale * (REJECTED_WEIGHT if row.was_rejected else 1)) for row in rows]
    cycle.write(moved := rebalancing.rebalance(cycle.router, on_duty, demand, cycle.state.max_wait))
    events = (
        Event("rebalanced", None, plan.taxi.id, {"drive_s": (plan.stops[0].eta - plan.stops[0].departure) / 1000})
        for plan in moved
    )
    queue.record_events(db, events, now)
