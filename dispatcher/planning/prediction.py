"""Prediction, the paper's section 2: from a GPS fix to a directed edge, and onwards from there.

The result is a plan like any other. So the dispatcher and the views cannot disagree on where a taxi is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from dispatcher.planning.changes import seen
from dispatcher.planning.fixes import NOISE_M, Track
from dispatcher.planning.plan import Plan
from dispatcher.planning.roads import Path, Place
from dispatcher.planning.stops import Kind, errand

# What a match pays, as if it were so many metres farther from the fix.
WRONG_WAY_M, OFF_ROUTE_M = 60, 20
# The pace that GPS saw holds for this long. After that the roads' own times are the better guess.
HORIZON = 60_000
FASTEST_PACE, SLOWEST_PACE = 0.4, 3.0
# How far the last speed is trusted against the road's, unless it is steady.
TRUST = 0.4
# A taxi that is seen beyond its next stop has made it, if it was due there this soon.
EARLY = 120_000


class Arc(NamedTuple):
    id: int
    edge_id: int
    forward: bool
    source: int
    target: int
    cost: int
    length_m: float


class Spot(NamedTuple):
    """A point on an arc, near a fix."""

    arc: Arc
    along: float
    distance_m: float
    bearing: float

    @property
    def place(self) -> Place:
        return Place(self.arc.edge_id, round(self.along if self.arc.forward else 1 - self.along, 9))


class Match(NamedTuple):
    spot: Spot
    stop: int | None = None  # the stop whose leg it is on, if any
    onward: tuple[Arc, ...] = ()  # the arcs of that leg after this one


class Sighting(NamedTuple):
    track: Track
    spot: Spot
    is_at_next_stop: bool
    stands_until: int  # for a taxi that was predicted to stand there
    bound_for: Place | None  # where `onward` leads; None if it is only the road ahead
    onward: tuple[Arc, ...]
    end_along: float


def legs_in_sight(plan: Plan, at: int, *, may_pass_a_stop: bool) -> dict[int, Path]:
    """The legs that a taxi may be on at a time, by their stops."""
    legs = [(k, stop) for k, stop in enumerate(plan.stops[:20]) if stop.path and stop.kind is not Kind.COAST]
    ahead = [k for k, stop in legs[:2] if may_pass_a_stop and k and stop.departure <= at + EARLY]
    return {k: s.path for k, s in legs if s.path and (k in ahead or (k == 0 and s.departure <= at + HORIZON))}


def match(track: Track, spots: Sequence[Spot], legs: Mapping[int, Path], arcs: Mapping[int, Arc]) -> Match:
    """The likeliest spot, by distance, heading and plan."""
    fix = track.last

    def cost(option: Match) -> tuple[float, int]:
        turn = math.radians(option.spot.bearing - fix.heading) if fix.heading is not None and fix.is_moving else 0
        off_route = OFF_ROUTE_M if option.stop is None else OFF_ROUTE_M / 2 if option.stop else 0
        return option.spot.distance_m + WRONG_WAY_M * (1 - math.cos(turn)) / 2 + off_route, option.spot.arc.id

    routes = {stop: [arcs[arc_id] for arc_id in path.arcs] for stop, path in legs.items()}
    return min((_on_route(spot, legs, routes) for spot in spots), key=cost)


def _on_route(spot: Spot, legs: Mapping[int, Path], routes: Mapping[int, list[Arc]]) -> Match:
    for stop, route in routes.items():
        for k, arc in enumerate(route):
            is_past_the_stop = k == len(route) - 1 and spot.along > legs[stop].end_along
            if (arc.edge_id, arc.forward) == (spot.arc.edge_id, spot.arc.forward) and not is_past_the_stop:
                return Match(spot._replace(arc=arc), stop, tuple(route[k + 1 :]))
        if stop == 0 and spot.arc.target == route[0].source and spot.arc.edge_id != route[0].edge_id:
            return Match(spot, stop, tuple(route))
    return Match(spot)


def expected_speed(track: Track, road_speed: float) -> float:
    """A steady speed is trusted. One that jumps says more of a red light than of the next minute."""
    speed, before = track.last.speed, track.speed_before
    if speed is None:
        return road_speed
    steadiness = min(speed, before) / max(speed, before, 1) if before is not None else 1
    trust = TRUST + (1 - TRUST) * steadiness**4
    return trust * speed + (1 - trust) * road_speed


def relocated(plan: Plan, sighting: Sighting, now: int) -> Plan:
    """The plan from where the taxi was seen. Off its route, it is routed afresh from the next junction."""
    fix, spot, first = sighting.track.last, sighting.spot, plan.stops[0] if plan.stops else None
    # A late fix must not have the taxi set off before it was told to.
    sets_off = max(sighting.stands_until, min(now, first.departure) if first else 0)
    is_on_route = first is not None and first.place == sighting.bound_for and first.departure <= now
    if first and sighting.is_at_next_stop:
        plan = seen(plan, fix.at, first.place)
    elif fix.is_moving or is_on_route:
        plan = _driving_on(plan, sighting, is_on_route)
    else:
        plan = seen(plan, fix.at, spot.place)
    return replace(plan, starts_at=max(plan.starts_at, sets_off))


def _driving_on(plan: Plan, sighting: Sighting, is_on_route: bool) -> Plan:
    at, (arc, along, *_) = sighting.track.last.at, sighting.spot
    onward = sighting.onward if is_on_route or (not plan.stops and sighting.bound_for is None) else ()
    pace = _pace(sighting.track, [arc, *onward])
    first = plan.stops[0].place if plan.stops else None
    until, origin = 1.0, Place(node=arc.target)
    if first and first.edge_id == arc.edge_id and first.fraction is not None:
        there = first.fraction if arc.forward else 1 - first.fraction
        if there >= along:
            until, origin, onward = there, first, ()
    took = max(1, round(arc.cost * (until - along) * pace))
    lead_in = Path([arc.id], [origin.node], [took], along, until, is_paced=True)
    plan = replace(seen(plan, at, sighting.spot.place, lead_in), origin=origin, starts_at=at + took)
    if not onward or origin == first:
        return plan
    stop = plan.stops[0] if plan.stops else errand(Kind.COAST, Place(node=onward[-1].target))
    path = _paced_path(onward, stop.place, sighting.end_along, pace, HORIZON - took if plan.stops else math.inf)
    return replace(plan, stops=(replace(stop, path=path, drive=path.duration), *plan.stops[1:]))


def _pace(track: Track, road: Sequence[Arc]) -> float:
    """The taxi's time for the next stretch, as a share of the roads' own."""
    entered = accumulate((arc.cost for arc in road), initial=0)
    stretch = [arc for arc, at in zip(road, entered, strict=False) if at < HORIZON]
    road_speed = 1000 * max(NOISE_M, sum(arc.length_m for arc in stretch)) / sum(arc.cost for arc in stretch)
    return min(SLOWEST_PACE, max(FASTEST_PACE, road_speed / max(0.1, expected_speed(track, road_speed))))


def _paced_path(arcs: Sequence[Arc], end: Place, end_along: float, pace: float, horizon: float) -> Path:
    elapsed = [0]
    for k, arc in enumerate(arcs, 1):
        cost = arc.cost * (end_along if k == len(arcs) else 1)
        elapsed.append(elapsed[-1] + max(1, round(cost * (pace if elapsed[-1] < horizon else 1))))
    nodes = [*(arc.target for arc in arcs[:-1]), arcs[-1].target if end.node is not None else None]
    return Path([arc.id for arc in arcs], nodes, elapsed[1:], 0, end_along, is_paced=True)
