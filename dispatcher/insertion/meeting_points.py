"""Choosing the few pairs of meeting points at which a request is tried, beside its own points.

Each pair is weighed at each position of each plan, in arrays and with the landmarks' bounds for driving times. That
needs no search. It is only a guess, so the pairs that it favours are then inserted like any other ride.
"""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.places import NEVER
from dispatcher.model.plan import NEAR_FUTURE
from dispatcher.model.rides import Insertable, Ride, direct_time
from dispatcher.model.walks import NO_WALK, Walk, Walks
from dispatcher.routing.landmarks import Integers, lower_bound, lower_bound_matrix
from dispatcher.routing.router import Router
from dispatcher.routing.traffic import least_direct_times

Durations = TypeVar("Durations", int, Integers)
Pair = tuple[Walk, Walk]

# A walk must save this much driving, and one more second for each so many seconds that it takes.
MIN_SAVING, WALKING_PER_SAVING = 10_000, 4
# Every request is tried at this many pairs, and one that would be rejected at this many more.
FIRST_TRIES, LAST_TRIES = 4, 12
# The guess passes over positions at which the party would sit through more stops than this.
MAX_STOPS_ON_BOARD = 7
# A drive may take this much longer than its bound, so a taxi that seems too early for a walker may not be.
LEEWAY = 15_000


def price(walk: Durations) -> Durations:
    """The driving that a walk of this duration has to save."""
    return (walk > 0) * MIN_SAVING + walk // WALKING_PER_SAVING


def price_of(ride: Ride) -> int:
    return price(ride.walked.first) + price(ride.walked.last) if ride.walked else 0


