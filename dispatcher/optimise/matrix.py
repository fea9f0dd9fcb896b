"""The solver's matrix of usual times. Only the legs that a plan could contain are searched.

Those are the legs to and from the stops that may move, and the legs that pass them by. So the number of searches grows
with the riders who may move, and not with the taxis that could take them.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.model.admissibility import latest_arrival
from dispatcher.model.places import NEVER, Place
from dispatcher.model.stops import Stop
from dispatcher.optimise.stretches import Stretch
from dispatcher.routing.landmarks import Integers, lower_bound_matrix
from dispatcher.routing.router import Router

Pair = tuple[int, int]  # the locations at the two ends of a leg


class _Visit(NamedTuple):
    location: int
    earliest: int  # NEVER if no visit follows it
    latest: int  # -NEVER if no visit comes before it
    leader: int  # the number of the visit that begins its stretch, or of its own pick-up if it may move


class Matrix:
    """A location is a place in one traffic, so that the legs to it are timed in the traffic that they will meet."""

    def __init__(self, router: Router, stretches: Sequence[Stretch], free: Sequence[tuple[Stop, Stop]]) -> None:
        """`free` has the pick-up and the drop-off of each ride that may move."""
        self._router = router
        self._numbers: dict[tuple[Place, str], int] = {}
        self._free = [self._visit(stop, 2 * k) for k, stops in enumerate(free) for stop in stops]
        self._fixed: list[_Visit] = []
        self._bypasses: set[Pair] = set()
        self._known: dict[Pair, int] = {}
        moving = {pickup.ride.id for pickup, _ in free}
        for stretch in stretches:
            self._add_fixed_visits(stretch, moving)
        self.times = np.full((len(self._numbers), len(self._numbers)), float(NEVER))
        for pair, time in self._known.items():
            self.times[pair] = time
        forwards, backwards = self._legs_of_free_visits()
        self._search(forwards | self._bypasses, reverse=False)
        self._search(backwards - forwards, reverse=True)
        np.fill_diagonal(self.times, 0)

    def location(self, place: Place, at: int) -> int:
        return self._numbers.setdefault((place, self._router.timing.traffic_at(at)), len(self._numbers))

    def location_of(self, stop: Stop) -> int:
        return self.location(stop.place, stop.eta or stop.ride.earliest_pickup)

    def _visit(self, stop: Stop, leader: int) -> _Visit:
        earliest = stop.ride.earliest_pickup if stop.is_for_a_rider else stop.earliest
        latest = latest_arrival(stop) + self._router.timing.speeds.rounding
        return _Visit(self.location_of(stop), max(earliest, self._router.now), latest, leader)

    def _add_fixed_visits(self, stretch: Stretch, moving: Collection[int]) -> None:
        plan, leader, is_direct = stretch.plan, len(self._fixed), True
        self._fixed.append(_Visit(self.location(*stretch.start), stretch.start[1], -NEVER, leader))
        for k, stop in enumerate(plan.stops[stretch.first : stretch.last + 1], stretch.first):
            if stop.ride.id in moving and k < stretch.last:
                is_direct = False
            elif not stop.is_placeless:
                visit = self._visit(stop, leader)
                pair = self._fixed[-1].location, visit.location
                if is_direct:
                    self._known[pair] = plan.drives[k]
                else:
                    self._bypasses.add(pair)
                self._fixed.append(visit._replace(earliest=NEVER) if k == stretch.last else visit)
                is_direct = True

    def _legs_of_free_visits(self) -> tuple[set[Pair], set[Pair]]:
        """The legs that start at a visit which may move, and those that lead to one from a visit which may not."""
        if not (self._free and self._fixed):
            return set(), set()
        router, count = self._router, len(self._free)
        location, earliest, latest, leader = np.array(self._free + self._fixed, np.int64).T
        landmarks = router.landmark_times([place for place, _ in self._numbers])[location]
        fastest = router.timing.speeds.fastest(router.now, NEVER)
        # Both tables have a row for each free visit, and a column for each visit.
        drives_from = lower_bound_matrix(landmarks[:count], landmarks) // fastest
        drives_to = lower_bound_matrix(landmarks, landmarks[:count]).T // fastest
        may_precede = earliest[:count, None] + drives_from <= latest
        may_follow = earliest + drives_to <= latest[:count, None]
        # The visit after a pick-up, and the visit before a drop-off, are made while that rider may be on board.
        may_precede[::2] &= earliest <= latest[1:count:2, None]
        may_follow[1::2] &= latest >= earliest[:count:2, None]
        may_precede[:, 1:count:2] &= may_follow[1::2, :count].T
        # A taxi that cannot reach a pick-up in time from its start needs none of that ride's legs.
        may_take = may_follow[leader[:count]][:, count + leader[count:]]
        may_precede[:, count:] &= may_take
        may_follow[:, count:] &= may_take
        may_follow[:, :count] = False
        (a, b), (d, c) = np.nonzero(may_precede), np.nonzero(may_follow)
        return set(_pairs(location[a], location[b])), set(_pairs(location[c], location[d]))

    def _search(self, legs: Collection[Pair], *, reverse: bool) -> None:
        keys = list(self._numbers)
        wanted: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for a, b in sorted(legs):
            start, end = (b, a) if reverse else (a, b)
            wanted[keys[b][1]][start].append(end)
        rows = self.times.T if reverse else self.times
        for traffic, ends_of in wanted.items():
            targets: dict[Place, list[Place]] = defaultdict(list)
            for start, ends in ends_of.items():
                targets[keys[start][0]] += [keys[end][0] for end in ends]
            times = self._router.under(traffic).times(targets, reverse=reverse)
            for start, ends in ends_of.items():
                found = times[keys[start][0]]
                rows[start, ends] = [found[keys[end][0]] for end in ends]


def _pairs(origins: Integers, destinations: Integers) -> Iterator[Pair]:
    return zip(origins.tolist(), destinations.tolist(), strict=True)
