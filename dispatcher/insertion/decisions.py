"""The answer to one request: the best insertion, or the true reason why there is none."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum, auto

from dispatcher.insertion.algorithms import Insertion, timely_pickup
from dispatcher.model.admissibility import fits, has_room
from dispatcher.model.places import OFF_NETWORK, Times
from dispatcher.model.plan import Plan, Taxi
from dispatcher.model.rides import Unassigned


class Reason(StrEnum):
    OFF_NETWORK = auto()
    SAME_PLACE = auto()
    PARTY_TOO_LARGE = auto()
    EXPIRED = auto()
    UNREACHABLE = auto()
    NO_TAXI_IN_REACH = auto()
    NO_SEAT = auto()
    WOULD_BREAK_PROMISE = auto()
    OVERLOAD = auto()
    ERROR = auto()


@dataclass(frozen=True, slots=True)
class Rejection:
    request_id: int
    reason: Reason
    direct: int | None = None


Decision = Insertion | Rejection


def screen(request: Unassigned, taxis: Collection[Taxi], now: int) -> Rejection | None:
    """Reject a request for any reason that needs no search."""
    if OFF_NETWORK in (request.pickup, request.dropoff):
        return Rejection(request.id, Reason.OFF_NETWORK)
    if request.pickup == request.dropoff:
        return Rejection(request.id, Reason.SAME_PLACE)
    if taxis and not any(fits(taxi, request) for taxi in taxis):
        return Rejection(request.id, Reason.PARTY_TOO_LARGE)
    if now > request.latest_pickup:
        return Rejection(request.id, Reason.EXPIRED)
    return None


def reason_for_none(party: Unassigned, positions: Iterable[tuple[Plan, int]], to_pickup: Times) -> Reason:
    """Why no insertion is admissible. `positions` are those near the pick-up, with any that have room first."""
    for plan, i in positions:
        if timely_pickup(plan, i, party, to_pickup):
            return Reason.WOULD_BREAK_PROMISE if has_room(plan, party, i) else Reason.NO_SEAT
    return Reason.NO_TAXI_IN_REACH
