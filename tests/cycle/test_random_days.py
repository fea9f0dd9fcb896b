"""A seeded day on which everything happens, in any order. The invariants are read from the public tables."""

from collections import Counter, defaultdict
from contextlib import suppress

import psycopg
import pytest

from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.osm_file import Box
from dispatcher.store.fleet import Fleet
from tests.support.osm import FREE_FLOW
from tests.support.random_city import RandomCity
from tests.support.world import after, seconds


class Day:
    def __init__(self, world, folder, seed):
        self.world = world
        self.city = RandomCity(
            world,
            folder,
            seed,
            restricted=seed % 3 > 0,
            planned=True,
            access_only=seed % 4 < 2,
            u_turn_s=20,
            kerb_m=15 * (seed % 5 < 3),
        )
        self.random = self.city.random
        self.settings = {
            "confirm_stops": seed % 2 == 0,
            "stop_duration_s": self.random.choice([0, 20]),
            "limit_ride_time": self.random.random() < 0.3,
            "slack_s": self.random.choice([0, 0, 30]),
            "sharing": True,
        }
        self.moves_riders = seed % 12 >= 8
        world.set(rebalance=self.moves_riders, reassign=self.moves_riders, max_fix_age_s=900, **self.settings)
        if seed % 4 in (1, 2):  # The junctions are far apart, so these riders go far and fast.
            world.set(max_walk_m=500, walk_kmh=20)
        self.city.add_taxis(6)
        self.has_rosters = seed >= 12 and seed % 7 != 2
        self.has_times_of_day = seed >= 22
        for _ in range(3 * self.has_times_of_day):
            self.edit_profile()
            self.announce_traffic()
        for _ in range(10 * self.has_rosters):
            self.add_shift()
        world.run()
        self.accepted, self.chosen = set(), defaultdict(set)
        self.map_file = folder / "map.osm"
        # The daemons differ in their routers, except on the day of the quick subset, which compiles nothing.
        self.daemons = [world.new_dispatcher(in_memory=each) for each in (False, seed > 0)]

    def step(self):
        """Up to three things happen before the next cycle."""
        actions = [self.cancel, self.no_show, self.confirm, self.fix, self.city.change_traffic, self.change_taxi]
        calendar = [self.add_shift, self.edit_roster, self.edit_profile, self.announce_traffic]
        self.world.dispatcher = self.random.choice(self.daemons)  # Each has its own copy of the plans.
        for action in self.random.choices(
            [*actions, self.assign, self.stand_still, self.new_map, self.change_orders, *calendar],
            [2, 1, 12, 8, 1, 1.5, 2, 0.5, 0.2, 2, *[3 * self.has_rosters] * 2, *[2 * self.has_times_of_day] * 2],
            k=self.random.randint(0, 3),
        ):
            self.world.set_clock(self.world.now + self.random.choice([0, 0, 2, 20]))
            with suppress(psycopg.errors.ObjectNotInPrerequisiteState):
                action()
        self.world.run(self.world.now + self.random.choice([0, 1, 5, 40]))
        self.check()
        if self.random.random() < 0.6:
            self.request()
            self.check()

    def request(self):
        """Make a request or a booking, which must not make any stop late or later."""
        before = {stop.id: stop.eta for stop in self.world.rows("SELECT * FROM taxi.stops")}
        self.city.add_request(self.settings)
        self.world.run()
        for stop in self.world.rows("SELECT * FROM taxi.stops"):
            if was := before.get(stop.id, stop.latest):  # A stop that was cut off has no time to compare.
                assert stop.eta <= max(stop.latest, was)

    def edit_profile(self):
        """Change the speed from a moment in the recent past or the near future, and perhaps drop other rows."""
        moment = after(self.world.now + self.random.randint(-200, 1500))
        self.world.rows("DELETE FROM taxi.speed_profile WHERE id %% 5 = %s", self.random.randrange(10))
        self.world.rows(
            "INSERT INTO taxi.speed_profile (weekday, starts_at, speed_factor) VALUES (%s, %s, %s)"
            " ON CONFLICT DO NOTHING",
            *(moment.isoweekday(), moment.time(), self.random.choice([0.4, 2 / 3, 1, 1.3, 2.5])),
        )

    def announce_traffic(self):
        """Slow or close a few streets for a while, from now or from later on."""
        start = self.world.now + self.random.choice([0, 0, 30, 200, 900])
        period = {"valid_from": after(start), "valid_until": after(start + self.random.choice([20, 150, 1200]))}
        for way in self.random.sample(sorted(self.city.ways), 4):
            self.world.insert("taxi.traffic", osm_id=way, speed_factor=self.random.choice([0, 0.2, 0.5]), **period)

    def change_orders(self):
        """Make a standing order like an earlier request, or edit or delete one. No order has two rides on one day."""
        soon = after(self.world.now + self.random.randint(60, 1800)).time()
        times = f"'{soon}'::time, NULL::time" if self.random.random() < 0.5 else f"NULL::time, '{soon}'::time"
        self.world.rows(
            self.random.choice(
                [
                    "INSERT INTO taxi.standing_orders (pickup, dropoff, weekdays, pickup_at, arrive_at)"
                    f" SELECT pickup, dropoff, '{{1,2}}', {times} FROM taxi.requests ORDER BY id DESC LIMIT 1",
                    f"UPDATE taxi.standing_orders SET (pickup_at, arrive_at) = ({times})",
                    "DELETE FROM taxi.standing_orders WHERE id % 2 = 0",
                ]
            )
        )
        assert not self.world.rows("SELECT * FROM taxi_internal.book_standing_orders() WHERE failure IS NOT NULL")
        assert not self.world.rows(
            "SELECT standing_order_id FROM taxi.requests WHERE status NOT IN ('cancelled', 'rejected')"
            " GROUP BY 1, taxi_internal.to_ms(coalesce(arrive_by, earliest_pickup)) / 86400000"
            " HAVING count(standing_order_id) > 1"
        )

    def some(self, query):
        rows = self.world.rows(query)
        return self.random.sample(rows, min(1, len(rows)))

    def cancel(self, function="cancel"):
        for (request_id,) in self.some("SELECT DISTINCT request_id FROM taxi.stops ORDER BY 1"):
            self.world.rows(f"SELECT taxi.{function}(%s)", request_id)

    def no_show(self):
        self.cancel("no_show")

    def confirm(self):
        """Confirm a stop. It is mostly one that is nearly due."""
        due = f"seq = 1 AND eta < '{after(self.world.now + 30)}'" if self.random.random() < 0.9 else "true"
        for stop in self.some(f"SELECT * FROM taxi.stops WHERE {due} ORDER BY id"):
            self.world.rows(f"SELECT taxi.confirm_{stop.kind}(%s)", stop.request_id)

    def fix(self):
        """Send a fix. It is mostly near where the taxi should have been a little earlier or later."""
        random, world = self.random, self.world
        taxi_id = random.choice(list(self.city.starts))
        near = world.value(
            "SELECT ST_Translate(taxi.position_at(%s, %s), %s, %s)",
            *(taxi_id, after(world.now + random.randint(-40, 20)), random.gauss(0, 1e-4), random.gauss(0, 1e-4)),
        )
        world.insert(
            "taxi.positions",
            taxi_id=taxi_id,
            geom=random.choice([near] * 8 + [self.city.points[self.city.place()], "SRID=4326;POINT(0 0)"]),
            recorded_at=after(world.now - random.choice([0, 0, 1, 5, 90])),
            heading_deg=random.choice([None, random.uniform(0, 360)]),
            speed_kmh=random.choice([None, 0, 20, 70]),
        )

    def stand_still(self):
        """Send three minutes of fixes from one spot, as a stalled taxi does."""
        taxi_id = self.random.choice(list(self.city.starts))
        spot = self.world.value("SELECT geom FROM taxi.fleet WHERE id = %s", taxi_id)
        for _ in range(7):
            self.world.insert("taxi.positions", taxi_id=taxi_id, geom=spot, recorded_at=after(self.world.now))
            self.world.run(self.world.now + 30)

    def assign(self):
        """An operator gives a waiting or rejected ride to some taxi, often by force."""
        taxi_id, force = self.random.choice(list(self.city.starts)), self.random.random() < 0.6
        recent = "SELECT id FROM taxi.requests WHERE status IN ('assigned', 'rejected') ORDER BY id DESC LIMIT 5"
        for (request_id,) in self.some(recent):
            self.world.rows("SELECT taxi.assign(%s, %s, %s)", request_id, taxi_id, force)
            self.chosen[request_id].add(taxi_id)

    def change_taxi(self):
        change = self.random.choice(
            [
                *["in_service = NOT in_service"] * 3,
                f"seats = {self.random.randint(2, 5)}",
                f"shift_start = NULL, shift_end = '{after(self.world.now + self.random.choice([100, 3000]))}'",
            ]
        )
        self.world.rows("UPDATE taxi.taxis SET in_service = true WHERE NOT in_service")
        self.world.rows(f"UPDATE taxi.taxis SET {change} WHERE id = %s", self.random.choice(list(self.city.starts)))

    def add_shift(self):
        """Add a shift with up to two breaks. It often follows straight on from another."""
        random, world, taxi_id = self.random, self.world, self.random.choice(list(self.city.starts))
        last = seconds(world.value("SELECT max(ends_at) FROM taxi.shifts WHERE taxi_id = %s", taxi_id))
        start = max(last or 0, world.now - 100) + random.choice([0, 0, 0, 200, 4000])
        length = random.choice([600, 1200, 2500])
        shift_id = world.shift(taxi_id, start, start + length, start_geom=self.spot(), end_geom=self.spot())
        for _ in range(random.randint(0, 2)):
            earliest = start + random.randint(0, length - 400)
            window = {"earliest_start": after(earliest), "latest_start": after(earliest + random.choice([0, 250]))}
            world.insert(
                "taxi.breaks", shift_id=shift_id, duration_s=random.choice([30, 150]), geom=self.spot(), **window
            )

    def spot(self):
        return self.random.choice([None, None, self.city.points[self.city.place()]])

    def edit_roster(self):
        by = f"interval '{self.random.choice([-400, -90, 90, 400])} s'"
        table, edit = self.random.choice(
            [
                ("shifts", "DELETE FROM taxi.shifts"),
                ("shifts", f"UPDATE taxi.shifts SET ends_at = ends_at + {by}"),
                ("shifts", f"UPDATE taxi.shifts SET starts_at = starts_at + {by}, ends_at = ends_at + {by}"),
                ("shifts", f"UPDATE taxi.shifts SET taxi_id = {self.random.choice(list(self.city.starts))}"),
                ("breaks", "DELETE FROM taxi.breaks"),
                ("breaks", f"UPDATE taxi.breaks SET earliest_start = earliest_start + {by}, latest_start = NULL"),
            ]
        )
        for (row_id,) in self.some(f"SELECT id FROM taxi.{table} ORDER BY id"):
            with suppress(psycopg.errors.ExclusionViolation, psycopg.errors.CheckViolation):
                self.world.rows(f"{edit} WHERE id = %s", row_id)

    def new_map(self):
        """Import the same town again, perhaps without its northern end."""
        import_osm(
            self.world.engine, self.map_file, FREE_FLOW, self.random.choice([None, None, Box(19, -1, 21, 0.013)])
        )

    def check(self):
        with self.world.engine.begin() as db:
            assert self.world.dispatcher._caches.fleet.read(db) == Fleet().read(db), "the cache equals the tables"
        requests = {row.id: row for row in self.world.rows("SELECT * FROM taxi.requests")}
        stops = self.world.rows("SELECT * FROM taxi.stops ORDER BY taxi_id, seq")
        self.accepted |= {row.id for row in requests.values() if row.taxi_id}
        for row in map(requests.get, self.accepted):
            kinds = {"assigned": ["pickup", "dropoff"], "onboard": ["dropoff"]}.get(row.status, [])
            assert row.status != "pending"
            assert [(s.taxi_id, s.kind) for s in stops if s.request_id == row.id] == [(row.taxi_id, k) for k in kinds]
        logged = dict(
            self.world.rows("SELECT request_id, taxi_id FROM taxi.events WHERE kind LIKE '%assigned' ORDER BY id")
        )
        assert all(row.taxi_id == logged[row.id] for row in requests.values() if row.taxi_id), "each move is logged"
        assert all((row.taxi_id in self.chosen[row.id]) for row in requests.values() if row.pinned and row.taxi_id)
        for taxi in self.world.rows("SELECT * FROM taxi.taxis"):
            own = [stop for stop in stops if stop.taxi_id == taxi.id and stop.eta]
            assert [stop.eta for stop in own] == sorted(stop.eta for stop in own)
            assert [stop for stop in own if stop.eta < after(self.world.now)] == []
            # Nobody knows when a rider who is cut off will alight, so they do not count against a later shift.
            on_board = {row for row in requests.values() if (row.status, row.taxi_id) == ("onboard", taxi.id)}
            on_board -= {requests[stop.request_id] for stop in stops if self.has_rosters and not stop.eta}
            for stop in own:
                on_board ^= {requests[stop.request_id]}
                if stop.kind == "pickup":
                    assert sum(row.passengers for row in on_board) <= taxi.seats
                    assert sum(row.wheelchairs for row in on_board) <= taxi.wheelchairs
                    assert len(on_board) == 1 or not any(row.exclusive for row in on_board)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in [1, 2, 8, 21, 22, 23])])
def test_nobody_is_lost_overbooked_or_made_late_by_another(world, tmp_path, seed):
    day = Day(world, tmp_path, seed)
    for step in range(1, 121 if seed else 61):
        day.step()
        if step % 10 == 0:
            assert world.violations() == []
    happened = Counter(world.column("SELECT kind FROM taxi.events"))
    assert happened["assigned"] >= 10
    assert len(happened) >= 6
