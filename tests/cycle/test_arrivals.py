"""`arrive_by`, on a street that is driven at 10 m/s. Every test ends with a clean audit."""

from datetime import timedelta

import psycopg
import pytest

from tests.cycle.test_assignments import assign
from tests.cycle.test_services import service, zone
from tests.support.world import after, at, seconds

pytestmark = pytest.mark.slow


def promise(ride):
    return tuple(map(seconds, (ride.earliest_pickup, ride.latest_pickup, ride.latest_dropoff)))


@pytest.mark.parametrize("limit_ride_time", [False, True])
@pytest.mark.parametrize(
    ("arrive_by", "expected"),
    [(5000, (4130, 4730, 5000)), (850, (0, 600, 850)), (400, (0, 170, 400)), (330, (0, 100, 330))],
    ids=["in good time", "a shorter detour", "a shorter wait", "only just"],
)
def test_the_promise_ends_at_the_time_of_arrival(street, arrive_by, expected, limit_ride_time):
    street.set(stop_duration_s=30, limit_ride_time=limit_ride_time)
    street.taxi(at(0))
    ride = street.book(at(1000), at(3000), arrive_by=after(arrive_by))
    assert promise(ride) == expected
    street.run(arrive_by + 1)
    assert street.ride(ride.id).dropped_off_at <= ride.arrive_by


def test_a_ride_that_cannot_arrive_in_time_is_rejected_with_a_reason(street):
    street.taxi(at(0))
    ends = [(at(3000), -50), (at(3000), 199), (at(3000), 299), (at(1000), 900), ((0, 9000), 900)]
    reasons = [street.book(at(1000), end, arrive_by=after(time)).reason for end, time in ends]
    street.insert("taxi.traffic", geom=street.point(at(2500)), speed_factor=0)
    reasons.append(street.book(at(1000), at(4000), arrive_by=after(5000)).reason)
    assert reasons == ["expired", "expired", "no_taxi_in_reach", "same_place", "off_network", "unreachable"]


@pytest.mark.parametrize("shift_m", [-10, 10])
def test_a_stop_that_moves_along_the_kerb_leaves_the_time_of_arrival_exact(street, shift_m):
    street.taxi(at(0))
    street.book(at(1500), at(3500 + shift_m), earliest_pickup=after(4000))
    arrive_by = after(5000) + timedelta(microseconds=250)
    ride = street.book(at(1500), at(3500), arrive_by=arrive_by)
    assert (ride.direct_s, ride.latest_dropoff) == (pytest.approx(200 + shift_m / 10, abs=0.01), arrive_by)


def test_a_timed_ride_does_not_follow_another_request_to_a_standing_taxi(street):
    street.taxi(at(1490))
    request_id = street.request(at(1500), at(3500), arrive_by=after(5000))
    street.request(at(1500), at(3500), earliest_pickup=after(9000))
    street.run()
    pickup = "SELECT geom FROM taxi.stops WHERE request_id = %s AND kind = 'pickup'"
    assert street.metres(pickup, request_id) == [at(1500)]
    assert street.ride(request_id).latest_dropoff == after(5000)


def test_hours_and_notice_apply_to_the_pickup_time(street):
    street.taxi(at(0))
    service(street, zone(street, 0, 4000), opens="08:10", closes="10:00", min_notice_s=1200)
    rides = [street.book(at(1000), at(3000), arrive_by=after(840 + t0)) for t0 in (599, 1199, 1200, 7200, 7201)]
    assert [ride.reason for ride in rides] == ["outside_hours", "notice", None, None, "outside_hours"]
    assert seconds(rides[0].earliest_pickup) == 599


def test_a_request_gives_one_time_and_keeps_it(street):
    street.taxi(at(0))
    with pytest.raises(psycopg.IntegrityError, match="give_earliest_pickup_or_arrive_by_but_not_both"):
        street.request(at(1000), at(3000), earliest_pickup=after(100), arrive_by=after(5000))
    street.book(at(1000), at(3000), arrive_by=after(5000))
    with pytest.raises(psycopg.IntegrityError, match="an accepted request keeps"):
        street.rows("UPDATE taxi.requests SET arrive_by = %s", after(6000))


def test_an_operator_assigns_a_pending_a_rejected_and_an_expired_ride_by_its_time_of_arrival(street):
    taxi = street.taxi(at(0))
    service(street, zone(street, 0, 4000), closes="09:00")
    rejected, expired = (street.book(at(1000), at(3000), arrive_by=after(time)).id for time in (9000, 150))
    pending = street.request(at(1000), at(3000), arrive_by=after(2000))
    assert [assign(street, k, taxi) for k in (pending, rejected, expired)] == [["assigned"], ["assigned"], ["expired"]]
    assert assign(street, expired, taxi, force=True) == ["assigned", "late", "late"]
    promises = [promise(street.ride(k)) for k in (pending, rejected, expired)]
    assert promises == [(1160, 1760, 2000), (8160, 8760, 9000), (-50, -50, 150)]
