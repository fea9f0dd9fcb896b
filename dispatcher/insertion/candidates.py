"""Candidate insertions: Algorithm 3 for a whole fleet, with lower bounds for the times that are not yet searched.

Among the taxis that may take a party, it keeps every insertion that `model.admissibility` might accept, and bounds its
cost from below. Only a few plans then have to be tried exactly, and only a few stops have to be searched.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dispatcher.compiled import Kernel
from dispatcher.insertion import scan
from dispatcher.insertion.objectives import LowerBounds
from dispatcher.insertion.position_index import RECORD, PositionIndex
from dispatcher.insertion.scan import LONGEST_ONWARD, UNKNOWN, PickupTerms, RideTerms, Seating
from dispatcher.model.places import Place, TravelTimes
from dispatcher.model.plan import NEAR_FUTURE
from dispatcher.model.rides import Party, Ride
from dispatcher.routing.landmarks import Flags, Integers, LandmarkTimes
from dispatcher.routing.router import Reach


class Pickups(NamedTuple):
    """The rows of the index after which a party may be picked up in time."""

    rows: Integers
    plan_id: Integers
    drive: Integers
    at: Integers
    positions: Integers  # how many positions from there on may take the drop-off; 0 if there is no room to board


class DetourTargets(NamedTuple):
    """The places that one request's detour searches must reach."""

    from_pickup: set[Place]
    to_dropoff: set[Place]
    from_dropoff: set[Place]


class Candidates(NamedTuple):
    """Pairs of rows of the index: the pick-up may follow row `i`, and the drop-off row `j`."""

    i: Integers
    j: Integers
    after: Integers  # the row that the taxi drives to from the drop-off; `j` if it drives no further
    plan_id: Integers
    is_searched: Integers  # 1 if all its driving times are exact
    bounds: LowerBounds

    def targets(self, places: Sequence[Place], chosen: Flags) -> DetourTargets:
        return DetourTargets(*({places[row] for row in rows} for rows in self.target_rows(chosen)))

    def target_rows(self, chosen: Flags | slice) -> tuple[set[int], set[int], set[int]]:
        """The rows of the `DetourTargets`."""
        triples = list(zip(self.i[chosen].tolist(), self.j[chosen].tolist(), self.after[chosen].tolist(), strict=True))
        return (
            {i + 1 for i, j, _ in triples if i < j},
            {j for i, j, _ in triples if i < j},
            {after for _, j, after in triples if j < after},
        )


def find_pickups(index: PositionIndex, party: Party, reach: Reach, now: int, among: Integers | None = None) -> Pickups:
    latest, is_near = party.pickup_by, party.earliest_pickup < now + NEAR_FUTURE
    rows = index.rows_until(latest) if among is None else among
    terms = PickupTerms(now, party.earliest_pickup, latest, is_near, float(index.speeds.fastest(now, latest)))
    drives = np.ascontiguousarray(reach.lower_bounds(index.locations.take(rows, axis=1)))
    found = np.empty((len(Pickups._fields), len(rows)), np.int64)
    count = KERNEL.entries_for(len(rows)).scan_pickups(index.records, rows, drives, terms, _seating(party), found)
    return Pickups(*found[:, :count])


def find_candidates(
    index: PositionIndex, pickups: Pickups, ride: Ride, direct: int, ends: LandmarkTimes, times: TravelTimes
) -> Candidates:
    """`ends` has the landmark times of the pick-up and the drop-off. `direct` bounds its usual time from below."""
    since, until, dwell = ride.earliest_pickup, ride.dropoff_by, ride.stop_duration
    fastest, onward = (float(index.speeds.fastest(since, end)) for end in (until, until + dwell + LONGEST_ONWARD))
    terms = RideTerms(dwell, direct, until, ride.max_planned_ride, fastest, onward)
    searched = np.full((len(DetourTargets._fields), len(index) + 1), UNKNOWN)
    given = index.records, index.landmark_times, np.array(pickups), ends.copy(), searched, terms, _seating(ride)

    def run_scan() -> Candidates:
        found = np.empty((len(Candidates._fields) - 1 + len(LowerBounds._fields), pickups.positions.sum()), np.int64)
        count = KERNEL.entries_for(found.size).scan_dropoffs(*given, found)
        i, j, after, plan_id, is_searched, *bounds = found[:, :count]
        return Candidates(i, j, after, plan_id, is_searched, LowerBounds(*bounds))

    # The bounds alone leave few rows, and only those are looked up among the times that have been searched.
    if times.from_pickup:
        known_times = times.from_pickup, times.to_dropoff, times.from_dropoff
        for column, rows, known in zip(searched, run_scan().target_rows(slice(None)), known_times, strict=True):
            column[list(rows)] = [known.get(index.places[row], UNKNOWN) for row in rows]
    return run_scan()


def _seating(party: Party) -> Seating:
    return Seating(party.passengers, party.wheelchairs, party.exclusive)


class Entries(NamedTuple):
    scan_pickups: Callable[..., int]
    scan_dropoffs: Callable[..., int]


def _scan_an_empty_index(entries: Entries) -> None:
    index, row, table = np.zeros(0, RECORD), np.zeros(0, np.int64), np.zeros((1, 0), np.int64)
    times, seating = np.zeros((2, 1), np.int16), Seating(1, 0, False)
    entries.scan_pickups(index, row, row, PickupTerms(0, 0, 0, False, 1.0), seating, table)
    entries.scan_dropoffs(index, times, table, times, table, RideTerms(0, 0, 0, 0, 1.0, 1.0), seating, table)


KERNEL = Kernel("scan", Entries(scan.scan_pickups, scan.scan_dropoffs), [scan], _scan_an_empty_index)
