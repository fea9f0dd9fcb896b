"""Trackers that stray, jitter or repeat a stale speed, and taxis that stall or leave without their rider."""

from random import Random

import pytest
from pytest import approx

from tests.support.world import after, seconds

pytestmark = pytest.mark.slow

DRIVING, STANDING = {"heading_deg": 90, "speed_kmh": 36}, {"speed_kmh": 0}


@pytest.fixture
def ring(world):
    """A one-way square of 400 m that takes 100 s a side."""
    nodes = {1: (0, 0), 2: (100, 0), 3: (100, 100), 4: (0, 100)}
    world.roads(nodes, [(n, n % 4 + 1, 100, None) for n in nodes])
    yield world
    assert world.violations() == []


def report(world, taxi, at, point, **columns):
    world.insert("taxi.positions", taxi_id=taxi, geom=world.point(point), recorded_at=after(at), **columns)
    world.run(at)


def jitter(random, x, metres=15):
    return random.gauss(x, metres), random.gauss(0, metres)


def first_eta(world, taxi):
    return world.stops(taxi)[0][2]


def taxi_events(world):
    return world.column("SELECT kind FROM taxi.events WHERE request_id IS NULL ORDER BY id")


@pytest.mark.parametrize(("stray", "period", "columns"), [(0, 2, {}), (2, 2, DRIVING), (4, 15, STANDING), (3, 15, {})])
def test_a_taxi_that_waits_at_its_pickup_keeps_its_rider_through_a_stray_fix(ring, stray, period, columns):
    ring.set(confirm_stops=True, max_wait_s=200)
    taxi, _ = ring.taxi((30, 0)), ring.taxi((0, 20))
    ride = ring.book((30, 0), (100, 50)).id
    for k in range(5):
        for _ in range(2):  # Each fix is sent twice.
            report(ring, taxi, 1 + k * period, (80 if k == stray else 30, 0), **columns if k == stray else {})
        assert first_eta(ring, taxi) <= ring.now + 10
    assert ring.events(ride) == ["assigned"]


def test_a_taxi_that_drives_off_without_its_rider_loses_the_rider(ring):
    ring.set(confirm_stops=True, max_wait_s=60)
    taxi, spare = ring.taxi((30, 0)), ring.taxi((0, 60))
    ride = ring.book((30, 0), (100, 50)).id
    for at, point in [(10, (30, 0)), (70, (30, 0)), (85, (80, 0)), (100, (100, 0)), (115, (100, 15))]:
        report(ring, taxi, at, point)
    assert ring.ride(ride).taxi_id == spare


@pytest.mark.parametrize("columns", [{}, DRIVING])
@pytest.mark.parametrize(("period", "stray_x"), [(5, 700), (15, 990), (15, 1100), (15, 100)])
def test_a_stray_fix_on_the_way_makes_no_stop_and_moves_no_rider(street, period, stray_x, columns):
    taxi = street.taxi((0, 0))
    ride = street.book((1000, 0), (2000, 0), max_wait_s=110).id
    street.taxi((1300, 0))
    for at in range(30, 100, period):
        report(street, taxi, at, (stray_x if at == 60 else 10 * at, 0), **columns)
        assert street.events(ride) == ["assigned"]
    assert first_eta(street, taxi) == approx(100, abs=5)


def test_a_wild_first_fix_in_the_morning_costs_no_booking(street):
    taxi, _ = street.taxi((0, 0)), street.taxi((3000, 0))
    report(street, taxi, 0, (0, 0))
    ride = street.book((1000, 0), (2000, 0), earliest_pickup=after(36_000), max_wait_s=60).id
    for at, x in [(35_300, 9900), (35_315, 0), (35_330, 0), (35_345, 0)]:
        report(street, taxi, at, (x, 0))
    assert (street.events(ride), first_eta(street, taxi)) == (["assigned"], 36_000)


