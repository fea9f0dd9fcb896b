"""The answer to one request: an insertion, or the reason why there is none."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum, auto

from dispatcher.insertion.algorithms import Insertion
from dispatcher.model.admissibility import fits
from dispatcher.model.places import OFF_NETWORK
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable


class Reason(StrEnum):
    OUTSIDE_AREA = auto()
    OUTSIDE_HOURS = auto()
    NOTICE = auto()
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
    earliest_pickup: int | None = None  # if it was worked out from a time of arrival


Decision = Insertion | Rejection


def nearest_miss(reasons: Iterable[Reason]) -> Reason:
    """Of two reasons, the later in `Reason` says that a taxi came nearer to serving the request."""
    return max(reasons, key=list(Reason).index)


def screen_places(request: Insertable) -> Rejection | None:
    if OFF_NETWORK in (request.pickup, request.dropoff):
        return Rejection(request.id, Reason.OFF_NETWORK)
    if request.pickup == request.dropoff:
        return Rejection(request.id, Reason.SAME_PLACE)
    return None


def screen(request: Insertable, plans: Collection[Plan], now: int) -> Rejection | None:
    """Reject a request for any reason that needs no search."""
    if rejection := screen_places(request):
        return rejection
    if plans and not any(fits(plan.taxi, request) for plan in plans):
        return Rejection(request.id, Reason.PARTY_TOO_LARGE)
    if now > request.latest_pickup:
        return Rejection(request.id, Reason.EXPIRED)
    return None
