"""What is done twice a minute, in short cycles of its own. Each follows one that has left no request waiting."""

import json

from dispatcher.service import reassign
from dispatcher.service.rebalance import rebalance
from dispatcher.service.workspace import Workspace
from dispatcher.sqlfiles import run

EVERY = 30_000
MOST_CYCLES = 4  # that one round of `reassign` may take


class Chores:
    def __init__(self) -> None:
        self.are_next = False
        self._round = 0
        self._riders: list[tuple[int, int]] = []
        self._cycles_left = 0

    def are_due(self, work: Workspace) -> bool:
        is_wanted = work.conditions.rebalance or work.conditions.reassign
        return is_wanted and (work.now // EVERY != self._round or bool(self._riders and self._cycles_left))

    def give_up(self, now: int) -> None:
        self._round, self._riders = now // EVERY, []

    def do_some(self, work: Workspace) -> None:
        conditions, fleet = work.conditions, work.fleet
        if (this_round := work.now // EVERY) != self._round:
            self._round, self._cycles_left = this_round, MOST_CYCLES
            plans = fleet.read(work.db).values() if conditions.reassign else ()
            if conditions.rebalance:
                rebalance(work)
            self._riders = reassign.most_promising(plans, work.now)
            return
        if not conditions.reassign:
            self.give_up(work.now)
            return
        batch = work.batch()
        count = reassign.riders_at_once(batch)
        riders, self._riders, self._cycles_left = self._riders[:count], self._riders[count:], self._cycles_left - 1
        moves = reassign.insert_afresh(batch, riders)
        fleet.write(work.db, batch.changed_plans().values(), conditions.graph_version)
        record_moves(work, moves)


def record_moves(work: Workspace, moves: reassign.Moves) -> None:
    if rows := [{"request_id": request_id, "taxi_id": taxi_id} for request_id, taxi_id in moves.items()]:
        run(work.db, "cycle.record_moves", moves=json.dumps(rows), now=work.now)