def test_a_parked_taxi_is_not_moved_by_a_stray_fix(ring):
    taxi = ring.taxi((30, 0))
    for at, x in [(0, 30), (15, 32), (30, 29), (45, 85)]:
        report(ring, taxi, at, (x, 0))
    assert ring.book((40, 0), (100, 50), max_wait_s=60).taxi_id == taxi


@pytest.mark.parametrize("noise_m", [0, 10])
def test_a_standing_taxi_with_a_stale_speed_stays_where_it_is(street, noise_m):
    taxi, random = street.taxi((2500, 0)), Random(1)
    for at in range(0, 40, 5):
        report(street, taxi, at, jitter(random, 2500, noise_m), **DRIVING)
    assert street.position(taxi, 600) == approx((2500, 0), abs=noise_m)


@pytest.mark.parametrize(
    ("confirm_stops", "max_wait_s", "noise_m", "columns"),
    [
        (True, 10, 0, {}),
        (True, 600, 15, {}),
        (True, 60, 10, DRIVING),
        (False, 600, 0, DRIVING),
        (False, 10, 10, STANDING),
    ],
)
def test_a_stalled_taxi_loses_its_rider_and_gets_no_other_until_it_moves(
    street, confirm_stops, max_wait_s, noise_m, columns
):
    street.set(confirm_stops=confirm_stops)
    taxi, spare, random = street.taxi((930, 0)), street.taxi((1350, 0)), Random(1)
    ride = street.book((1000, 0), (2000, 0), max_wait_s=max_wait_s).id
    for at in range(1, 170, 3):
        report(street, taxi, at, jitter(random, 930, noise_m), **columns)
    (moved_at,) = street.column("SELECT at FROM taxi.events WHERE kind = 'reassigned'")
    assert seconds(moved_at) <= max_wait_s + 120
    assert (street.ride(ride).taxi_id, taxi_events(street)) == (spare, ["stalled"])
    assert street.book((900, 0), (0, 0), max_wait_s=20).status == "rejected"
    for at, x in [(180, 830), (190, 730)]:
        report(street, taxi, at, (x, 0))
    assert street.book((0, 0), (500, 0), max_wait_s=100).taxi_id == taxi
    assert taxi_events(street) == ["stalled", "moving_again"]
    assert street.violations() == []


def test_a_taxi_at_a_red_light_at_its_stop_or_waiting_for_a_booking_is_not_stalled(street):
    street.set(confirm_stops=True)
    at_light, at_stop, early = (street.taxi((x, 0)) for x in (900, 5000, 8000))
    street.book((2000, 0), (3000, 0))
    street.book((5000, 0), (6000, 0))
    street.book((9000, 0), (9500, 0), earliest_pickup=after(400))
    random = Random(1)
    for at in range(0, 300, 15):
        report(street, at_light, at, jitter(random, min(2000, 900 + 10 * max(0, at - 120))))
        report(street, at_stop, at, jitter(random, 5000), **DRIVING)
        report(street, early, at, jitter(random, 8000))
    assert street.column("SELECT DISTINCT kind FROM taxi.events") == ["assigned"]


@pytest.mark.parametrize(("period", "columns"), [(5, {}), (15, {}), (5, DRIVING)])
def test_noise_does_not_make_an_eta_jump(street, period, columns):
    taxi, random = street.taxi((0, 0)), Random(2)
    street.book((4000, 0), (5000, 0))
    for at in range(period, 300, period):
        report(street, taxi, at, jitter(random, 10 * at), **columns)
        assert first_eta(street, taxi) == approx(400, abs=10)


def test_a_real_change_of_route_is_followed_at_the_second_fix(street):
    taxi = street.taxi((2000, 0))
    street.book((4000, 0), (5000, 0))
    for at, x in [(10, 2100), (20, 2200), (30, 2100), (40, 2000)]:
        report(street, taxi, at, (x, 0))
    assert street.position(taxi, 40) == (2000, 0)
    assert first_eta(street, taxi) >= 240
