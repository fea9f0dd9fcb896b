"""What the steps of one cycle share."""

from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.planning.objectives import OBJECTIVES
from dispatcher.routing.openings import Openings
from dispatcher.routing.router import Router
from dispatcher.service.batch import Batch
from dispatcher.store.conditions import Conditions
from dispatcher.store.fleet import Fleet
from dispatcher.store.road_cache import RoadCache


class Workspace(NamedTuple):
    db: Connection
    now: int
    conditions: Conditions
    router: Router
    # These outlive the cycle.
    fleet: Fleet
    openings: Openings
    roads: RoadCache

    def batch(self) -> Batch:
        plans, objective = self.fleet.read(self.db), OBJECTIVES[self.conditions.objective]
        return Batch(plans, self.fleet.available, self.openings, self.router, objective)
