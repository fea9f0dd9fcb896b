"""Bookings ahead, shifts, wheelchairs and the reserve, on `world.street()`: x metres take x / 10 seconds."""

import psycopg
import pytest

from tests.support.world import after, at, seconds

pytestmark = pytest.mark.slow

HOUR = 3600


def test_a_booking_waits_from_its_time_and_the_taxi_serves_others_until_then(street):
    taxi = street.taxi(at(0))
    booking = street.book(at(5000), at(6000), earliest_pickup=after(2 * HOUR))
    assert (booking.status, seconds(booking.latest_pickup)) == ("assigned", 2 * HOUR + 600)
    assert street.row("SELECT state FROM taxi.fleet") == ("idle",)
    # It leaves just in time.
    assert [street.position(taxi, 2 * HOUR - t)[0] for t in (3000, 500, 100)] == [0, 0, 4000]

    other = street.book(at(1000), at(9000), at=HOUR)
    assert street.stops(taxi) == [
        ("pickup", other.id, HOUR + 100),
        ("dropoff", other.id, HOUR + 900),
        ("pickup", booking.id, 2 * HOUR),
        ("dropoff", booking.id, 2 * HOUR + 100),
    ]
    street.run(3 * HOUR)
    assert street.column("SELECT wait_s FROM taxi.rides ORDER BY id") == [0, 100]


def test_a_booking_is_at_most_30_days_ahead_and_not_long_past(street):
    street.taxi(at(0))
    assert street.book(at(0), at(1000), earliest_pickup=after(30 * 24 * HOUR)).status == "assigned"
    assert street.book(at(0), at(1000), earliest_pickup=after(-HOUR)).reason == "expired"
    with pytest.raises(psycopg.IntegrityError, match="at_most_30_days_ahead"):
        street.request(at(0), at(1000), earliest_pickup=after(31 * 24 * HOUR))


def test_a_cancellation_puts_off_a_pickup_so_that_nobody_sits_waiting(street):
    street.set(stop_duration_s=30)
    taxi = street.taxi(at(0))
    cancelled = street.book(at(2000), at(1000), max_wait_s=200)
    first = street.book(at(1000), at(5000), max_ride_s=430)
    booking = street.book(at(4000), at(6000), earliest_pickup=after(600))
    assert ("pickup", first.id, 330) in street.stops(taxi)
    street.rows("SELECT taxi.cancel(%s)", cancelled.id)
    street.run(0)
    # It could be there at 100 s, but would then be at the booking 170 s early.
    assert street.stops(taxi)[:3] == [
        ("pickup", first.id, 270),
        ("pickup", booking.id, 600),
        ("dropoff", first.id, 730),
    ]


def test_a_booking_is_served_later_if_a_cancellation_would_leave_a_rider_waiting_for_it(street):
    taxi = street.taxi(at(1000))
    first = street.book(at(1000), at(3000), max_wait_s=900)
    cancelled = street.book(at(0), at(3000), at=1, max_wait_s=300)
    booking = street.book(at(2000), at(3000), earliest_pickup=after(480))
    assert street.stops(taxi)[1] == ("pickup", booking.id, 500)
    street.rows("SELECT taxi.cancel(%s)", cancelled.id)
    street.run(2)
    assert street.stops(taxi)[:2] == [("dropoff", first.id, 200), ("pickup", booking.id, 480)]


def test_a_ride_of_many_hours_can_take_a_booking_along(world):
    nodes = {1: at(0), 2: at(1000), 3: at(2000), 4: at(3000)}
    world.roads(nodes, [(1, 2, 4 * HOUR, 4 * HOUR), (2, 3, 100, 100), (3, 4, 100, 100)])
    taxi = world.taxi(nodes[1])
    booking = world.book(nodes[2], nodes[3], earliest_pickup=after(4 * HOUR))
    ride = world.book(nodes[1], nodes[4])
    assert [request for _, request, _ in world.stops(taxi)] == [ride.id, booking.id, booking.id, ride.id]


def test_tomorrows_stops_are_not_rewritten_by_todays_rides(street):
    street.taxi(at(0))
    for hour in range(24, 30):
        street.request(at(1000), at(2000), earliest_pickup=after(hour * HOUR))
    street.run()
    tomorrow = "SELECT ctid::text FROM taxi_internal.stops WHERE after < 11 ORDER BY after"
    before = street.rows(tomorrow)
    assert street.book(at(3000), at(4000), at=60).status == "assigned"
    street.run(2000)
    assert street.rows(tomorrow) == before


