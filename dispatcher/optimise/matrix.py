"""The matrix of usual times for the solver. Only the legs that a plan could contain are searched."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.model.places import NEVER, Place
from dispatcher.routing.landmarks import lower_bound_matrix
from dispatcher.routing.router import Router


class Window(NamedTuple):
    """When a visit, and the visits on either side of it, can be made."""

    earliest: int  # NEVER if no visit follows it
    latest: int  # -NEVER if no visit comes before it
    previous_from: int = -NEVER  # A drop-off follows no visit that is over before its rider can be picked up.
    next_by: int = NEVER  # A pick-up is followed by no visit that begins after its rider is due.


class Locations:
    """A location is a place in one traffic, so that the legs to it can be timed in the traffic that they will meet."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._numbers: dict[tuple[Place, str], int] = {}
        self._visits: list[tuple[int, ...]] = []

    def add(self, place: Place, at: int, window: Window) -> int:
        """Returns the location of a visit that is expected at about this time."""
        location = self._numbers.setdefault((place, self._router.timing.traffic_at(at)), len(self._numbers))
        self._visits.append((location, *window))
        return location

    def matrix(self) -> NDArray[np.float64]:
        keys = list(self._numbers)
        origins, destinations = self._possible_legs()
        targets: dict[str, dict[Place, list[Place]]] = defaultdict(lambda: defaultdict(list))
        legs = [(keys[a][0], *keys[b]) for a, b in zip(origins, destinations, strict=True)]
        for origin, destination, traffic in legs:
            targets[traffic][origin].append(destination)
        times = {traffic: self._router.under(traffic).times(wanted) for traffic, wanted in targets.items()}
        matrix = np.full((len(keys), len(keys)), float(NEVER))
        matrix[origins, destinations] = [times[traffic][origin][destination] for origin, destination, traffic in legs]
        np.fill_diagonal(matrix, 0)
        return matrix

    def _possible_legs(self) -> tuple[list[int], list[int]]:
        location, earliest, latest, previous_from, next_by = np.array(self._visits, np.int64).reshape(-1, 5).T
        landmarks = self._router.landmark_times([place for place, _ in self._numbers])[location]
        fastest = self._router.timing.speeds.fastest(self._router.now, NEVER)
        arrival = np.maximum(earliest, self._router.now)[:, None] + lower_bound_matrix(landmarks, landmarks) // fastest
        is_in_time = (arrival <= latest) & (np.maximum(arrival, earliest) <= next_by[:, None])
        a, b = np.nonzero(is_in_time & (latest[:, None] >= previous_from))
        is_possible = np.zeros((len(self._numbers), len(self._numbers)), np.bool_)
        is_possible[location[a], location[b]] = True
        origins, destinations = np.nonzero(is_possible)
        return origins.tolist(), destinations.tolist()
