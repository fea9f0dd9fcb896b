"""A seeded town in memory, with one-way streets, shifts, wheelchairs and bookings."""

from random import Random

from dispatcher.model.stops import Kind, pause
from dispatcher.repair.eviction import add_pauses
from tests.support.memory import Town, ms, node

NODES = 12


class RandomTown(Town):
    def __init__(self, seed, objective="detour", reserve_s=0):
        self.random = random = Random(seed)
        pairs = [(n, (n + 1) % NODES) for n in range(NODES)]  # A ring keeps the town connected.
        pairs += [tuple(random.sample(range(NODES), 2)) for _ in range(2 * NODES)]
        self.arcs = {pair: random.randint(20_000, 150_000) / 1000 for pair in pairs}
        super().__init__(self.arcs, objective, stop_s=random.choice([0, 20, 45]))
        self.common_terms = {"limit_ride_time": random.random() < 0.4, "reserve_s": reserve_s}
        for _ in range(random.randint(3, 6)):
            shift = {"shift_start": ms(random.choice([0, 0, 400])), "shift_end": ms(random.choice([2000, 6000, 9000]))}
            size = {"seats": random.choice([2, 3, 4, 8]), "wheelchairs": random.randint(0, 2)}
            self.taxi(random.randrange(NODES), reserve=ms(reserve_s), **shift, **size)

    def wait_a_while(self):
        self.advance_to(self.router.now / 1000 + self.random.choice([0, 1, 7, 30, 60, 150]))

    def random_request(self):
        random = self.random
        return self.request(
            *random.sample(range(NODES), 2),
            passengers=random.choice([1, 1, 1, 1, 2, 2, 3, 5]),
            wheelchairs=int(random.random() < 0.15),
            exclusive=random.random() < 0.05,
            wait_s=random.choice([60, 200, 400, 600]),
            booked_s=self.router.now / 1000 + random.choice([0, 0, 0, 100, 300, 700, 1500]),
            detour_factor=random.choice([1, 1.2, 1.4, 2.5]),
            max_ride_s=random.choice([None] * 6 + [300]),
            **self.common_terms,
        )

    def add_a_pause(self, number):
        """Give some taxi a break, with or without a place, or a change of shift. It may make riders late."""
        random, plan = self.random, self.random.choice(list(self.plans.values())).open_at(self.router.now)
        start = self.router.now + ms(random.randint(0, 900))
        place = random.choice([None, None, node(random.randrange(self.router.node_count))])
        new = pause(
            Kind.BREAK, number, start, start + ms(random.choice([0, 100, 400])), ms(random.randint(1, 200)), place
        )
        if random.random() < 0.25 and start + ms(60) < plan.taxi.shift_end:
            new = pause(Kind.SHIFT_CHANGE, number, start + ms(random.choice([0, 60])), start)
        if not plan.cut_off:
            self.plans |= add_pauses(self.router, [(plan, [new])], ())

    def jam(self):
        """Slow some arcs, which can make planned stops late."""
        self.change_roads({arc: seconds * self.random.choice([1, 1, 2, 3]) for arc, seconds in self.arcs.items()})

    def change_through_the_day(self, has_profile, has_traffic):
        """Returns the speeds and the jams. Some jams close roads, and some are in force from the start."""
        random = self.random
        starts = [0, *sorted(random.sample(range(1, 7_000_000), 25))] * has_profile
        speeds = [(start, random.choice([0.3, 0.5, 0.75, 1, 1.3, 2.5])) for start in starts]
        jams = [
            (start, start + random.randint(30_000, 1_500_000), self._slowed_arcs())
            for start in [0, *random.sample(range(6_000_000), 11)] * has_traffic
        ]
        self.follow(self.arcs, speeds, jams)
        return speeds, jams

    def _slowed_arcs(self):
        arcs = self.random.sample(sorted(self.arcs), self.random.choice([2, 6, 20]))
        return {arc: self.random.choice([0, 0.125, 0.25, 0.5, 0.5, 0.5]) for arc in arcs}
