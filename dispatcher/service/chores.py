"""What is done twice a minute, after a cycle's requests, unless they filled its batch or fixes are left over."""

import json

from dispatcher.service import reassign
from dispatcher.service.rebalance import rebalance
from dispatcher.service.workspace import Workspace
from dispatcher.sqlfiles import run

EVERY = 30_000
MOST_CYCLES = 4  # that one round of `reassign` may take


class Chores:
    def __init__(self) -> None:
        self._round = 0
        self._riders: list[tuple[int, int]] = []
        self._cycles_left = 0

    def are_due(self, work: Workspace) -> bool:
        is_wanted = work.conditions.rebalance or work.conditions.reassign
        return is_wanted and (work.now // EVERY != self._round or bool(self._riders and self._cycles_left))

    def give_up(self, now: int) -> None:
        self._round, self._riders = now // EVERY, []

    def do_some(self, work: Workspace) -> bool:
        """Returns whether any are left for the next cycle, which will see to new requests first."""
        conditions, fleet = work.conditions, work.fleet
        if (this_round := work.now // EVERY) != self._round:
            self._round, self._cycles_left = this_round, MOST_CYCLES
            if conditions.rebalance:
                rebalance(work)
            self._riders = (
                reassign.most_promising(fleet.read(work.db).values(), work.now) if conditions.reassign else []
            )
        if not (self._riders and conditions.reassign):
            return False
        batch = work.batch()
        count = reassign.riders_at_once(batch)
        riders, self._riders, self._cycles_left = self._riders[:count], self._riders[count:], self._cycles_left - 1
        moves = reassign.insert_afresh(batch, riders)
        fleet.write(work.db, batch.changed_plans().values(), conditions.graph_version)
        record_moves(work, moves)
        return bool(self._riders and self._cycles_left)


def record_moves(work: Workspace, moves: reassign.Moves) -> None:
    if rows := [{"request_id": request_id, "taxi_id": taxi_id} for request_id, taxi_id in moves.items()]:
        run(work.db, "cycle.record_moves", moves=json.dumps(rows), now=work.now)
