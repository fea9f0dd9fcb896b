"""Insertion on a router in memory makes the same decisions as the slow oracle."""

import math

import pytest

from dispatcher.insertion.decisions import Rejection
from dispatcher.insertion.objectives import OBJECTIVES
from tests.support.memory import ms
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
    cab = Cab(taxi.id, taxi.seats, junction(plan.origin.node), plan.starts_at, stops, taxi.wheelchairs, *shift)
    first = plan.stops[0] if plan.stops and plan.stops[0].path else None
    # A taxi that was diverted by a change of traffic was routed in the traffic of that moment.
    if first and (first.departure < plan.starts_at or first.path.traffic not in (None, first.searched_in(plan.timing))):
        cab.under_way = first.eta, max(plan.starts_at, first.path.arrival), first.drive
    return cab


@pytest.mark.parametrize(("seed", "has_pauses"), [(0, False), pytest.param(1, True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "objective", [name if name == "detour" else pytest.param(name, marks=pytest.mark.slow) for name in OBJECTIVES]
)
def test_insertion_finds_the_best_place_or_the_true_reason(objective, seed, has_pauses):
    assert compare(RandomTown(f"{objective} {seed}", objective), objective, has_pauses) >= 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "changes"),
    [
        ("detour", "traffic"),
        ("detour", "profile traffic pauses"),
        ("wait", "profile"),
        ("margin", "profile traffic"),
        ("margin_squared", "traffic pauses"),
        ("makespan", "profile pauses"),
        ("capacity", "profile traffic pauses"),
    ],
)
def test_insertion_stays_exact_while_speeds_and_traffic_change(objective, changes, seed=0):
    town = RandomTown(f"{objective} {changes} {seed}", objective)
    speeds, jams = town.change_through_the_day("profile" in changes, "traffic" in changes)
    assert compare(town, objective, "pauses" in changes, speeds, jams) >= 5


def compare(town, objective, has_pauses, speeds=(), jams=()):
    """Returns how many riders went into a busy taxi."""
    riders, into_busy_taxis, ways = {}, 0, {arc: way for way, arc in enumerate(town.arcs)}
    streets = {(way, True): arc for arc, way in ways.items()}
    roads = Roads(streets, {street: ms(town.arcs[arc]) for street, arc in streets.items()}, [])
    jams = [(start, end, {ways[arc]: factor for arc, factor in slowed.items()}) for start, end, slowed in jams]
    oracle = Oracle(roads, ms(town.stop_s), objective, speeds=speeds, jams=jams)
    for number in range(1, 81):
        town.wait_a_while()
        if has_pauses and number % 2:
            town.add_a_pause(number)
        plans = [plan.open_at(town.router.now) for plan in town.plans.values() if not plan.cut_off]
        cabs = {plan.id: cab_of(plan, riders) for plan in plans}
        for plan in plans:
            if plan.stops and plan.stops[0].eta >= plan.starts_at:  # Otherwise it overlaps a stop that has been made.
                etas = oracle.schedule(cabs[plan.id], cabs[plan.id].stops)[0]
                assert [stop.eta for stop in plan.stops] == pytest.approx(etas, rel=0, abs=10 if speeds else 0)
        request = town.random_request()
        rider = riders[request.id] = rider_of(request)
        expected = oracle.decide(rider, cabs.values(), [plan.taxi[1:3] for plan in town.plans.values()])
        decision = town.decide(request)
        if isinstance(decision, Rejection):
            assert decision.reason == expected
        else:
            assert decision.ride.direct == rider.direct
            cab, stops = cabs[decision.plan.taxi.id], cab_of(decision.new_plan, riders).stops
            assert oracle.rank(cab, stops, rider) == expected
            assert [stop.eta for stop in decision.new_plan.stops] == oracle.schedule(cab, stops)[0]
            into_busy_taxis += bool(cab.stops)
    return into_busy_taxis
