"""Taxis whose trackers fall silent, on `world.street()`."""

import pytest

from tests.support.world import after, at

pytestmark = pytest.mark.slow

MORNING = 36_000


def report(world, taxi, now, x):
    world.insert("taxi.positions", taxi_id=taxi, geom=world.point(at(x)), recorded_at=after(now))
    world.run(now)


def test_a_silent_taxi_takes_a_booking_but_no_ride_for_now(street):
    taxi = street.taxi(at(0))
    report(street, taxi, 0, 0)
    assert street.book(at(1000), at(2000), at=3600).reason == "no_taxi_in_reach"
    assert street.book(at(1000), at(2000), earliest_pickup=after(MORNING)).taxi_id == taxi
    street.rows("UPDATE taxi.taxis SET in_service = false")
    assert street.book(at(1000), at(2000), earliest_pickup=after(2 * MORNING)).status == "rejected"


@pytest.mark.parametrize(("last_heard", "moves"), [(0, True), (MORNING - 1000, False), (MORNING - 610, False)])
def test_a_booking_leaves_its_taxi_only_if_a_long_silence_lasts_until_it_draws_near(street, last_heard, moves):
    taxi, spare = street.taxi(at(0)), street.taxi(at(4000))
    report(street, taxi, 0, 0)
    ride = street.book(at(1000), at(2000), earliest_pickup=after(MORNING)).id
    for now in (3600, MORNING - 1000, MORNING - 610):
        report(street, taxi, now, 0) if now == last_heard else street.run(now)
    assert street.ride(ride).taxi_id == taxi
    for now in (MORNING - 590, MORNING - 200, MORNING + 200):
        street.run(now)
    served = street.ride(ride)
    assert (served.taxi_id, served.picked_up_at) == (spare if moves else taxi, after(MORNING))
