"""What can be told of a plan without re-timing it, compared with re-timing it. The towns are random grids."""

from dataclasses import replace
from itertools import product
from random import Random

import pytest

from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.position_index import PositionIndex
from dispatcher.model.places import NEVER
from dispatcher.repair.contenders import Contenders
from dispatcher.repair.traffic_changes import Arc, Slowdowns, Traffic, touched_plans
from tests.support.memory import MatrixRouter, Town, ms

pytestmark = pytest.mark.slow

SIDE = 7
NODES = SIDE * SIDE


class Change:
    """A busy town in which some jams clear and others begin. Each arc is an edge of its own."""

    def __init__(self, seed, jams, objective="detour"):
        self.random = random = Random(seed)
        pairs = [
            (a, b)
            for a, b in product(range(NODES), repeat=2)
            if abs(a // SIDE - b // SIDE) + abs(a % SIDE - b % SIDE) == 1
        ]
        self._free = {pair: random.uniform(20, 40) for pair in pairs}
        self.town = town = Town(self._free, objective, stop_s=5)
        town.router, self.old = self._jammed(jams)
        for _ in range(12):
            town.taxi(random.randrange(NODES), seats=2)
        for _ in range(20):
            town.decide(self.request())
        town.advance_to(45)
        router, self.new = self._jammed(jams)
        self.waiting = [replace(plan, timing=router.timing) for plan in town.plans.values() if plan.stops]
        town._use(router)

    def request(self):
        return self.town.request(*self.random.sample(range(NODES), 2), wait_s=150, detour_factor=1.5)

    def longest_times(self, paths):
        return [sum(ms(self._seconds[divmod(arc, NODES)]) for arc in path.arcs) for path in paths]

    def _jammed(self, jams):
        factors = {pair: self.random.uniform(0.2, 0.9) for pair in self.random.sample(list(self._free), jams)}
        self._seconds = {pair: seconds / factors.get(pair, 1) for pair, seconds in self._free.items()}
        router = MatrixRouter(self._seconds, self.town.router.now)
        router.traffic = version = router.timing.version
        router.timing = replace(router.timing, traffic=[version], lightest=version)
        router._landmark_times = MatrixRouter(self._free)._landmark_times
        slowdowns = [Slowdowns(0, NEVER, [a * NODES + b for a, b in factors], list(factors.values()))]
        return router, Traffic(router.timing, router.now, slowdowns)


def test_a_plan_that_is_not_touched_is_just_what_retiming_would_make_it():
    spared = 0
    for seed in range(16):
        change = Change(seed, jams=2)
        town = change.town
        touched = touched_plans(
            town.router, change.waiting, change.old, change.new, lambda ids: [Arc(k, k, k // NODES) for k in ids]
        )
        for plan in (plan for plan in change.waiting if plan.id not in touched):
            assert plan.advanced_to(town.router.now) == town.plans[plan.id]
            spared += 1
    assert spared > 15


@pytest.mark.parametrize("objective", ["detour", "wait", "makespan"])
def test_every_plan_that_could_take_a_request_once_retimed_is_a_rival_of_its_own_insertion(objective):
    rivals = others = 0
    for seed in range(4):
        change = Change(seed, jams=60, objective=objective)
        town, requests = change.town, [change.request() for _ in range(10)]
        contenders = Contenders(town.router, town.objective, change.waiting, requests, change.longest_times)
        for plan in change.waiting:
            batch = Batch({plan.id: town.plans[plan.id]}, PositionIndex(), town.router, town.objective)
            for request, decision in zip(requests, batch.consider(requests), strict=True):
                if isinstance(decision, Insertion):
                    assert plan.id in contenders.rivals(decision)
                    rivals += 1
                others += plan.id not in contenders.of(request.id)
    assert rivals > 20 and others > 150
