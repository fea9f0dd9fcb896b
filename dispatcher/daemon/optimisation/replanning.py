"""One optimisation, from reading the plans to saving them.

The search works on a copy, and holds nothing in the database. Its result is then carried over to the plans as they have
become. That is rehearsed without the dispatch lock, so that few road searches are left to make under it.
"""

import time
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.cycle.context import Cycle
from dispatcher.daemon.optimisation.figures import Figures, Odometer, figures_of
from dispatcher.daemon.optimisation.turns import Turns
from dispatcher.daemon.optimisation.verdict import Premises, Unproven, Verdict, premises_of, verdict_on
from dispatcher.errors import UserError
from dispatcher.model.paths import Path
from dispatcher.model.places import Leg
from dispatcher.model.plan import Plan
from dispatcher.optimise.bookings.carrying_over import CarryOver, orders_of
from dispatcher.optimise.bookings.period import Period
from dispatcher.optimise.bookings.search import OBJECTIVE, Found, search, wait_for_the_solver
from dispatcher.optimise.proposals import Proposal
from dispatcher.optimise.translation import Translation
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress
from dispatcher.routing.router import RouterName
from dispatcher.store import queue

MAX_SECONDS = 86_400
USUAL_SECONDS_PER_BOOKING, MAX_USUAL_SECONDS = 0.1, 60
MAX_SEARCHES = 3
MAX_REHEARSALS = 5
MAX_INSERTIONS_UNDER_LOCK = 20


class Task(NamedTuple):
    """The columns of `taxi.optimisations` that say what to do."""

    from_time: datetime
    until_time: datetime
    seconds: float | None
    exact: bool
    dry_run: bool


class Result(NamedTuple):
    figures: Figures
    verdict: Verdict

    def columns(self) -> dict[str, object]:
        return self.figures._asdict() | self.verdict._asdict()


def period_of(db: Connection, since: datetime | None, until: datetime | None) -> tuple[datetime, datetime]:
    """Fill in the ends that are not given."""
    start, end = run(db, "optimisations.period", from_time=since, until_time=until).one()
    if start >= end:
        raise UserError("the period ends before it begins: give a later end, or an earlier start")
    return start, end


