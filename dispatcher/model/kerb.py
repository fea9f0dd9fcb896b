"""The stretch of road around a place within which a rider may be asked to take a few steps."""

import math
from typing import NamedTuple

from dispatcher.model.places import Place


class KerbEdge(NamedTuple):
    """An edge of a kerb. This is a row of `taxi_internal.kerb`."""

    edge_id: int
    source: int
    target: int
    length_m: float
    centre_m: float  # how far along this edge the kerb's own place is; negative or beyond its length if on another


class Kerb(NamedTuple):
    edges: list[KerbEdge]
    within_m: float

    def metres_to(self, place: Place) -> float:
        """The distance along the road, or infinity for a place that is not on this kerb."""
        nearest = math.inf
        for edge in self.edges:
            if place.edge_id == edge.edge_id and place.fraction is not None:
                nearest = min(nearest, abs(place.fraction * edge.length_m - edge.centre_m))
            elif place.node in (edge.source, edge.target):
                nearest = min(nearest, abs((place.node == edge.target) * edge.length_m - edge.centre_m))
        return nearest if round(nearest, 2) <= self.within_m else math.inf

    def covers(self, place: Place) -> bool:
        return self.metres_to(place) < math.inf
