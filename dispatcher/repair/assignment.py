"""Placing a ride in the taxi that an operator has chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum, auto
from typing import NamedTuple

from dispatcher.insertion.algorithms import Insertion, Position, best_insertion, can_come, insert_new_customer
from dispatcher.insertion.decisions import Reason, screen
from dispatcher.insertion.objectives import NO_BOUND, Objective
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.insertion.shared_stops import SharedStops
from dispatcher.model.admissibility import (
    broken_promises,
    capacity,
    has_room,
    holds,
    is_admissible,
    latest_arrival,
    waiting_on_board,
)
from dispatcher.model.places import NEVER, OFF_NETWORK, TravelTimes
from dispatcher.model.plan import NEAR_FUTURE, Doubt, Plan
from dispatcher.model.rides import Insertable, Ride, direct_time
from dispatcher.repair.rerouting import reroute
from dispatcher.routing.router import Router
from dispatcher.routing.traffic import with_paths

# A forced assignment may pass the time limits by the first of these that is enough: from a minute up to two years.
ALLOWANCES = [60_000 * 2**k for k in range(21)]


class Unavailable(StrEnum):
    """Why a taxi cannot be given a ride, wherever that ride goes."""

    OUT_OF_SERVICE = auto()
    OFF_SHIFT = auto()
    CUT_OFF = auto()
    SILENT = auto()
    STALLED = auto()


class Placement(NamedTuple):
    insertion: Insertion
    plans: list[Plan]  # the routed plans of the chosen taxi, and of any taxi that the ride leaves


def place(
    router: Router,
    objective: Objective,
    request: Insertable,
    plans: Sequence[Plan],
    leaving: Plan | None,
    *,
    force: bool,
) -> Placement | Reason | Unavailable:
    """Insert the request into the first of a taxi's plans that can take it, and take it out of `leaving`.

    With `force`, any rider may be made late if nothing else will do.
    """
    in_order = sorted(plans, key=lambda plan: plan.taxi.shift_start)
    on_shift = [plan for plan in in_order if _is_on_shift(plan, request, router.now)] or in_order[:1]
    attempts = [(plan, False) for plan in on_shift if len(on_shift) > 1 and force]
    for plan, is_forced in attempts + [(plan, force) for plan in on_shift]:
        if isinstance(outcome := _place_in(router, objective, request, plan, leaving, force=is_forced), Placement):
            break
    return outcome


def _is_on_shift(plan: Plan, request: Insertable, now: int) -> bool:
    taxi = plan.taxi
    return max(now, request.earliest_pickup) <= taxi.shift_end and taxi.shift_start <= max(now, request.latest_pickup)


def _place_in(
    router: Router, objective: Objective, request: Insertable, plan: Plan, leaving: Plan | None, *, force: bool
) -> Placement | Reason | Unavailable:
    if unavailable := _unavailability(plan, request, router.now, force=force):
        return unavailable
    rejection = screen(request, [plan], router.now)
    if rejection and not (force and rejection.reason is Reason.EXPIRED):
        return rejection.reason
    offered, request, plan = request.walks, _at_the_kerb(router, request, plan), plan.open_at(router.now)
    times = _travel_times(router, request, plan)
    if (direct := direct_time(router.timing, request, times.from_pickup[request.dropoff])) == NEVER:
        return Reason.UNREACHABLE
    ride = request.as_ride(direct)
    if offered:
        if not (offered.first and offered.last):
            return Reason.UNREACHABLE
        ride = ride.with_walks(offered.first[0], offered.last[0], router.now)
        times = _travel_times(router, ride, plan)
    positions = (Position(plan, i, (NO_BOUND, 0), 0) for i in plan.open_positions)
    insertion = best_insertion(ride, positions, times, objective.cost, NEVER)
    if force and not insertion:
        insertion = _least_late(plan, ride, times)
    if not insertion:
        return _why_not(plan, ride, times)
    plans = with_paths(router, [insertion.new_plan])
    if leaving:
        # The stops that go may have let that taxi turn round, so its other riders can get later.
        before = leaving.open_at(router.now)
        (after,) = reroute(router, [before.without(ride.id)]).values()
        if not (force or is_admissible(after, instead_of=before)):
            return Reason.WOULD_BREAK_PROMISE
        plans.append(after)
    return Placement(insertion, plans)


def _unavailability(plan: Plan, request: Insertable, now: int, *, force: bool) -> Unavailable | None:
    """With `force`, the operator vouches for a taxi that its GPS fixes put in doubt."""
    taxi = plan.taxi
    if not taxi.in_service:
        return Unavailable.OUT_OF_SERVICE
    if not _is_on_shift(plan, request, now):
        return Unavailable.OFF_SHIFT
    if plan.origin == OFF_NETWORK:
        return Unavailable.CUT_OFF
    if request.earliest_pickup >= now + NEAR_FUTURE:
        return None
    if now > replace(plan, taxi=taxi._replace(doubt=None)).reliable_until:
        return Unavailable.CUT_OFF
    if taxi.doubt and not force:
        return Unavailable.STALLED if taxi.doubt is Doubt.STALLED else Unavailable.SILENT
    return None


def _at_the_kerb(router: Router, request: Insertable, plan: Plan) -> Insertable:
    index = PositionIndex()
    index.synchronise(router, {plan.id: plan})
    return SharedStops(router, index, [request]).variants(request).for_taxi(plan.id)


def _travel_times(router: Router, request: Insertable, plan: Plan) -> TravelTimes:
    """The paper's four searches, for one plan and with no bound, since a forced ride may be far away."""
    places = {request.pickup, request.dropoff, *(visit.place for visit in plan.visits)}
    targets = {request.pickup: places, request.dropoff: places}
    to, away = router.times(targets, reverse=True), router.times(targets)
    router.timing.searches.expect(targets)
    router.timing.searches.expect(targets, reverse=True)
    return TravelTimes(to[request.pickup], away[request.pickup], away[request.dropoff], to[request.dropoff])


