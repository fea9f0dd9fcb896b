"""A neighbourhood: a few waiting riders near one pick-up, and the plans that come near any of them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dispatcher.insertion.batch import Batch
from dispatcher.model.places import NEVER
from dispatcher.model.plan import NEAR_FUTURE, Plan
from dispatcher.model.rides import Ride
from dispatcher.optimise.stretches import Stretch, may_change, movable_pickups, stretch_of
from dispatcher.routing.landmarks import lower_bound_matrix

# A rider's searches take longer on a large map, and bring in more plans from a large fleet. So there are fewer riders.
MIN_RIDERS, SMALL_MAP_NODES, SMALL_FLEET_PLANS = 2, 6_000, 500
# The riders are taken from this many of the nearest plans, and each rider is offered this many.
MAX_PLANS_ASKED, PLANS_PER_RIDER = 80, 20


class Neighbourhood(NamedTuple):
    riders: set[int]  # request ids
    stretches: list[Stretch]


def movable(plan: Plan, now: int) -> list[Ride]:
    """Bookings beyond the near future are left to `pgtaxi optimise`."""
    rides = [stop.ride for stop in movable_pickups(plan, now) if stop.due < now + NEAR_FUTURE]
    return rides if rides and may_change(plan, now, now) else []


def neighbourhood_of(batch: Batch, ride: Ride, max_riders: int, may_move: Callable[[Ride], bool]) -> Neighbourhood:
    now, plans = batch.router.now, batch.plans
    share = min(1, SMALL_MAP_NODES / batch.router.node_count, SMALL_FLEET_PLANS / max(1, len(plans)))
    count = max(MIN_RIDERS, int(max_riders * share))
    nearby = (
        (k, rider) for k in next(_plans_near(batch, [ride]))[:MAX_PLANS_ASKED] for rider in movable(plans[k], now)
    )
    if not (found := list(islice(((k, rider) for k, rider in nearby if may_move(rider)), count))):
        return Neighbourhood(set(), [])
    own_plans, riders = zip(*found, strict=True)
    plan_ids = set(own_plans).union(*(near[:PLANS_PER_RIDER] for near in _plans_near(batch, [ride, *riders])))
    chosen = (plans[k].open_at(now) for k in sorted(plan_ids) if may_change(plans[k], now, now))
    return Neighbourhood({rider.id for rider in riders}, [stretch_of(plan, now, now + NEAR_FUTURE) for plan in chosen])


def _plans_near(batch: Batch, rides: Sequence[Ride]) -> Iterator[list[int]]:
    """For each ride, the plans whose taxis may reach its pick-up in time, with those first that pass nearest to it."""
    router, index = batch.router, batch.index
    index.build(router)
    at = index.columns(slice(len(index))).at
    rows = np.flatnonzero(at <= max(ride.latest_pickup for ride in rides))
    plan_ids, fastest = index.columns(rows).plan_id, router.timing.speeds.fastest(router.now, NEVER)
    drives = lower_bound_matrix(index.landmark_times[rows], router.landmark_times([ride.pickup for ride in rides]))
    for ride, drive in zip(rides, drives.T // fastest, strict=True):
        in_time = np.flatnonzero(np.maximum(at[rows], router.now) + drive <= ride.latest_pickup)
        arrival = np.maximum(at[rows], max(router.now, ride.earliest_pickup)) + drive
        yield list(dict.fromkeys(plan_ids[in_time[np.lexsort((plan_ids[in_time], arrival[in_time]))]].tolist()))
