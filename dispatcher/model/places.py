"""Places on the road network, the paths between them, and driving times."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# This is the time to a place that cannot be reached. It breaks every limit, so it needs no special case.
NEVER = 10**15


class Place(NamedTuple):
    """A point part of the way along an edge, or else a node of the routing graph."""

    edge_id: int | None = None
    fraction: float | None = None
    node: int | None = None


OFF_NETWORK = Place()


def as_json(places: Iterable[Place]) -> str:
    return json.dumps([place._asdict() for place in places])


@dataclass(frozen=True, slots=True)
class Path:
    """The way from one place to another. Each list has one entry for each arc."""

    arcs: list[int]
    nodes: list[int | None]  # where each arc ends; None if the path ends before the arc does
    elapsed: list[int]  # the time from the start of the path to the end of each arc
    start_along: float  # how far along its first arc the path starts, from 0 to 1
    end_along: float  # how far along its last arc it ends
    leg_id: int | None = None  # set once the path is stored
    is_paced: bool = False  # timed at the speed that GPS observed; reset once the path is stored

    @property
    def duration(self) -> int:
        return self.elapsed[-1]

    def ends_with(self, other: "Path") -> bool:
        """Whether `other` is the rest of this path, arc for arc and at the same pace."""
        return self._times_left()[-len(other.arcs) :] == other._times_left()

    def _times_left(self) -> list[tuple[int, int]]:
        entered = [0, *self.elapsed[:-1]]
        return [(arc, self.duration - at) for arc, at in zip(self.arcs, entered, strict=True)]


Leg = tuple[Place, Place]  # the origin and the destination of a drive
Paths = Mapping[Leg, Path]


class Times(dict[Place, int]):
    """Driving times between one place and others."""

    def __missing__(self, place: Place) -> int:
        return NEVER


@dataclass(slots=True)
class TravelTimes:
    """The driving times that the paper's four searches found for one request."""

    to_pickup: Times = field(default_factory=Times)  # section 3.1
    from_pickup: Times = field(default_factory=Times)  # 3.2
    from_dropoff: Times = field(default_factory=Times)  # 3.3
    to_dropoff: Times = field(default_factory=Times)  # 3.4
