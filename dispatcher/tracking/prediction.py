"""Prediction, the paper's section 2: from where a taxi was seen, along its route or else along its road.

`fixes` says which fix to believe, `matching` where on the roads it is, and `pace` how fast the taxi goes on.
The result is a plan like any other. So the dispatcher and the views cannot disagree on where a taxi is.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from dispatcher.model.places import Path, Place
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Kind, Stop, driver_stop
from dispatcher.tracking.fixes import Track
from dispatcher.tracking.matching import Arc, Spot


class Sighting(NamedTuple):
    track: Track
    spot: Spot
    at_stop: Place | None  # the next stop, if the taxi is as good as there
    bound_for: Place | None  # the stop that `onward` leads to; None if it is only the road ahead
    onward: tuple[Arc, ...]


def relocated(plan: Plan, sighting: Sighting, now: int) -> Plan:
    """The plan from where the taxi was seen, at the roads' own pace. It may need routing afresh."""
    if not plan.stops:
        return _along_its_road(plan, sighting)
    # A late fix must not have the taxi set off before it was told to.
    sets_off = min(now, plan.stops[0].departure)
    plan = _along_its_route(plan, sighting)
    return replace(plan, starts_at=max(plan.starts_at, sets_off))


def _along_its_road(plan: Plan, sighting: Sighting) -> Plan:
    """The paper's first case: with no destination, it goes on to a junction ahead."""
    if not sighting.track.last.is_moving:
        return plan.seen(sighting.track.last.at, sighting.spot.place)
    plan = _to_the_end_of_its_arc(plan, sighting)
    if sighting.bound_for or not sighting.onward or plan.cut_off:
        return plan
    coast = driver_stop(Kind.COAST, Place(node=sighting.onward[-1].target))
    return replace(plan, stops=(_by_way_of(sighting.onward, coast),))


def _along_its_route(plan: Plan, sighting: Sighting) -> Plan:
    """The second case: it takes the quickest path to its next stop. On its route, that is the rest of the route."""
    fix, first = sighting.track.last, plan.stops[0]
    is_on_route = first.place == sighting.bound_for and first.departure <= plan.starts_at
    if first.place == sighting.at_stop:
        return plan.seen(fix.at, first.place)
    if not (fix.is_moving or is_on_route):
        return plan.seen(fix.at, sighting.spot.place)
    plan = _to_the_end_of_its_arc(plan, sighting)
    if is_on_route and sighting.onward and plan.origin != first.place:
        return replace(plan, stops=(_by_way_of(sighting.onward, first), *plan.stops[1:]))
    return plan


def _to_the_end_of_its_arc(plan: Plan, sighting: Sighting) -> Plan:
    """Or to its next stop, if that comes first. Only there can it change course."""
    at, (arc, along, *_) = sighting.track.last.at, sighting.spot
    origin = Place(node=arc.target)
    if plan.stops and (stop := plan.stops[0].place).edge_id == arc.edge_id and _along(arc, stop) >= along:
        origin = stop
    until = _along(arc, origin)
    lead_in = Path([arc.id], [origin.node], [max(1, round(arc.cost * (until - along)))], along, until, is_paced=True)
    return replace(plan.seen(at, sighting.spot.place, lead_in), origin=origin, starts_at=at + lead_in.duration)


def _by_way_of(arcs: Sequence[Arc], stop: Stop) -> Stop:
    *whole, last = arcs
    until = _along(last, stop.place)
    elapsed = accumulate([*(arc.cost for arc in whole), round(last.cost * until)])
    path = Path([arc.id for arc in arcs], [*(arc.target for arc in whole), stop.place.node], list(elapsed), 0, until)
    return replace(stop, path=path, drive=path.duration)


def _along(arc: Arc, place: Place) -> float:
    """How far along an arc a place on it is. A node is at its end."""
    return 1 if place.fraction is None else place.fraction if arc.forward else 1 - place.fraction