def test_a_taxi_whose_shift_starts_later_sets_off_then(street):
    taxi = street.taxi(at(0), shift_start=after(300))
    assert street.book(at(4000), at(5000)).reason == "no_taxi_in_reach"
    assert street.row("SELECT state FROM taxi.fleet") == ("off_shift",)
    assert street.rows("SELECT * FROM taxi.nearby_taxis(%s, 600)", street.point(at(1000))) == [(taxi, 400)]
    ride = street.book(at(1000), at(2000))
    assert street.stops(taxi)[0] == ("pickup", ride.id, 400)
    assert street.position(taxi, 300) == at(0)


def test_the_last_stop_is_over_by_the_end_of_the_shift(street):
    street.set(stop_duration_s=30)
    street.taxi(at(0), shift_end=after(360))
    assert street.book(at(0), at(3010)).reason == "would_break_promise"
    assert street.book(at(0), at(3000)).status == "assigned"
    assert street.book(at(3000), at(3100), at=400).reason == "no_taxi_in_reach"


def test_a_shift_ends_at_its_place_and_the_taxi_leaves_for_it_just_in_time(street):
    taxi = street.taxi(at(0), shift_end=after(1000), shift_end_geom=street.point(at(4000)))
    assert street.book(at(1000), at(7100)).reason == "would_break_promise"
    assert [street.position(taxi, t)[0] for t in (600, 700, 1000)] == [0, 1000, 4000]
    ride = street.book(at(1000), at(7000))
    assert street.stops(taxi) == [("pickup", ride.id, 100), ("dropoff", ride.id, 700)]
    street.run(2000)
    assert street.metres("SELECT geom FROM taxi.fleet") == [at(4000)]
    assert street.row("SELECT state FROM taxi.fleet") == ("off_shift",)

    street.rows("UPDATE taxi.taxis SET shift_end = %s, shift_end_geom = %s", after(5000), street.point(at(0)))
    street.run(2001)
    assert [street.position(taxi, t)[0] for t in (4600, 5000)] == [4000, 0]


def test_a_shift_that_is_cut_short_passes_on_its_waiting_riders_or_says_how_late_it_ends(street):
    first = street.taxi(at(0))
    ride = street.book(at(1000), at(5000))
    street.rows("UPDATE taxi.taxis SET shift_end = %s", after(200))
    street.run(1)
    assert street.value("SELECT detail FROM taxi.events WHERE kind = 'late'") == {"limit": "shift_end", "late_s": 300}
    second = street.taxi(at(3000))
    street.run(2)
    assert (street.stops(first), street.ride(ride.id).taxi_id) == ([], second)


def test_wheelchairs_have_places_of_their_own(street):
    street.taxi(at(1000))
    van = street.taxi(at(0), wheelchairs=1)
    assert street.book(at(1000), at(9000), wheelchairs=2).reason == "party_too_large"
    assert street.book(at(1000), at(9000), wheelchairs=1).taxi_id == van
    assert street.book(at(2000), at(8000), wheelchairs=1, at=101).reason == "no_seat"
    assert street.book(at(2000), at(8000), passengers=3).taxi_id == van


@pytest.mark.parametrize(("slack_s", "status"), [(100, "assigned"), (101, "rejected")])
def test_the_reserve_narrows_the_plan_and_not_the_promise(street, slack_s, status):
    street.set(slack_s=slack_s)
    street.taxi(at(0))
    ride = street.book(at(5000), at(6000))
    assert ride.status == status
    assert seconds(ride.latest_pickup) == (600 if status == "assigned" else None)


@pytest.mark.parametrize(("slack_s", "status"), [(40, "assigned"), (41, "rejected")])
def test_the_reserve_is_kept_for_those_on_board_too(street, slack_s, status):
    # The first ride may take 600 s, and takes 560 if the taxi turns back from 1000 to 200.
    street.set(slack_s=slack_s)
    street.taxi(at(0))
    street.book(at(0), at(4000), max_ride_s=600)
    assert street.book(at(200), at(4000), at=30, max_wait_s=300).status == status
