"""Moving a request's ends a few metres along the kerb, to a stop that is planned already or to a standing taxi.

Every taxi gets the same shared stops, so two planned stops are either one stop or well apart. Only the taxis that stand
beside the pick-up get a variant of the request of their own, in which the rider walks to the taxi.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.kerb import Kerb
from dispatcher.model.places import Place
from dispatcher.model.rides import Insertable, Request
from dispatcher.routing.router import Router

NO_KERB = Kerb([], 0)


class Variants(NamedTuple):
    """The places at which one request would be served."""

    usual: Insertable
    for_standing_taxis: dict[int, Insertable]

    def for_taxi(self, plan_id: int) -> Insertable:
        return self.for_standing_taxis.get(plan_id, self.usual)

    def distinct(self) -> list[Insertable]:
        return list(dict.fromkeys([self.usual, *self.for_standing_taxis.values()]))


class SharedStops:
    """A ride that has been promised keeps its places, so only new requests have kerbs."""

    def __init__(self, router: Router, index: PositionIndex, requests: Sequence[Insertable]) -> None:
        self._router, self._index = router, index
        self._kerbs = router.kerbs({end for r in requests if isinstance(r, Request) for end in (r.pickup, r.dropoff)})

    def expected(self, requests: Sequence[Insertable]) -> Iterator[Variants]:
        """The variants of each request of a batch, if each is accepted at its usual places."""
        new_stops: list[Place] = []
        for request in requests:
            variants = self.variants(request, new_stops)
            new_stops += (variants.usual.pickup, variants.usual.dropoff)
            yield variants

    def variants(self, request: Insertable, other_stops: Sequence[Place] = ()) -> Variants:
        """The variants have no `walks`, so that a ride which is served at its door stays there."""
        request = replace(request, walks=None) if request.walks else request
        at_pickup, at_dropoff = (self._kerbs.get(end, NO_KERB) for end in (request.pickup, request.dropoff))
        if not (at_pickup.edges or at_dropoff.edges):
            return Variants(request, {})
        self._index.build(self._router)
        stops, standing = list(other_stops), {}
        for plan_id, position, place in self._index.visits_on([*at_pickup.edges, *at_dropoff.edges]):
            plan = self._index.plans[plan_id]
            if position:
                stops += [place] if plan.stops[position - 1].is_for_a_rider else []
            elif at_pickup.covers(place) and not at_dropoff.covers(place) and plan.is_standing(self._router.now):
                standing[plan_id] = place
        usual = replace(
            request,
            pickup=_nearest(stops, at_pickup, at_dropoff) or request.pickup,
            dropoff=_nearest(stops, at_dropoff, at_pickup) or request.dropoff,
        )
        return Variants(usual, {plan_id: replace(usual, pickup=place) for plan_id, place in standing.items()})


def _nearest(stops: Iterable[Place], kerb: Kerb, other_end: Kerb) -> Place | None:
    """A stop that is close to both ends of a very short ride serves neither, since it could swap their order."""
    near = [stop for stop in stops if kerb.covers(stop) and not other_end.covers(stop)]
    return min(near, key=lambda stop: (kerb.metres_to(stop), str(stop)), default=None)
