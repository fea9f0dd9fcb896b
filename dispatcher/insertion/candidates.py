"""Algorithm 3 for a whole fleet at once, with lower bounds for the times that have not been searched yet.

It decides nothing. It lets through every insertion that can be admissible, and says what each will cost at least. So
`planning/insertion.py` has only a few plans to try, and the detour searches only a few stops to reach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.objectives import Outlook
from dispatcher.insertion.positions import Opening, PositionIndex
from dispatcher.model.places import Place, Times, TravelTimes
from dispatcher.model.rides import Party, Ride
from dispatcher.routing.landmarks import Flags, Integers, LandmarkTimes, at_least
from dispatcher.routing.pgrouting.reach import Reach

UNKNOWN = -1


class Pickups(NamedTuple):
    """The rows of the openings after which the party may be fetched in time."""

    rows: Integers
    taxi_id: Integers
    drive: Integers
    at: Integers
    has_room: Flags


class Prospects(NamedTuple):
    """Pairs of rows that the pick-up and the drop-off may follow."""

    i: Integers
    j: Integers
    is_last: Flags  # no stop follows the drop-off
    is_searched: Flags
    outlook: Outlook

    def targets(self, places: Sequence[Place], chosen: Flags) -> tuple[set[Place], set[Place], set[Place]]:
        """What some of them need of the searches from the pick-up, from the drop-off, and to the drop-off."""
        i, j = self.i[chosen], self.j[chosen]
        rows = (i[i < j] + 1, j[~self.is_last[chosen]] + 1, j[i < j])
        from_pickup, from_dropoff, to_dropoff = ({places[row] for row in set(each.tolist())} for each in rows)
        return from_pickup, from_dropoff, to_dropoff


def pickups(openings: PositionIndex, rows: Integers | None, party: Party, reach: Reach, now: int) -> Pickups:
    """Among these rows, or else all."""
    where = openings.whereabouts(slice(len(openings)) if rows is None else rows)
    by_a, by_b = reach.from_nodes(np.array([where.node_a, where.node_b]))
    drive = np.minimum(by_a + where.lead_a, by_b + where.lead_b)
    if party.pickup.edge_id is not None:
        drive[where.edge_id == party.pickup.edge_id] = 0
    near = np.flatnonzero(np.maximum(where.at, now) + drive <= party.pickup_by)
    rows, drive = near if rows is None else rows[near], drive[near]

    call = openings.openings(rows)
    at = np.maximum(np.maximum(where.at[near], call.earliest), now) + _onward(call.duration, drive)
    at = np.maximum(at, party.earliest_pickup)
    timely = (at <= np.minimum(call.finish_by, party.pickup_by)) & (call.positions > 0)
    return Pickups(rows[timely], call.taxi_id[timely], drive[timely], at[timely], _has_room(call, party)[timely])


def prospects(
    openings: PositionIndex, pickups: Pickups, ride: Ride, direct: int, marks: LandmarkTimes, times: TravelTimes
) -> Prospects:
    """`marks` are the pick-up's and the drop-off's. `direct` may be a lower bound."""
    (s, t), stop = marks, ride.stop_duration
    first, drive, pickup_at = (column[pickups.has_room] for column in (pickups.rows, pickups.drive, pickups.at))

    # Of each plan, the calls from its first such pick-up on. From here on, i and j count among those.
    counts = openings.openings(first).positions
    starts_a_plan = np.diff(first + counts, prepend=0) > 0
    rows = _runs(first[starts_a_plan], counts[starts_a_plan])
    i = np.searchsorted(rows, first)
    call, replaced = openings.openings(rows), openings.whereabouts(rows).next_drive
    is_last = call.calls_after == 0

    rejoin, knows_rejoin = _legs(openings, first + 1, at_least(s, openings.marks[first + 1]), times.from_pickup)
    approach, knows_approach = _legs(openings, rows, at_least(openings.marks[rows], t), times.to_dropoff)
    go_on, knows_go_on = _legs(openings, rows + 1, at_least(t, openings.marks[rows + 1]), times.from_dropoff)
    go_on[is_last], knows_go_on[is_last] = 0, True
    dropoff_by = np.minimum(call.deadline - _onward(stop, go_on), ride.dropoff_by)

    # Each pick-up with each later call, for as long as the rider can stay on board.
    of, j = np.repeat(np.arange(len(i)), counts - 1), _runs(i + 1, counts - 1)
    at_call = (pickup_at + _onward(stop, rejoin) - call.elapsed.take(i + 1, mode="clip"))[of] + call.elapsed[j]
    may_pass = _has_room(call, ride) & (call.earliest <= ride.dropoff_by)
    fails = at_call > np.where(may_pass, np.minimum(call.due, ride.dropoff_by), -1)[j]
    failures = np.cumsum(fails)
    kept: Flags = failures == (failures - fails)[(np.cumsum(counts - 1) - counts + 1)[of]]
    of, j, at_call = of[kept], j[kept], at_call[kept]

    # First those that go straight from the pick-up to the drop-off, then the others.
    dropoff_at = np.append(pickup_at + stop + direct, at_call + _onward(call.duration, approach)[j])
    driven = np.append(drive + direct, (drive + rejoin - replaced[i])[of] + approach[j])
    is_searched = np.append(np.ones(len(i), np.bool_), knows_rejoin[of] & knows_approach[j])
    of, j = np.append(np.arange(len(i)), of), np.append(i, j)

    kept = (dropoff_at <= dropoff_by[j]) & (dropoff_at - pickup_at[of] <= stop + ride.ride_within)
    of, j = of[kept], j[kept]
    outlook = Outlook(driven[kept] + (go_on - replaced)[j], pickup_at[of], dropoff_at[kept], call.is_idle[j])
    return Prospects(first[of], rows[j], is_last[j], is_searched[kept] & knows_go_on[j], outlook)


def _legs(openings: PositionIndex, rows: Integers, bounds: Integers, known: Times) -> tuple[Integers, Flags]:
    """The times between a new stop and these calls, and which of them are exact."""
    if not known:
        return bounds, np.zeros(len(rows), np.bool_)
    found = np.array([known.get(place, UNKNOWN) for place in openings.places_at(rows)], np.int64)
    return np.maximum(found, bounds), found != UNKNOWN


def _runs(starts: Integers, counts: Integers) -> Integers:
    """So many numbers in a row from each start."""
    ends = np.cumsum(counts)
    offsets: Integers = np.repeat(starts + counts - ends, counts)
    return offsets + np.arange(len(offsets))


def _onward(duration: Integers | int, drive: Integers) -> Integers:
    """From one call to the next, at least. Two at one place share a stop."""
    return np.where(drive, duration + drive, 0)


def _has_room(call: Opening[Integers], party: Party) -> Flags:
    seats = np.maximum(call.seats, party.passengers) if party.exclusive else party.passengers
    has_seats: Flags = call.seats_taken + seats <= call.seats
    return has_seats & (call.wheelchairs_free >= party.wheelchairs) if party.wheelchairs else has_seats
