"""Carries the result of a search over to the plans as they are now, which may have changed in any way since.

The result is only an order of stops for each plan. Stops that have gone are left out. A booking that it does not know,
or that cannot stay where it was put, is inserted as a new request would be.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from heapq import merge

from dispatcher.insertion.batch import Batch
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.admissibility import is_admissible
from dispatcher.model.paths import Paths
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind, Stop
from dispatcher.optimise.bookings.period import Period
from dispatcher.optimise.proposals import Proposal, grouped, proposals_of
from dispatcher.optimise.stretches import Stretch, is_movable
from dispatcher.routing.router import Router
from dispatcher.routing.traffic import with_paths

Orders = Mapping[int, Sequence[Hashable]]  # by plan id, the identities of its stops


def orders_of(plans: Iterable[Plan]) -> dict[int, list[Hashable]]:
    return {plan.id: [stop.identity for stop in plan.stops] for plan in plans}


def driving_time(plans: Iterable[Plan]) -> int:
    """The time on the clock."""
    return sum(drive.arrival - drive.departure for plan in plans for drive in plan.timetable.drives)


class CarryOver:
    def __init__(self, router: Router, plans: Iterable[Plan], period: Period, orders: Orders, known: Paths) -> None:
        """The `known` paths save searches."""
        self._router, self._known, now = router, known, router.now
        stretches = period.stretches(plans, now)
        self._plans = {stretch.plan.id: stretch.plan for stretch in stretches}
        changing = [stretch for stretch in stretches if stretch.plan.id in orders]
        movable = period.movable(changing, now)
        self._movable = {s.identity: s for each in changing for s in each.stops if s.ride.id in movable}
        self._taxi_ids = {s.ride.id: each.plan.taxi.id for each in changing for s in each.stops}
        self._drafts = self._timed(self._in_order(each, orders[each.plan.id]) for each in changing)
        spoilt = (self._plans[k] for k, draft in self._drafts.items() if not self._may_replace(draft, self._plans[k]))
        self._drafts |= self._timed(plan.without(*movable) for plan in spoilt)
        placed = {stop.ride.id for draft in self._drafts.values() for stop in draft.stops}
        self.unplaced = [s.ride for s in self._movable.values() if s.is_pickup and s.ride.id not in placed]

    def proposal(self) -> Proposal:
        """Of the plans that exchange riders, it has each group that keeps every rider and rule, and saves driving."""
        drafts = self._drafts | self._with_inserted(self.unplaced)
        groups = grouped((self._plans[plan_id], draft) for plan_id, draft in drafts.items())
        kept = [
            (before, after)
            for before, after in groups
            if _dropoffs(before) == _dropoffs(after)
            and all(map(self._may_replace, after, before))
            and driving_time(after) < driving_time(before)
        ]
        routed = with_paths(self._router, (plan for _, after in kept for plan in after))
        return Proposal([plan for before, _ in kept for plan in before], routed)

    def _in_order(self, stretch: Stretch, order: Sequence[Hashable]) -> Plan:
        """A stop that may not move, and that the order does not know, stays at about its time."""
        staying = {stop.identity: stop for stop in stretch.stops if stop.identity not in self._movable}
        ordered = []
        for identity in order:
            if identity in staying:
                ordered.append(staying.pop(identity))
            elif (stop := self._movable.get(identity)) and self._may_use(stop.ride, stretch.plan):
                ordered.append(stop)
        return stretch.with_stops(list(merge(ordered, staying.values(), key=lambda stop: stop.eta)))

    def _may_use(self, ride: Ride, plan: Plan) -> bool:
        return not ride.is_pinned or plan.taxi.id == self._taxi_ids[ride.id]

    def _may_replace(self, new: Plan, old: Plan) -> bool:
        """A taxi that is about to arrive must still be so."""
        return is_admissible(new, instead_of=old) and self._awaited(old) <= self._awaited(new)

    def _awaited(self, plan: Plan) -> set[int]:
        return {stop.ride.id for stop in plan.stops if stop.is_pickup and not is_movable(stop, self._router.now)}

    def _timed(self, drafts: Iterable[Plan]) -> dict[int, Plan]:
        pairs = [(self._plans[draft.id], self._with_known_paths(draft)) for draft in drafts]
        return {plan.id: plan for group in proposals_of(self._router, pairs) for plan in group.after}

    def _with_known_paths(self, plan: Plan) -> Plan:
        stops: list[Stop] = []
        for leg, stop in plan.legs():
            path = None if stop.path else self._known.get(leg)
            stops.append(replace(stop, path=path, drive=path.drive) if path else stop)
        return replace(plan, stops=tuple(stops))

    def _with_inserted(self, rides: Sequence[Ride]) -> dict[int, Plan]:
        if not rides:
            return {}
        batch = Batch(self._plans | self._drafts, PositionIndex(), self._router, OBJECTIVES["detour"])
        by_id = {ride.id: ride for ride in rides}
        batch.decide(rides, lambda request_id, plan_id: self._may_use(by_id[request_id], self._plans[plan_id]))
        return batch.changed_plans()


def _dropoffs(plans: Iterable[Plan]) -> list[int]:
    return sorted(stop.ride.id for plan in plans for stop in plan.stops if stop.kind is Kind.DROPOFF)
