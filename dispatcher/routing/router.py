"""The protocol through which the rest of the dispatcher sees the roads."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import StrEnum, auto
from typing import Protocol

from dispatcher.model.kerb import Kerb
from dispatcher.model.paths import Paths
from dispatcher.model.places import Leg, Place, Times
from dispatcher.model.timing import Timing
from dispatcher.routing.estimates import TimeEstimator
from dispatcher.routing.landmarks import Integers, LandmarkTimes

Targets = Mapping[Place, Collection[Place]]


class RouterName(StrEnum):
    PGROUTING = auto()
    MEMORY = auto()


class Reach(Times, ABC):
    """The driving times to one place. They are exact up to the limit of the search, and may be NEVER beyond it."""

    @abstractmethod
    def lower_bounds(self, locations: Integers) -> Integers:
        """For each of `Router.locations`, a time that is no more than the one that this mapping gives."""


class Router(Protocol):
    """Shortest paths and their usual times in one traffic, which is the lightest unless `under` chose another.

    Every method takes many places, since a call may be costly.
    """

    now: int
    timing: Timing
    node_count: int
    estimator: TimeEstimator

    def under(self, traffic: str) -> "Router":
        """The router for one of the timing's sets of traffic rows."""

    def reach(self, limits: Mapping[Place, int]) -> Mapping[Place, Reach]:
        """The times to each place from everywhere within its limit."""

    def times(self, targets: Targets, *, reverse: bool = False) -> Mapping[Place, Times]:
        """The times from each place to its own targets, or with `reverse` from the targets to it."""

    def paths(self, legs: Iterable[Leg], times: Mapping[Leg, int] | None = None) -> Paths:
        """The quickest path for each leg that has one. Any `times` that are known narrow the search."""

    def expect_paths(self, origins: Iterable[Place], destination: Place, times: Times) -> None:
        """Paths from these origins, whose times are given, may be wanted soon. The next `times` may find them too."""
        return

    def open_places(self, places: Collection[Place]) -> set[Place]:
        """The places whose road is not closed."""

    def kerbs(self, places: Collection[Place]) -> Mapping[Place, Kerb]:
        """The kerb around each place. A place on a junction has none."""
        return {}

    def pulled_over(self, places: Sequence[Place]) -> Mapping[Place, Place]:
        """For each node at which a taxi may not make every turn, the same point as a stop, where it can turn round."""
        return {}

    def landmark_times(self, places: Sequence[Place]) -> LandmarkTimes:
        """A row for each place, from which `landmarks.lower_bound` bounds any drive without a search."""

    def locations(self, places: Sequence[Place]) -> Integers:
        """A column of numbers for each place, which only this router's `Reach` can read."""
