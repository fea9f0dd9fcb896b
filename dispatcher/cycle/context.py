"""What the steps of a cycle share, and what a dispatcher keeps from one cycle to the next."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.postgres.failures import is_conflict
from dispatcher.routing.router import Router
from dispatcher.store.fleet import Fleet
from dispatcher.store.road_cache import RoadCache
from dispatcher.store.state import CycleState
from dispatcher.store.waiting import TrafficCache, Waiting, read_waiting


class Round(NamedTuple):
    """How far the present optimisation round has got."""

    number: int = 0
    riders: Sequence[Ride] = ()  # those whose plans the solver has not yet tried to improve
    cycles_left: int = 0
    takes_next_cycle: bool = False  # whether the next cycle optimises instead of deciding requests


@dataclass
class Turns:
    """The last turn between requests, and how much the next one should take."""

    last_at: int = 0
    has_rescued: bool = False
    stops: float = 0
    retries: float = 0


class Caches:
    def __init__(self) -> None:
        self.fleet, self.index, self.roads, self.round = Fleet(), PositionIndex(), RoadCache(), Round()
        self.traffic, self.turns = TrafficCache(), Turns()
        self.doubts_checked_at = 0
        self.optimiser_rests_until = 0

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Wrap a transaction or a savepoint. If it fails, no later cycle sees anything that it changed."""
        round_before = self.round
        try:
            with self.fleet.transaction():
                yield
        except BaseException as error:
            self.round = round_before
            if not is_conflict(error):
                self.index = PositionIndex()  # The index may be half written.
            raise


@dataclass
class Cycle:
    db: Connection
    now: int
    state: CycleState
    router: Router
    caches: Caches
    has_changes: bool  # whether any plan may need repair; the first steps can set this
    has_more: bool = False  # whether work is left that the next cycle should take up at once

    @property
    def fleet(self) -> Fleet:
        return self.caches.fleet

    @cached_property
    def waiting(self) -> dict[int, Waiting]:
        """The plans that have yet to be re-timed, the most urgent first. No rider may be put into one."""
        return read_waiting(self.db, self.state.graph_version, self.fleet.quarantined) if self.state.is_stale else {}

    def timed_plans(self) -> dict[int, Plan]:
        """The plans whose times hold in the present traffic."""
        plans = self.fleet.read(self.db)
        return {k: plan for k, plan in plans.items() if k not in self.waiting} if self.waiting else plans

    def batch(self) -> Batch:
        return Batch(self.timed_plans(), self.caches.index, self.router, self.state.objective)

    def write(self, plans: Collection[Plan]) -> None:
        self.fleet.write(self.db, plans, self.state.graph_version)
