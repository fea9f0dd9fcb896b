"""Algorithm 3 for a whole fleet at once, with lower bounds for the times that have not been searched yet.

It decides nothing. It lets through every insertion that can be admissible, and says what each will cost at least. So
`planning/insertion.py` has only a few plans to try, and the detour searches only a few stops to reach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.planning.landmarks import Flags, Integers, Marks, at_least
from dispatcher.planning.objectives import Outlook
from dispatcher.planning.rides import Party, Ride
from dispatcher.planning.roads import Place, Times, TravelTimes
from dispatcher.routing.openings import Opening, Openings
from dispatcher.routing.reach import Reach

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
    taxi_id: Integers
    is_last: Flags  # no stop follows the drop-off
    is_searched: Flags
    outlook: Outlook

    def targets(self, places: Sequence[Place], chosen: Integers) -> tuple[set[Place], set[Place], set[Place]]:
        """What some of them need of the searches from the pick-up, from the drop-off, and to the drop-off."""
        i, j = self.i[chosen], self.j[chosen]
        rows = (i[i < j] + 1, j[~self.is_last[chosen]] + 1, j[i < j])
        from_pickup, from_dropoff, to_dropoff = ({places[row] for row in each.tolist()} for each in rows)
        return from_pickup, from_dropoff, to_dropoff


def pickups(openings: Openings, rows: Integers | None, party: Party, reach: Reach, now: int) -> Pickups:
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
    openings: Openings, pickups: Pickups, ride: Ride, direct: int, marks: Marks, times: TravelTimes
) -> Prospects:
    """`marks` are the pick-up's and the drop-off's. `direct` may be a lower bound."""
    (s, t), stop = marks, ride.stop_duration

    def leg(rows: Integers, bounds: Integers, known: Times) -> tuple[Integers, Flags]:
        if not known:
            return bounds, np.zeros(len(rows), np.bool_)
        found = np.array([known.get(place, UNKNOWN) for place in openings.places_at(rows)], np.int64)
        return np.maximum(found, bounds), found != UNKNOWN

    # Each pick-up with each position from its own on.
    i, drive, pickup_at = (column[pickups.has_room] for column in (pickups.rows, pickups.drive, pickups.at))
    rejoin, knows_rejoin = leg(i + 1, at_least(s, openings.marks[i + 1]), times.from_pickup)
    counts = openings.openings(i).positions
    of = np.repeat(np.arange(len(i)), counts)
    firsts = (np.cumsum(counts) - counts)[of]
    passed = np.arange(len(of)) - firsts
    j = i[of] + passed

    # The rider must be able to stay on board through every stop in between.
    call = openings.openings(j)
    to_next = _onward(stop, rejoin) - openings.openings(i + 1).elapsed
    before = pickup_at[of] + np.where(passed, to_next[of] + call.elapsed, 0)
    can_pass = (before <= call.due) & (np.maximum(before, call.earliest) <= ride.dropoff_by) & _has_room(call, ride)
    failures = np.cumsum(~can_pass & (passed > 0))
    kept = np.flatnonzero(failures == failures[firsts])
    of, j, before, is_straight = of[kept], j[kept], before[kept], passed[kept] == 0

    call = openings.openings(j)
    is_last = call.calls_after == 0
    approach, knows_approach = leg(j, at_least(openings.marks[j], t), times.to_dropoff)
    go_on, knows_go_on = leg(j + 1, at_least(t, openings.marks[j + 1]), times.from_dropoff)
    approach[is_straight], go_on[is_last] = direct, 0
    dropoff_at = before + _onward(np.where(is_straight, stop, call.duration), approach)
    in_time = (
        (dropoff_at <= ride.dropoff_by)
        & (dropoff_at - pickup_at[of] <= stop + ride.ride_within)
        & (dropoff_at + _onward(stop, go_on) <= call.deadline)
    )

    to_rejoin = rejoin - openings.whereabouts(i).next_drive
    detour = drive[of] + np.where(is_straight, 0, to_rejoin[of]) + approach + go_on - openings.whereabouts(j).next_drive
    is_searched = (is_straight | (knows_rejoin[of] & knows_approach)) & (is_last | knows_go_on)
    outlook = Outlook(*(column[in_time] for column in (detour, pickup_at[of], dropoff_at, call.is_idle)))
    return Prospects(i[of][in_time], j[in_time], call.taxi_id[in_time], is_last[in_time], is_searched[in_time], outlook)


def _onward(duration: Integers | int, drive: Integers) -> Integers:
    """From one call to the next, at least. Two at one place share a stop."""
    return np.where(drive, duration + drive, 0)


def _has_room(call: Opening[Integers], party: Party) -> Flags:
    seats = np.maximum(call.seats, party.passengers) if party.exclusive else party.passengers
    has_seats: Flags = call.seats_taken + seats <= call.seats
    return has_seats & (call.wheelchairs_free >= party.wheelchairs) if party.wheelchairs else has_seats
