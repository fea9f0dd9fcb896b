"""The answer to one request: the best insertion, or the true reason why there is none."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum, auto

from dispatcher.planning.insertion import Insertion, Objective, best_insertion, timely_pickups
from dispatcher.planning.plan import Plan, Taxi
from dispatcher.planning.rides import Seeker
from dispatcher.planning.roads import NEVER, OFF_NETWORK, TravelTimes


class Reason(StrEnum):
    OFF_NETWORK = auto()
    SAME_PLACE = auto()
    PARTY_TOO_LARGE = auto()
    EXPIRED = auto()
    UNREACHABLE = auto()
    NO_TAXI_IN_REACH = auto()
    NO_SEAT = auto()
    WOULD_BREAK_PROMISE = auto()


@dataclass(frozen=True, slots=True)
class Rejection:
    request_id: int
    reason: Reason
    direct: int | None = None


Decision = Insertion | Rejection


def screen(request: Seeker, taxis: Collection[Taxi], now: int) -> Rejection | None:
    """The rejections that need no search."""
    if OFF_NETWORK in (request.pickup, request.dropoff):
        return Rejection(request.id, Reason.OFF_NETWORK)
    if request.pickup == request.dropoff:
        return Rejection(request.id, Reason.SAME_PLACE)
    if taxis and not any(taxi.can_hold(request) for taxi in taxis):
        return Rejection(request.id, Reason.PARTY_TOO_LARGE)
    if now > request.latest_pickup:
        return Rejection(request.id, Reason.EXPIRED)
    return None


def decide(request: Seeker, plans: Collection[Plan], times: TravelTimes, objective: Objective) -> Decision:
    direct = times.from_pickup[request.dropoff]
    if direct == NEVER:
        return Rejection(request.id, Reason.UNREACHABLE)
    if insertion := best_insertion(request.promised(direct), plans, times, objective):
        return insertion
    room = [
        plan.has_room(request, position)
        for plan in plans
        for position, _ in timely_pickups(plan, request, times.to_pickup)
    ]
    if not room:
        return Rejection(request.id, Reason.NO_TAXI_IN_REACH, direct)
    return Rejection(request.id, Reason.WOULD_BREAK_PROMISE if any(room) else Reason.NO_SEAT, direct)
