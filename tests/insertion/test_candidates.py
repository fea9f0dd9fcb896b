"""The shortcuts are bounds on `is_admissible`: they lose no insertion that it accepts, and overstate no cost."""

from collections import Counter
from itertools import combinations_with_replacement

import pytest

from dispatcher.insertion.algorithms import Insertion, insert_new_customer, reverse_bounded_dijkstra
from dispatcher.insertion.candidates import KERNEL, find_candidates, find_pickups
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.model.admissibility import broken_promises, is_admissible
from dispatcher.model.places import TravelTimes
from dispatcher.routing.landmarks import lower_bound
from tests.support.random_town import RandomTown


def all_insertions(plan, ride, times):
    for i, j in combinations_with_replacement(plan.open_positions, 2):
        insertion = Insertion(plan, ride, times, i, j, least_detour=0)
        insertion.least_detour = sum(insertion.draft.drives) - sum(plan.drives)
        yield insertion


def cost_bounds(town, ride, times):
    """By taxi and positions, each candidate's bounds on the objectives. Without `times`, only landmarks are used."""
    router, index = town.router, town.batch().index
    reach = reverse_bounded_dijkstra(router, [ride])[ride.pickup]
    ends = router.landmark_times([ride.pickup, ride.dropoff])
    direct = ride.direct if times else int(lower_bound(*ends))
    found = find_candidates(
        index, find_pickups(index, ride, reach, router.now), ride, direct, ends, times or TravelTimes()
    )
    bounds = zip(*(objective.lower_bound(found.bounds, ride) for objective in OBJECTIVES.values()), strict=True)
    return {
        (*index.position(i), index.position(j)[1]): each for i, j, each in zip(found.i, found.j, bounds, strict=True)
    }


def boards_before_a_dropoff_at_the_same_place(insertion):
    """Algorithm 3 leaves these out, because the next pick-up position gives the same route."""
    passed = insertion.plan.stops[insertion.i : insertion.j][:1]
    return any(not stop.is_pickup and stop.place == insertion.ride.pickup for stop in passed)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_every_admissible_insertion_is_a_candidate_and_costs_at_least_its_bound(seed):
    town, seen = RandomTown(seed, reserve_s=30 * (seed % 2)), Counter()
    for step in range(60):
        town.wait_a_while()
        if step % 10 == 9:
            town.jam()
        request = town.random_request()
        ride = request.as_ride(int(town.router.matrix[request.pickup.node, request.dropoff.node]))
        times = town.travel_times(ride)
        unsearched, searched = cost_bounds(town, ride, None), cost_bounds(town, ride, times)
        for plan in (plan.open_at(town.router.now) for plan in town.plans.values()):
            tried = {
                (o.i, o.j): o.detour for i in plan.open_positions for o in insert_new_customer(plan, i, ride, times)
            }
            for insertion in all_insertions(plan, ride, times):
                key = plan.taxi.id, insertion.i, insertion.j
                if not is_admissible(insertion.new_plan, instead_of=plan):
                    seen["ruled out by the bounds"] += key not in searched
                    continue
                for bounds in (unsearched[key], searched[key]):
                    assert all(b <= each.cost(insertion) for b, each in zip(bounds, OBJECTIVES.values(), strict=True))
                assert tried.get(key[1:]) == insertion.detour or boards_before_a_dropoff_at_the_same_place(insertion)
                seen["shared"] += insertion.i < insertion.j
                seen["into a late plan"] += bool(broken_promises(plan))
        town.decide(request)
    assert min(seen.values()) > 0, seen


@pytest.mark.slow
def test_the_compiled_scan_finds_what_the_interpreted_one_does_and_is_compiled_only_once(monkeypatch):
    KERNEL.wait()
    town, found = RandomTown(seed=7), 0
    for _ in range(40):
        town.wait_a_while()
        request = town.random_request()
        ride = request.as_ride(int(town.router.matrix[request.pickup.node, request.dropoff.node]))
        compiled = cost_bounds(town, ride, times := town.travel_times(ride))
        with monkeypatch.context() as patch:
            patch.setattr(KERNEL, "entries", KERNEL.interpreted)
            assert cost_bounds(town, ride, times) == compiled
        found += len(compiled)
        town.decide(request)
    assert found > 40
    assert [len(entry.signatures) for entry in KERNEL.entries] == [1, 1]
