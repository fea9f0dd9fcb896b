"""Which plans a change of traffic touches, and how urgently. None of this needs a search.

A path is still the quickest, and takes as long as before, if none of its edges has changed and no edge that has become
quicker lies close enough to give a better one.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.model.places import NEVER, Leg, Place
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Stop
from dispatcher.model.timing import Timing
from dispatcher.routing.landmarks import lower_bound_matrix
from dispatcher.routing.router import Router

# A change to more edges than this touches nearly every plan, so it is not worth the test.
MAX_CHANGED_EDGES = 5000
# Traffic is compared for this many periods. A leg that departs in another one counts as touched.
MAX_PERIODS = 8
# A plan is due within this time of a change, however far off its stops are, so that later changes cannot starve it.
LONGEST_WAIT = 60_000


class Slowdowns(NamedTuple):
    """The speed factors that some edges have for one period. An edge may have several."""

    since: int
    until: int
    edge_ids: Sequence[int]
    factors: Sequence[float]


class Traffic(NamedTuple):
    """The slowdowns that gave a timing, as they were read at one time."""

    timing: Timing
    read_at: int
    slowdowns: Sequence[Slowdowns]

    def factors_at(self, moment: int) -> dict[int, float]:
        slowest: dict[int, float] = {}
        for each in self.slowdowns:
            if each.since <= max(moment, self.read_at) < each.until:
                for edge_id, factor in zip(each.edge_ids, each.factors, strict=True):
                    if factor < slowest.get(edge_id, 1):
                        slowest[edge_id] = factor
        return slowest


class Arc(NamedTuple):
    id: int
    edge_id: int
    source: int


ArcsOf = Callable[[Collection[int]], Sequence[Arc]]  # for some edges
Closures = Mapping[int, Sequence[tuple[int, int]]]  # for each arc, the periods in which it is closed


def touched_plans(router: Router, plans: Iterable[Plan], old: Traffic, new: Traffic, arcs_of: ArcsOf) -> set[int]:
    """The ids of the plans, timed in the old traffic, whose paths or times may differ in the new."""
    touched = set()
    by_period: dict[tuple[str, str], list[tuple[int, Leg, Stop]]] = defaultdict(list)
    for plan in plans:
        if old.timing.free_roads != new.timing.free_roads or _depends_on_more_than_its_paths(
            plan, old.timing, new.timing
        ):
            touched.add(plan.id)
            continue
        for leg, stop in plan.advanced_to(router.now).legs():
            departure = max(router.now, stop.departure)
            before = old.timing.traffic_at(max(old.read_at, stop.departure))
            if stop.path and before != (after := new.timing.traffic_at(departure)):
                by_period[before, after].append((plan.id, leg, stop))
    for number, legs in enumerate(sorted(by_period.values(), key=len, reverse=True)):
        departure = legs[0][2].departure
        if number < MAX_PERIODS:
            touched.update(_touched_by(router, legs, old.factors_at(departure), new.factors_at(departure), arcs_of))
        else:
            touched.update(plan_id for plan_id, *_ in legs)
    return touched


def _depends_on_more_than_its_paths(plan: Plan, old: Timing, new: Timing) -> bool:
    """A stop may be cut off, a leg may have come from GPS, or a taxi may have a choice of periods to set off in."""
    if plan.cut_off or plan.unrouted_legs() or any(stop.path and not stop.path.traffic for stop in plan.stops):
        return True
    # A taxi that was diverted just before a change was routed in the traffic of that time, and not of its departure.
    if any(s.path and s.path.traffic == old.traffic[0] != old.traffic_at(s.departure) for s in plan.stops[:1]):
        return True
    has_booked_time = any(stop.eta == stop.earliest for stop in plan.stops)
    return has_booked_time and any(
        timing.traffic_at(stop.departure) != timing.traffic_at(stop.eta) for timing in (old, new) for stop in plan.stops
    )


def _touched_by(
    router: Router,
    legs: Sequence[tuple[int, Leg, Stop]],
    old: Mapping[int, float],
    new: Mapping[int, float],
    arcs_of: ArcsOf,
) -> Iterator[int]:
    changed = {edge_id for edge_id in old.keys() | new.keys() if old.get(edge_id) != new.get(edge_id)}
    if len(changed) > MAX_CHANGED_EDGES:
        yield from (plan_id for plan_id, *_ in legs)
        return
    arcs = arcs_of(changed)
    changed_arcs = {arc.id for arc in arcs}
    yield from (plan_id for plan_id, _, stop in legs if stop.path and not changed_arcs.isdisjoint(stop.path.arcs))
    if quicker := {arc.edge_id: arc.source for arc in arcs if new.get(arc.edge_id, 1) > old.get(arc.edge_id, 1)}:
        plan_ids, ends, stops = zip(*legs, strict=True)
        origins, destinations = map(router.landmark_times, zip(*ends, strict=True))
        by_way_of = router.landmark_times([Place(node=node) for node in set(quicker.values())])
        least = lower_bound_matrix(origins, by_way_of) + lower_bound_matrix(by_way_of, destinations).T
        yield from np.array(plan_ids)[least.min(axis=1) < [stop.drive for stop in stops]].tolist()


def blocked_at(plan: Plan, closures: Closures, now: int) -> int | None:
    """When the plan's legs first enter a closed arc. A taxi finishes the arc that it is on."""
    for path in (stop.path for stop in plan.stops if stop.path and not closures.keys().isdisjoint(stop.path.arcs)):
        departure = max(now, path.departure)
        for arc, elapsed in zip(path.arcs, [0, *path.elapsed], strict=False):
            is_ahead = path.departure + elapsed >= max(now, plan.starts_at)
            if is_ahead and any(since <= departure < until for since, until in closures.get(arc, ())):
                return path.departure + elapsed
    return None


def retime_by(plan: Plan, blocked_at: int | None, now: int) -> int:
    """A plan is due when its taxi next sets off or stops, and long before it comes to a closure."""
    if plan.cut_off or not plan.stops:
        return now
    first = plan.stops[0]
    next_move = first.departure if first.departure > now else first.eta
    return min(next_move, (blocked_at or NEVER) - LONGEST_WAIT, now + LONGEST_WAIT)
