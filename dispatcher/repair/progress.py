"""A plan after drivers, riders or the operator have done something that it did not foresee."""

from dataclasses import replace
from typing import NamedTuple

from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Ride
from dispatcher.model.stops import NOBODY, Kind, driver_stop

# A stop that is overdue is expected this much later, and again until the driver confirms it.
GRACE = 10_000


class Confirmation(NamedTuple):
    """The stops that a driver has confirmed since the last cycle, and the place of the last of them."""

    first_at: int
    last_at: int
    place: Place
    duration: int


def brought_up_to(now: int, plan: Plan, confirmation: Confirmation | None) -> Plan:
    """From where the taxi really is, without the stops that are done or called off. It needs routing afresh."""
    first = plan.stops[0] if plan.stops else None
    to_make = [stop for stop in plan.stops if stop.is_for_a_rider and not stop.is_obsolete]
    if confirmation:
        shares_the_stop = to_make and to_make[0].place == confirmation.place
        leaves_at = confirmation.last_at + (0 if shares_the_stop else confirmation.duration)
        plan = plan.seen(confirmation.last_at, confirmation.place, since=confirmation.first_at)
        plan = replace(plan, starts_at=max(now, leaves_at))
    elif first and first.eta < now:
        plan = replace(plan.seen(first.eta, first.place), starts_at=now + (0 if first.is_obsolete else GRACE))
    elif first and first.kind is Kind.REBALANCE and _may_go_on(plan, now):
        return plan.moved_on(now)
    else:
        plan = plan.at(now)
    plan = plan.with_stops(stop for stop in plan.stops if not stop.is_obsolete and not stop.is_optional)
    return _with_shift_end(replace(plan, cut_off=tuple(stop for stop in plan.cut_off if not stop.is_obsolete)), now)


def _may_go_on(plan: Plan, now: int) -> bool:
    """With its move towards demand. On a new map that has no path, and its place means nothing."""
    taxi, (move,) = plan.taxi, plan.stops
    is_on_duty = taxi.in_service and not taxi.end_place and taxi.shift_start <= now and move.eta < taxi.finish_by
    return is_on_duty and move.path is not None and now < move.due


def _with_shift_end(plan: Plan, now: int) -> Plan:
    taxi = plan.taxi
    if taxi.in_service and taxi.end_place:
        end = driver_stop(Kind.SHIFT_END, taxi.end_place, taxi.finish_by)
        if any((stop.kind, stop.ride) == (end.kind, end.ride) for stop in plan.stops + plan.cut_off):
            return plan
        if now < taxi.finish_by:
            plan = plan.without(NOBODY)
            return replace(plan, stops=(*plan.stops, end))
    return plan.without(NOBODY)


def displaced(plan: Plan) -> list[Ride]:
    """Who must leave the plan. Those on board a taxi that is out of service are to be fetched from there."""
    stops = plan.stops + plan.cut_off
    waiting = {stop.ride.id: stop.ride for stop in stops if stop.is_pickup}
    if plan.taxi.in_service:
        return [ride for ride in waiting.values() if not plan.taxi.can_hold(ride)]
    on_board = [stop.ride for stop in stops if stop.kind is Kind.DROPOFF and stop.ride.id not in waiting]
    return [*(replace(ride, pickup=plan.origin) for ride in on_board), *waiting.values()]


def is_new(plan: Plan, stored: Plan, now: int) -> bool:
    """Whether it differs from the stored plan by more than the passing of time."""
    if plan.correction or any(stop.kind is Kind.COAST or stop.eta < now for stop in stored.stops[:1]):
        return True
    return plan != stored.moved_on(now)