def _least_late(plan: Plan, ride: Ride, times: TravelTimes) -> Insertion | None:
    """Of the insertions that need the smallest allowance, the one with the least lateness in all."""

    def cost(option: Insertion) -> tuple[int, int]:
        return sum(check.value - check.promise for check in broken_promises(option.new_plan)), option.detour

    for allowance in ALLOWANCES:
        options = _insertions_within(allowance, plan, ride, times)
        if possible := [o for o in options if holds(capacity(o.new_plan)) and holds(waiting_on_board(o.new_plan))]:
            return min(possible, key=cost)
    return None


def _insertions_within(allowance: int, plan: Plan, ride: Ride, times: TravelTimes) -> Iterator[Insertion]:
    """The insertions that pass no deadline by more than the allowance. Each keeps the real plan and promises."""
    lax_plan = replace(
        plan,
        taxi=plan.taxi._replace(shift_end=max(plan.taxi.shift_end, plan.ends_at) + allowance),
        stops=tuple(replace(stop, due=latest_arrival(stop) + allowance) for stop in plan.stops),
    )
    lax_ride = replace(
        ride, latest_pickup=ride.latest_pickup + allowance, latest_dropoff=ride.latest_dropoff + allowance
    )
    for i in plan.open_positions:
        for option in insert_new_customer(lax_plan, i, lax_ride, times):
            if option.draft.timetable.etas[-1] < NEVER:  # Otherwise no road leads to one of its stops.
                yield replace(option, plan=plan, ride=ride)


def _why_not(plan: Plan, ride: Ride, times: TravelTimes) -> Reason:
    in_time = [i for i in plan.open_positions if can_come(plan, i, ride, times.to_pickup)]
    if not in_time:
        return Reason.NO_TAXI_IN_REACH
    return Reason.WOULD_BREAK_PROMISE if any(has_room(plan, ride, i) for i in in_time) else Reason.NO_SEAT
