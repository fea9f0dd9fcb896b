"""From a GPS fix to a point on a directed edge, by distance, heading and plan."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dispatcher.model.places import Path, Place
from dispatcher.model.plan import Plan
from dispatcher.model.stops import Kind
from dispatcher.tracking.fixes import Fix

# What a match pays, as if it were so many metres farther from the fix.
WRONG_WAY_M, OFF_ROUTE_M = 60, 20
# How much earlier than planned a taxi may be found on a leg, or past a stop.
EARLY = 120_000


class Arc(NamedTuple):
    id: int
    edge_id: int
    forward: bool
    source: int
    target: int
    cost: int
    length_m: float

    @property
    def speed(self) -> float:
        return 1000 * self.length_m / self.cost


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


def stops_within_reach(plan: Plan, at: int) -> int:
    """How many stops a taxi may have made unseen: those at its next place, if they are nearly due."""
    count = 0
    for stop in plan.stops:
        is_due = stop.is_for_a_rider and stop.earliest <= at and stop.eta <= at + EARLY
        if stop.place != plan.stops[0].place or not is_due:
            break
        count += 1
    return count


def legs_in_sight(plan: Plan, at: int, may_have_made: int) -> dict[int, Path]:
    """The legs that a taxi may be on at a time, by their stops."""
    stops = {k: plan.stops[k] for k in (0, may_have_made) if k < len(plan.stops)}
    return {k: s.path for k, s in stops.items() if s.path and s.kind is not Kind.COAST and s.departure <= at + EARLY}


def match(fix: Fix, spots: Sequence[Spot], routes: Mapping[int, Sequence[Arc]], legs: Mapping[int, Path]) -> Match:
    """The likeliest spot. `routes` has the arcs of the `legs`."""

    def cost(option: Match) -> tuple[float, int]:
        turn = math.radians(option.spot.bearing - fix.heading) if fix.heading is not None and fix.is_moving else 0
        off_route = OFF_ROUTE_M if option.stop is None else OFF_ROUTE_M / 2 if option.stop else 0
        return option.spot.distance_m + WRONG_WAY_M * (1 - math.cos(turn)) / 2 + off_route, option.spot.arc.id

    return min((_on_route(spot, routes, legs) for spot in spots), key=cost)


def _on_route(spot: Spot, routes: Mapping[int, Sequence[Arc]], legs: Mapping[int, Path]) -> Match:
    for stop, route in routes.items():
        for k, arc in enumerate(route):
            # By edge, since the route may take a copy of the arc that a turn restriction made.
            if arc.edge_id == spot.arc.edge_id and arc.forward == spot.arc.forward:
                is_past_the_stop = k == len(route) - 1 and spot.along > legs[stop].end_along
                if not is_past_the_stop:
                    return Match(spot._replace(arc=arc), stop, tuple(route[k + 1 :]))
        leads_into_it = spot.arc.target == route[0].source and spot.arc.edge_id != route[0].edge_id
        if stop == 0 and leads_into_it:
            return Match(spot, stop, tuple(route))
    return Match(spot)
