"""What is done twice a minute, in short cycles of its own. Each follows one that has left no request waiting."""

import json

from dispatcher.cycle.context import Cycle
from dispatcher.cycle.rebalance import rebalance
from dispatcher.optimise import reassignment
from dispatcher.postgres.sqlfiles import run

ROUND_EVERY = 30_000
MOST_CYCLES = 4  # that one round of `reassign` may take


class Chores:
    def __init__(self) -> None:
        self.are_next = False
        self._round = 0
        self._riders: list[tuple[int, int]] = []
        self._cycles_left = 0

    def are_due(self, work: Cycle) -> bool:
        is_wanted = work.conditions.rebalance or work.conditions.reassign
        return is_wanted and (work.now // ROUND_EVERY != self._round or bool(self._riders and self._cycles_left))

    def give_up(self, now: int) -> None:
        self._round, self._riders = now // ROUND_EVERY, []

    def do_some(self, work: Cycle) -> None:
        conditions, fleet = work.conditions, work.fleet
        if (this_round := work.now // ROUND_EVERY) != self._round:
            self._round, self._cycles_left = this_round, MOST_CYCLES
            plans = fleet.read(work.db).values() if conditions.reassign else ()
            if conditions.rebalance:
                rebalance(work)
            self._riders = reassignment.most_promising(plans, work.now)
            return
        if not conditions.reassign:
            self.give_up(work.now)
            return
        batch = work.batch()
        count = reassignment.riders_at_once(batch)
        riders, self._riders, self._cycles_left = self._riders[:count], self._riders[count:], self._cycles_left - 1
        moves = reassignment.insert_afresh(batch, riders)
        fleet.write(work.db, batch.changed_plans().values(), conditions.graph_version)
        record_moves(work, moves)


def record_moves(work: Cycle, moves: reassignment.Moves) -> None:
    if rows := [{"request_id": request_id, "taxi_id": taxi_id} for request_id, taxi_id in moves.items()]:
        run(work.db, "cycle.record_moves", moves=json.dumps(rows), now=work.now)
