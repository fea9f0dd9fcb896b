"""Insertion on a router in memory makes the same decisions as the slow oracle."""

import math

import pytest

from dispatcher.insertion.decisions import Rejection
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.model.stops import Kind, pause
from dispatcher.repair.eviction import add_pauses
from tests.support.memory import ms, node
from tests.support.oracle import Cab, Oracle, Pause, Rider, Roads, junction
from tests.support.random_town import RandomTown


def rider_of(request):
    return Rider(
        *(request.id, junction(request.pickup.node), junction(request.dropoff.node), request.passengers),
        *(request.exclusive, request.earliest_pickup, request.latest_pickup - request.earliest_pickup),
        *(request.detour_factor, request.limit_ride_time, request.max_ride or math.inf, request.wheelchairs),
    )


def cab_of(plan, riders):
    taxi, stops = plan.taxi, []
    for stop in plan.stops:
        if stop.is_pause:
            place = None if stop.is_placeless else junction(stop.place.node)
            stops.append((stop.kind, Pause(stop.identity, stop.earliest, stop.due, stop.ride.stop_duration, place)))
        else:
            riders[stop.ride.id].picked_up_at = stop.ride.picked_up_at
            stops.append((stop.kind, riders[stop.ride.id]))
    shift = taxi.shift_start, taxi.shift_end
    return Cab(taxi.id, taxi.seats, junction(plan.origin.node), plan.starts_at, stops, taxi.wheelchairs, *shift)


def add_a_pause(town, number):
    """Give some taxi a break, with or without a place, or a change of shift. It may make riders late."""
    random, plan = town.random, town.random.choice(list(town.plans.values())).open_at(town.router.now)
    start = town.router.now + ms(random.randint(0, 900))
    place = random.choice([None, None, node(random.randrange(town.router.node_count))])
    new = pause(Kind.BREAK, number, start, start + ms(random.choice([0, 100, 400])), ms(random.randint(1, 200)), place)
    if random.random() < 0.25 and start + ms(60) < plan.taxi.shift_end:
        new = pause(Kind.SHIFT_CHANGE, number, start + ms(random.choice([0, 60])), start)
    town.plans |= add_pauses(town.router, [(plan, [new])], ())


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.parametrize("has_pauses", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_insertion_finds_the_best_place_or_the_true_reason(objective, seed, has_pauses):
    town, riders, into_busy_taxis = RandomTown(f"{objective} {seed}", objective), {}, 0
    streets = {(way, True): arc for way, arc in enumerate(town.arcs)}
    roads = Roads(streets, {street: ms(town.arcs[arc]) for street, arc in streets.items()}, [])
    oracle = Oracle(roads, ms(town.stop_s), objective)
    for number in range(1, 81):
        town.wait_a_while()
        if has_pauses and number % 2:
            add_a_pause(town, number)
        cabs = {taxi_id: cab_of(plan.open_at(town.router.now), riders) for taxi_id, plan in town.plans.items()}
        request = town.random_request()
        rider = riders[request.id] = rider_of(request)
        expected = oracle.decide(rider, cabs.values(), [(cab.seats, cab.wheelchairs) for cab in cabs.values()])
        decision = town.decide(request)
        if isinstance(decision, Rejection):
            assert decision.reason == expected
        else:
            cab, stops = cabs[decision.plan.taxi.id], cab_of(decision.new_plan, riders).stops
            assert oracle.rank(cab, stops, rider) == expected
            assert [stop.eta for stop in decision.new_plan.stops] == oracle.schedule(cab, stops)[0]
            into_busy_taxis += bool(cab.stops)
    assert into_busy_taxis >= 10