class Replanning:
    def __init__(
        self,
        engine: Engine,
        task: Task,
        progress: Progress,
        is_stopped: Callable[[], bool],
        router: RouterName = RouterName.PGROUTING,
    ) -> None:
        """Once `is_stopped`, the best result so far is saved."""
        self._task, self._progress, self._is_stopped = task, progress, is_stopped
        self._period = Period(*(round(1000 * end.timestamp()) for end in (task.from_time, task.until_time)))
        self._turns = Turns(engine, router, is_dry_run=task.dry_run)
        self._orders = orders_of([])
        self._parts, self._usual_s = 0, 0.0
        self._found: list[Found] = []  # for each part that the latest search has reached
        self._premises: Premises | None = None
        self._graph_version, self._odometer = "", Odometer()
        self._paths: dict[Leg, Path] = {}
        self.has_searched = False

    def run(self, on_saving: Callable[[Connection, Result], None] = lambda db, result: None) -> Result:
        """`on_saving` is called in the transaction that saves the plans, which a dry run rolls back."""
        for searches in range(1, MAX_SEARCHES + 1):
            self._search(share_of_time=1 if searches == 1 else 1 / 4)
            least_saving = sum(found.saving for found in self._found) / 2
            for rehearsals in range(1, MAX_REHEARSALS + 1):
                self._progress("Saving", 0, None)
                if self._rehearse() < least_saving and searches < MAX_SEARCHES and not self._is_stopped():
                    break  # So much has changed that a new search will do better.
                if result := self._turns.under_lock(partial(self._save, on_saving, rehearsals == MAX_REHEARSALS)):
                    return result
        raise AssertionError("the last turn always saves")

    def _search(self, share_of_time: float) -> None:
        """It starts from whatever is left of an earlier result."""
        self._progress("Reading the plans", 0, None)
        with self._turns.reading() as (cycle, plans):
            parts = self._period.parts(list(plans.values()), cycle.now)
            bookings = sum(len(self._period.pickups(plan.stops)) for plan in plans.values())
        self._found, self._parts = [], len(parts)
        self._usual_s = min(MAX_USUAL_SECONDS, max(1, bookings * USUAL_SECONDS_PER_BOOKING))
        seconds = share_of_time * self._seconds()
        if parts:
            wait_for_the_solver(partial(self._goes_on, "Preparing the solver"))
        for done, part in enumerate(parts):
            if self._goes_on("Searching", done, len(parts)):
                self._search_part(part, seconds / len(parts), done)

    def _seconds(self) -> float:
        """Time that was given for a proof is not used up if the period is too large for one."""
        given = self._task.seconds
        if not self._task.exact:
            return given or self._usual_s
        return (given or MAX_USUAL_SECONDS) if self._parts == 1 else min(given or self._usual_s, self._usual_s)

    def _search_part(self, part: Period, seconds: float, done: int) -> None:
        with self._turns.reading() as (cycle, plans):
            carried = self._carried_over(cycle, plans).after
            stretches = part.stretches((plans | {plan.id: plan for plan in carried}).values(), cycle.now)
            translation = Translation(cycle.router, stretches, part.movable(stretches, cycle.now), OBJECTIVE)
            self._premises = premises_of(cycle.router, stretches)
        began = time.monotonic()

        def goes_on() -> bool:
            return self._goes_on("Searching", done + min(1, (time.monotonic() - began) / seconds), self._parts)

        found = search(
            translation.problem,
            seconds,
            goes_on,
            is_exact=self._task.exact and self._parts == 1,
            if_too_large_s=self._usual_s,
        )
        self._found.append(found)
        self.has_searched = True
        self._orders = orders_of([*carried, *(draft for _, draft in translation.drafts(found.solution.routes))])

    def _goes_on(self, stage: str, done: float = 0, total: int | None = None) -> bool:
        self._progress(stage, 100 * done / (total or 1), total and 100)
        return not self._is_stopped()

    def _rehearse(self) -> int:
        """Returns the usual driving time that the result still saves."""
        with self._turns.reading() as (cycle, plans):
            proposal = self._carried_over(cycle, plans)
            figures_of(cycle.db, self._odometer, self._period, plans, proposal)
        return -proposal.added_driving

    def _carried_over(self, cycle: Cycle, plans: dict[int, Plan]) -> Proposal:
        """Bring the result up to date, and keep its paths."""
        proposal = self._carry_over(cycle, plans).proposal()
        self._orders = orders_of(proposal.after)
        legs = (each for plan in proposal.after for each in plan.legs())
        self._paths |= {leg: stop.path for leg, stop in legs if stop.path and not stop.path.leg_id}
        return proposal

    def _carry_over(self, cycle: Cycle, plans: dict[int, Plan]) -> CarryOver:
        if cycle.state.graph_version != self._graph_version:
            self._graph_version, self._paths, self._odometer = cycle.state.graph_version, {}, Odometer()
        return CarryOver(cycle.router, plans.values(), self._period, self._orders, self._paths)

    def _save(self, on_saving: Callable[[Connection, Result], None], must_save: bool, cycle: Cycle) -> Result | None:
        """Returns None if it would hold the lock for too long, and so needs another rehearsal."""
        if cycle.state.graph_version != self._graph_version and not must_save:
            return None
        plans = cycle.fleet.read(cycle.db)
        carry_over = self._carry_over(cycle, plans)
        if len(carry_over.unplaced) > MAX_INSERTIONS_UNDER_LOCK and not must_save:
            return None
        proposal = carry_over.proposal()
        figures = figures_of(cycle.db, self._odometer, self._period, plans, proposal)
        result = Result(figures, self._verdict(cycle, plans, proposal, figures) if self._task.exact else Verdict())
        if not self._task.dry_run:
            cycle.write(proposal.after)
            queue.record_moves(cycle.db, proposal.moves, cycle.now)
        on_saving(cycle.db, result)
        return result

    def _verdict(self, cycle: Cycle, plans: dict[int, Plan], proposal: Proposal, figures: Figures) -> Verdict:
        if not self._parts:
            return Verdict(proven=True, bound_hours=figures.hours_after)
        if self._parts > 1 or not self._found:
            return Verdict(why_unproven=Unproven.TOO_LARGE if self._parts > 1 else Unproven.OUT_OF_TIME)
        premises = premises_of(cycle.router, self._period.stretches(plans.values(), cycle.now))
        has_changed = premises != self._premises or -proposal.added_driving < self._found[0].saving
        return verdict_on(self._found[0], cycle.router.timing, figures.hours_after, has_changed=has_changed)
