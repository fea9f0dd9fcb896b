"""Holds what was read from an OpenStreetMap file."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from dispatcher.importers.osm.conditions import Moments
from dispatcher.importers.osm.nodes import Obstacle, Signal
from dispatcher.importers.osm.tags import Road


class Way(NamedTuple):
    road: Road
    nodes: "array[int]"
    degrees: "array[float]"  # each node's longitude and latitude in turn; NaN for a missing node


class Restriction(NamedTuple):
    rule: str
    moments: Moments
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    ways: dict[int, Way] = field(default_factory=dict)
    # Some ways that are left out, such as private roads, still make a junction at these nodes.
    side_nodes: "array[int]" = field(default_factory=lambda: array("q"))
    # For each node with an obstacle, these are the ways that it stands across.
    obstacles: dict[int, dict[int, Obstacle]] = field(default_factory=dict)
    closed_to_walkers: set[int] = field(default_factory=set)  # nodes that only taxis can pass
    signals: dict[int, Signal] = field(default_factory=dict)
    landings: set[int] = field(default_factory=set)  # nodes where a ferry meets a road
    turning_places: set[int] = field(default_factory=set)  # nodes that are built for turning round
    aliased_ways: set[int] = field(default_factory=set)  # roads that may have more than one name
    restrictions: list[Restriction] = field(default_factory=list)
    dropped_ways: Counter[str] = field(default_factory=Counter)
    dropped_restrictions: Counter[str] = field(default_factory=Counter)
