"""The inner loops of `candidates`, which Numba compiles. They read the position index, and fill the caller's arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.model.places import NEVER
from dispatcher.routing.landmarks import ROUNDING_S, Integers, LandmarkTimes

Records = NDArray[Any]  # each with the fields of a `position_index.Row`

UNKNOWN = -1
FROM_PICKUP, TO_DROPOFF, FROM_DROPOFF = range(3)  # the columns of the times that have been searched
# The drive on from a drop-off is bounded by this time on the clock at most, so that later speeds do not matter.
LONGEST_ONWARD = 3_600_000


class Seating(NamedTuple):
    passengers: int
    wheelchairs: int
    is_exclusive: bool


class PickupTerms(NamedTuple):
    now: int
    earliest: int
    latest: int
    is_near: bool  # whether it is too soon for a taxi that is in doubt
    fastest: float  # the highest speed factor until the latest pick-up


class RideTerms(NamedTuple):
    dwell: int
    direct: int
    dropoff_by: int
    max_ride: int
    fastest: float  # the highest speed factor from the earliest pick-up to the latest drop-off
    fastest_onward: float  # the same, until LONGEST_ONWARD after that stop


def scan_pickups(
    index: Records, rows: Integers, drives: Integers, terms: PickupTerms, seating: Seating, found: Integers
) -> int:
    """Fill `found` with the columns of `Pickups`, and return their number. `drives` lead from `rows` to the pick-up."""
    count = 0
    for k in range(len(rows)):
        if drives[k] >= NEVER:
            continue
        visit, took = index[rows[k]], _at_speed(drives[k], terms.fastest)
        at = max(max(visit["at"], terms.now, visit["earliest"]) + _gap(visit["duration"], took), terms.earliest)
        is_reliable = not terms.is_near or terms.now <= visit["reliable_until"]
        if at <= min(visit["finish_by"], terms.latest) and visit["positions_left"] > 0 and is_reliable:
            found[0, count], found[1, count], found[2, count], found[3, count] = (
                rows[k],
                visit["plan_id"],
                drives[k],
                at,
            )
            found[4, count] = visit["positions_left"] if _has_room(visit, seating) else 0
            count += 1
    return count


def scan_dropoffs(
    index: Records,
    landmark_times: LandmarkTimes,
    pickups: Integers,
    ends: LandmarkTimes,
    searched: Integers,
    terms: RideTerms,
    seating: Seating,
    found: Integers,
) -> int:
    """Fill `found` with the columns of `Candidates` and of their bounds, and return their number."""
    s, t, dwell, count = ends[0], ends[1], terms.dwell, 0
    for k in range(pickups.shape[1]):
        i, drive, pickup_at, positions = pickups[0, k], pickups[2, k], pickups[3, k], pickups[4, k]
        at, from_pickup = pickup_at, 0
        for j in range(i, i + positions):
            visit = index[j]
            if j == i:
                dropoff_at, driven = at + dwell + _at_speed(terms.direct, terms.fastest), drive + terms.direct
                is_searched = True
            else:
                if j == i + 1:
                    from_pickup = max(searched[FROM_PICKUP, j], _bound(s, landmark_times[j]))
                    at += _gap(dwell, _at_speed(from_pickup, terms.fastest))
                else:
                    at += visit["dwell_before"] + _at_speed(visit["least_drive"], terms.fastest)
                if (
                    max(at, visit["earliest"]) > terms.dropoff_by
                    or at > visit["latest"]
                    or not _has_room(visit, seating)
                ):
                    break  # The rider cannot stay on board through this visit.
                to_dropoff = max(searched[TO_DROPOFF, j], _bound(landmark_times[j], t))
                dropoff_at = at + _gap(visit["duration"], _at_speed(to_dropoff, terms.fastest))
                driven = drive + from_pickup - index[i]["next_drive"] + to_dropoff
                is_searched = searched[FROM_PICKUP, i + 1] != UNKNOWN and searched[TO_DROPOFF, j] != UNKNOWN
            if dropoff_at > min(terms.dropoff_by, pickup_at + dwell + terms.max_ride, visit["empty_by"] - dwell):
                continue

            after, from_dropoff = j + visit["onward"], 0
            if after > j:
                from_dropoff = max(searched[FROM_DROPOFF, after], _bound(t, landmark_times[after]))
                is_searched = is_searched and searched[FROM_DROPOFF, after] != UNKNOWN
            onward = _gap(dwell, min(_at_speed(from_dropoff, terms.fastest_onward), LONGEST_ONWARD))
            if dropoff_at + onward <= visit["next_deadline"] and from_dropoff < NEVER:
                found[0, count], found[1, count], found[2, count] = i, j, after
                found[3, count], found[4, count] = visit["plan_id"], is_searched
                found[5, count], found[6, count] = driven + from_dropoff - visit["next_drive"], pickup_at
                found[7, count], found[8, count] = dropoff_at, visit["is_idle"]
                count += 1
    return count


def _bound(origin: LandmarkTimes, destination: LandmarkTimes) -> int:
    """This is `landmarks.lower_bound` for one pair."""
    seconds = np.int16(ROUNDING_S)
    for landmark in range(len(origin)):
        seconds = max(seconds, np.int16(destination[landmark] - origin[landmark]))
    return 1000 * (int(np.int64(seconds)) - ROUNDING_S)


def _at_speed(drive: int, factor: float) -> int:
    """The time on the clock, rounded down, that a drive with this usual time takes at one speed."""
    return drive if factor == 1 else int(min(drive / factor, NEVER))


def _gap(duration: int, drive: int) -> int:
    """The least time from one visit to the next. Two visits to one place can overlap."""
    return duration + drive if drive else 0


def _has_room(visit: Any, seating: Seating) -> bool:
    seats = max(visit["seats"], seating.passengers) if seating.is_exclusive else seating.passengers
    has_places = not seating.wheelchairs or visit["wheelchairs_free"] >= seating.wheelchairs
    return bool(visit["seats_taken"] + seats <= visit["seats"] and has_places)
