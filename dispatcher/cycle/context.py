"""What the steps of one cycle share."""

from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.positions import PositionIndex
from dispatcher.routing.pgrouting.router import Router
from dispatcher.store.fleet import Fleet
from dispatcher.store.road_cache import RoadCache
from dispatcher.store.state import CycleState


class Cycle(NamedTuple):
    db: Connection
    now: int
    conditions: CycleState
    router: Router
    # These outlive the cycle.
    fleet: Fleet
    openings: PositionIndex
    roads: RoadCache

    def batch(self) -> Batch:
        plans, objective = self.fleet.read(self.db), OBJECTIVES[self.conditions.objective]
        return Batch(plans, self.fleet.available, self.openings, self.router, objective)