class MeetingPoints:
    """The meeting points of a batch's requests. The first tries are chosen by the plans as the batch finds them."""

    def __init__(self, router: Router, index: PositionIndex, requests: Sequence[Insertable]) -> None:
        self._router, self._index = router, index
        self._walks = {request.id: request.walks for request in requests if request.walks}
        doors = self._door_to_door([request for request in requests if request.walks])
        self._first_tries = {door.id: self._ranked(door)[:FIRST_TRIES] for door in doors}
        self.expected = {door.id: self.first_tries(door) for door in doors}

    def first_tries(self, door: Ride) -> list[Ride]:
        return [door.with_walks(*pair, self._router.now) for pair in self._first_tries.get(door.id, ())]

    def last_tries(self, door: Ride) -> list[Ride]:
        """The next best, by the plans as they are now."""
        untried = [pair for pair in self._ranked(door) if pair not in self._first_tries.get(door.id, ())]
        return [door.with_walks(*pair, self._router.now) for pair in untried[:LAST_TRIES]]

    def _door_to_door(self, requests: Sequence[Insertable]) -> list[Ride]:
        """The rides between the parties' own points, whose promises hold wherever they meet their taxis."""
        directs = map(partial(direct_time, self._router.timing), requests, least_direct_times(self._router, requests))
        return [each.as_ride(direct) for each, direct in zip(requests, directs, strict=True) if direct < NEVER]

    def _ranked(self, door: Ride) -> list[Pair]:
        """The pairs of walks that some taxi may serve, the cheapest first."""
        walks = self._walks[door.id]
        if not walks.allow_the_door:
            return [(first, last) for first in walks.first for last in walks.last]
        self._index.build(self._router)
        costs = _least_costs(self._router, self._index, door, walks)
        order = np.argsort(costs, axis=None, kind="stable")[: np.count_nonzero(costs < NEVER)]
        pairs = ((walks.first[k // len(walks.last)], walks.last[k % len(walks.last)]) for k in order.tolist())
        return [pair for pair in pairs if pair != (NO_WALK, NO_WALK)]


def _least_costs(router: Router, index: PositionIndex, door: Ride, walks: Walks) -> Integers:
    """The least added driving plus the walks' price, with a row for each first walk and a column for each last.

    It is NEVER where no taxi seems to fit. The arrays' axes are the position, the first walk and the last walk.
    """
    now, dwell, of_row = router.now, door.stop_duration, index.landmark_times
    boarding = [walk.meeting_point or door.pickup for walk in walks.first]
    alighting = [walk.meeting_point or door.dropoff for walk in walks.last]
    s, t = np.split(router.landmark_times(boarding + alighting), [len(boarding)])
    first_walk, last_walk = (np.array([walk.duration for walk in each]) for each in (walks.first, walks.last))
    ready = max(now, door.earliest_pickup) + first_walk
    speed = router.timing.speeds.fastest(door.earliest_pickup, door.dropoff_by)

    # The pick-up follows row i. The nearest of the boarding points rules out most rows at once.
    at = np.maximum(index.columns(slice(len(index))).at, now)
    i = np.flatnonzero(at <= door.pickup_by)
    i = i[at[i] + lower_bound(of_row[i], s.min(axis=0)) / speed <= door.pickup_by]
    visit, to_pickup = index.columns(i), lower_bound_matrix(of_row[i], s)
    arrival = (np.maximum(at[i], visit.earliest) + visit.duration)[:, None] + to_pickup / speed
    pickup_at = np.maximum(arrival, ready)
    may_board = pickup_at <= np.minimum(visit.finish_by, door.pickup_by)[:, None]
    if door.earliest_pickup < now + NEAR_FUTURE:
        may_board &= (now <= visit.reliable_until)[:, None]
        # A taxi does not wait for a walker with other riders on board.
        may_board &= (visit.seats_taken == 0)[:, None] | (arrival + LEEWAY >= ready)

    # The drop-off follows row j, and there must be room for the party from i to j.
    later = np.minimum(i[:, None] + np.arange(MAX_STOPS_ON_BOARD + 1), max(0, len(index) - 1))
    onward = index.columns(later)
    may_stay = (np.arange(later.shape[1]) < visit.positions_left[:, None]) & (at[later] <= door.dropoff_by)
    may_stay &= (onward.seats_taken + door.passengers <= onward.seats) & (onward.wheelchairs_free >= door.wheelchairs)
    may_stay &= (onward.seats_taken == 0) | (not door.exclusive)
    k, stops = np.nonzero(np.logical_and.accumulate(may_stay, axis=1) & may_board.any(axis=1)[:, None])
    i, j, is_apart = i[k], i[k] + stops, (stops > 0)[:, None]
    last = index.columns(j)

    from_pickup = lower_bound_matrix(s, of_row[i + 1]).T
    at_next = pickup_at[k] + dwell + from_pickup / speed
    may_board = may_board[k] & ~(is_apart & (at_next > visit.next_deadline[k, None]))
    delay = np.maximum(at_next - at.take(i + 1, mode="clip")[:, None], 0)
    leaves_at = np.where(is_apart, (at[j] + last.duration)[:, None] + delay, pickup_at[k] + dwell)
    to_dropoff = np.where(is_apart[:, None], lower_bound_matrix(of_row[j], t)[:, None], lower_bound_matrix(s, t))
    from_dropoff = lower_bound_matrix(t, of_row[j + last.onward]).T * (last.onward > 0)[:, None]
    due = np.minimum(door.dropoff_by - last_walk, last.next_deadline[:, None] - dwell - from_dropoff / speed)
    fits = may_board[:, :, None] & (leaves_at[:, :, None] + to_dropoff / speed <= due[:, None])

    # The legs that are replaced count by their bounds too, so that the bounds' errors cancel.
    replaced_i, replaced_j = (lower_bound(of_row[r], of_row[r + index.columns(r).onward])[:, None] for r in (i, j))
    boards = to_pickup[k] + is_apart * (from_pickup - replaced_i) + price(first_walk)
    alights = from_dropoff - replaced_j + price(last_walk)
    costs = (boards[:, :, None] + to_dropoff + alights[:, None]).min(axis=0, where=fits, initial=NEVER)
    is_a_ride = np.array([[a != b for b in alighting] for a in boarding])
    return np.where(is_a_ride & (first_walk[:, None] + last_walk <= walks.longest), costs, NEVER)
