"""The problem and the state of a search, as named tuples of arrays.

Two things differ from `problem.py`. Each vehicle's start and end are stops, numbered after the pauses. A party on
board has a pick-up too, which takes no time and is made at the vehicle's start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

NONE = -1
PICKUP, DROPOFF, ON_BOARD, PAUSE, START, END = range(6)  # the kinds of stop


class Stops(NamedTuple):
    kind: Ints
    location: Ints
    earliest: Floats  # The window is narrowed by what the limit on ride time implies.
    latest: Floats
    due: Floats  # the time from which slack is measured
    duration: Floats
    max_span: Floats  # for a drop-off or an end, the longest time since the pick-up or the start began


class Rides(NamedTuple):
    seats: Ints
    wheelchairs: Ints
    exclusive: Ints
    first_vehicle: Ints  # the vehicle that served it at the start, or NONE
    is_movable: Ints
    may_use: NDArray[np.bool_]  # by ride and vehicle


class Vehicles(NamedTuple):
    start: Ints  # a stop; the end is the stop with the next number
    seats: Ints
    wheelchairs: Ints
    free_from: Floats


class Model(NamedTuple):
    times: Floats
    costs: Floats
    stops: Stops
    rides: Rides
    vehicles: Vehicles
    alpha: float
    full_slack: float
    move_cost: float
    may_wait_on_board: bool


class Routes(NamedTuple):
    """Each route as a linked list of stops, with the bounds that let insertion pass over most positions."""

    memory: Ints  # Every other field is a view of this, so a copy of it is a snapshot.
    next: Ints
    previous: Ints
    vehicle: Ints  # by ride; NONE if it is unserved
    cost: Floats  # by vehicle
    unused_discount: Floats  # by vehicle: how far its cost would fall if every leg had a free seat and full slack
    location: Ints  # This and the rest are by stop.
    heading_for: Ints  # the next location that the vehicle drives to, or ANYWHERE
    free_seats: Ints  # on leaving
    soonest: Floats  # The stop cannot begin before this time,
    deadline: Floats  # and if the vehicle arrives after this time, it is late for this stop or a later one.


class Sheet(NamedTuple):
    """The figures of the route that was last checked, by stop. A stop begins at the time `busy + waited`."""

    location: Ints
    busy: Floats  # the time spent driving and stopping since the start
    waited: Floats  # the time of leaving the start, plus all waiting since
    free_seats: Ints


class Work(NamedTuple):
    """What a try changes."""

    routes: Routes
    sheet: Sheet
    dice: Ints  # the state of the random numbers
    is_ruined: Ints  # by vehicle
    queue: Ints  # the rides that wait to be inserted
    rank: Floats  # by ride; the lowest is inserted first


class Score(NamedTuple):
    unserved: int
    cost: float
