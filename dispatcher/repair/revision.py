"""Bringing a plan up to date with what drivers, riders and the operator have done."""

from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from dispatcher.model.admissibility import fits, holds, shift_end
from dispatcher.model.places import Place
from dispatcher.model.plan import NEAR_FUTURE, Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import Kind, driver_stop

# An overdue stop is expected this much later, again and again until the driver confirms it.
OVERDUE_DELAY = 10_000


class Confirmation(NamedTuple):
    """The stops that a driver has confirmed since the last cycle, and the place of the last of them."""

    first_at: int
    last_at: int
    place: Place
    duration: int


def up_to_date(plan: Plan, confirmation: Confirmation | None, now: int, blocked_at: int | None = None) -> Plan:
    """The plan from where the taxi really is, without the stops that are done or cancelled. It must be rerouted."""
    first = plan.stops[0] if plan.stops else None
    to_make = [stop for stop in plan.stops if (stop.is_for_a_rider or stop.is_pause) and not stop.is_obsolete]
    if confirmation:
        shares_the_stop = to_make and to_make[0].place == confirmation.place and not to_make[0].is_pause
        leaves_at = confirmation.last_at + (0 if shares_the_stop else confirmation.duration)
        plan = plan.restarted_from(confirmation.last_at, confirmation.place, left_at=confirmation.first_at)
        plan = replace(plan, starts_at=max(now, leaves_at))
    elif first and blocked_at and blocked_at < min(now, first.eta):
        closed_road, at, _ = plan.diversion_point(blocked_at)  # The taxi has stood there since.
        plan = replace(plan.restarted_from(at, closed_road), starts_at=max(at, now))
    elif first and first.eta < now:
        delay = 0 if first.is_obsolete else OVERDUE_DELAY
        plan = replace(plan.restarted_from(first.eta, first.place), starts_at=now + delay)
    elif first and first.kind is Kind.REBALANCE and _may_continue_rebalancing(plan, now):
        return plan.advanced_to(now)
    else:
        plan = plan.open_at(now)
    plan = plan.with_stops(stop for stop in plan.stops if not stop.is_obsolete and not stop.is_optional)
    plan = replace(plan, cut_off=tuple(stop for stop in plan.cut_off if not stop.is_obsolete))
    return with_shift_end(with_empty_pauses(plan), now)


def with_empty_pauses(plan: Plan) -> Plan:
    """A rider who has boarded ahead of a pause, and not after it as planned, is dropped off before it."""
    k = next((k for k, stop in enumerate(plan.stops) if stop.is_pause), None)
    if k is None or not plan.parties[k]:
        return plan
    waiting = {stop.ride.id for stop in plan.stops[k:] if stop.is_pickup}
    rest = sorted(plan.stops[k:], key=lambda stop: stop.kind is not Kind.DROPOFF or stop.ride.id in waiting)
    return plan.with_stops((*plan.stops[:k], *rest))


def _may_continue_rebalancing(plan: Plan, now: int) -> bool:
    """Whether the taxi may continue its rebalancing move. A new map voids the move, which then has no path."""
    taxi, move = plan.taxi, plan.stops[0]
    is_on_duty = taxi.in_service and not taxi.end_place and taxi.shift_start <= now and holds(shift_end(plan))
    return is_on_duty and move.path is not None and now < move.due


def with_shift_end(plan: Plan, now: int) -> Plan:
    """The plan with a last stop at the place where its shift ends, if it has to be at one."""
    taxi = plan.taxi
    if taxi.in_service and taxi.end_place:
        end = driver_stop(Kind.SHIFT_END, taxi.end_place, taxi.finish_by)
        if any((stop.kind, stop.ride) == (end.kind, end.ride) for stop in plan.stops + plan.cut_off):
            return plan
        if now < taxi.finish_by:
            plan = _without_shift_end(plan)
            return replace(plan, stops=(*plan.stops, end))
    return _without_shift_end(plan)


def _without_shift_end(plan: Plan) -> Plan:
    plan = plan.with_stops(stop for stop in plan.stops if stop.kind is not Kind.SHIFT_END)
    return replace(plan, cut_off=tuple(stop for stop in plan.cut_off if stop.kind is not Kind.SHIFT_END))


def displaced_riders(plan: Plan, now: int) -> list[Ride]:
    """The riders who must leave the plan. Those on board a broken-down taxi are to be picked up where it stands."""
    stops = plan.stops + plan.cut_off
    waiting = {stop.ride.id: stop.ride for stop in stops if stop.is_pickup}
    if plan.taxi.in_service:
        return [ride for ride in waiting.values() if not fits(plan.taxi, ride)]
    on_board = [stop.ride for stop in stops if stop.kind is Kind.DROPOFF and stop.ride.id not in waiting]
    # The riders of a shift that is not yet near stay, since the taxi may be back by then.
    near = takewhile(lambda stop: stop.kind is not Kind.SHIFT_CHANGE or stop.earliest <= now + NEAR_FUTURE, stops)
    return [*(replace(ride, pickup=plan.origin) for ride in on_board), *(stop.ride for stop in near if stop.is_pickup)]


def with_no_stop_before(plan: Plan, now: int) -> Plan:
    """An old fix can put a stop in the past. The stop has not been made, so the taxi is taken to be arriving now."""
    if plan.stops and plan.stops[0].eta < now:
        return replace(plan, starts_at=plan.timing.speeds.departure(now - 1, plan.stops[0].drive) + 1).retimed()
    return plan


def has_changed(plan: Plan, stored: Plan, now: int) -> bool:
    """Whether a plan differs from the stored plan by more than the passing of time."""
    if plan.correction or any(stop.kind is Kind.COAST or stop.eta < now for stop in stored.stops[:1]):
        return True
    return plan != stored.advanced_to(now)
