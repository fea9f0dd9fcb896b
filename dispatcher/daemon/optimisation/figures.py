"""What a period's plans take in hours, distance and vehicles, before and after a proposal."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.model.plan import Plan
from dispatcher.model.stops import Stop
from dispatcher.optimise.bookings.carrying_over import driving_time
from dispatcher.optimise.bookings.period import Period
from dispatcher.optimise.proposals import Proposal
from dispatcher.postgres.sqlfiles import array_literal, run

HOUR = 3_600_000


class Figures(NamedTuple):
    bookings: int
    reassigned: int
    reordered: int
    hours_before: float
    hours_after: float
    km_before: float
    km_after: float
    vehicles_before: int
    vehicles_after: int


class Odometer:
    """It keeps the lengths of the arcs of one map."""

    def __init__(self) -> None:
        self._metres: dict[int, float] = {}

    def km_to(self, db: Connection, stops: Iterable[Stop]) -> float:
        """A leg that is partly driven counts by the share of its time that is left."""
        paths = [(stop.path, stop.drive / stop.path.drive) for stop in stops if stop.path and stop.path.drive]
        if unknown := {arc for path, _ in paths for arc in path.arcs} - self._metres.keys():
            rows = run(db, "optimisations.arc_lengths", arc_ids=array_literal(unknown))
            self._metres |= {row.id: row.length_m for row in rows}
        metres = 0.0
        for path, share in paths:
            lengths = [self._metres.get(arc, 0) for arc in path.arcs]
            metres += share * (sum(lengths) - lengths[0] * path.start_along - lengths[-1] * (1 - path.end_along))
        return metres / 1000


def figures_of(
    db: Connection, odometer: Odometer, period: Period, plans: Mapping[int, Plan], proposal: Proposal
) -> Figures:
    """The drives that end in the period count. So does whatever the proposal changes about the drives next to them."""
    hours, stops = 0.0, []
    for plan in plans.values():
        for k, stop in enumerate(plan.stops):
            if period.since <= stop.eta < period.until or (stop.is_for_a_rider and period.has(stop.ride)):
                hours += (plan.timetable.drives[k].arrival - plan.timetable.drives[k].departure) / HOUR
                stops.append(stop)
    km = odometer.km_to(db, stops)
    km_from, km_to = (odometer.km_to(db, (stop for plan in side for stop in plan.stops)) for side in proposal)
    hours_saved = (driving_time(proposal.before) - driving_time(proposal.after)) / HOUR
    before, after = (
        _taxis(period, plans.values()),
        _taxis(period, {**plans, **{p.id: p for p in proposal.after}}.values()),
    )
    moves = proposal.moves
    reordered = sum(before.get(request_id, taxi_id) == taxi_id for request_id, taxi_id in moves.items())
    return Figures(
        *(len(before), len(moves) - reordered, reordered),
        *(round(hours, 3), round(max(0, hours - hours_saved), 3), round(km, 3), round(max(0, km - km_from + km_to), 3)),
        *(len(set(before.values())), len(set(after.values()))),
    )


def _taxis(period: Period, plans: Collection[Plan]) -> dict[int, int]:
    """The taxi of each booking."""
    return {stop.ride.id: plan.taxi.id for plan in plans for stop in period.pickups(plan.stops)}
