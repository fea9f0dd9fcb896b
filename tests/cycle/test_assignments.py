"""`taxi.assign` and `requests.pinned`, on a street that is driven at 10 m/s. Every test ends with a clean audit."""

import psycopg
import pytest

from tests.support.world import after, at

pytestmark = pytest.mark.slow


def assign(world, request_id, taxi_id, force=False):
    """Returns the events with which the next cycle answers. A refusal is given as its reason."""
    last = world.value("SELECT coalesce(max(id), 0) FROM taxi.events")
    world.rows("SELECT taxi.assign(%s, %s, force => %s)", request_id, taxi_id, force)
    world.run()
    return world.column("SELECT coalesce(detail->>'reason', kind) FROM taxi.events WHERE id > %s ORDER BY id", last)


def whereabouts(world, request_id):
    ride = world.ride(request_id)
    return ride.status, ride.taxi_id, ride.pinned


def test_an_assigned_ride_moves_with_its_stops_and_its_promise(street):
    near, far = street.taxi(at(0)), street.taxi(at(5000))
    ride = street.book(at(1000), at(2000))
    assert assign(street, ride.id, far) == ["reassigned"]
    assert street.ride(ride.id) == ride._replace(taxi_id=far, pinned=True)
    assert (street.stops(near), street.stops(far)) == ([], [("pickup", ride.id, 400), ("dropoff", ride.id, 500)])


def test_a_pending_request_goes_straight_to_the_chosen_taxi(street):
    street.taxi(at(0))
    far, request_id = street.taxi(at(5000)), street.request(at(1000), at(2000))
    assert assign(street, request_id, far) == ["assigned"]
    assert whereabouts(street, request_id) == ("assigned", far, True)


def test_a_refused_request_is_then_decided_as_usual(street):
    near, far, request_id = street.taxi(at(0)), street.taxi(at(9000)), street.request(at(1000), at(2000))
    assert assign(street, request_id, far) == ["no_taxi_in_reach", "assigned"]
    assert whereabouts(street, request_id) == ("assigned", near, False)


@pytest.mark.parametrize(("at_s", "reason", "late_s"), [(0, "no_taxi_in_reach", 200), (5000, "expired", 5200)])
def test_a_rejected_ride_that_would_be_late_needs_force(street, at_s, reason, late_s):
    taxi = street.taxi(at(9000))
    ride = street.book(at(1000), at(2000))
    street.run(at_s)
    assert assign(street, ride.id, taxi) == [reason]
    assert street.ride(ride.id) == ride
    assert assign(street, ride.id, taxi, force=True) == ["assigned", "late", "late"]
    assert (street.ride(ride.id).reason, street.ride(ride.id).latest_pickup) == (None, after(600))
    assert street.value("SELECT detail->'late_s' FROM taxi.events WHERE detail->>'limit' = 'latest_pickup'") == late_s
    street.run(9000)
    assert street.ride(ride.id).status == "completed"


def test_force_makes_others_late_where_that_is_least_in_all(street):
    taxi = street.taxi(at(1000))
    first = street.book(at(2000), at(9000), max_wait_s=100, detour_factor=1)
    second = street.book(at(0), at(1000), max_wait_s=100)
    assert assign(street, second.id, taxi) == ["would_break_promise"]
    assert assign(street, second.id, taxi, force=True) == ["assigned", "late", "late"]
    assert [stop[1:] for stop in street.stops(taxi)] == [(2, 100), (2, 200), (1, 300), (1, 1000)]
    assert street.events(first.id) == ["assigned", "late", "late"]


def test_a_rider_whom_force_makes_late_gets_another_taxi_if_one_is_in_time(street):
    taxi = street.taxi(at(1000))
    first = street.book(at(2000), at(9000), max_wait_s=100, detour_factor=1)
    second = street.book(at(0), at(1000), max_wait_s=100)
    other = street.taxi(at(3000))
    assign(street, second.id, taxi, force=True)
    assert (street.ride(first.id).taxi_id, street.ride(second.id).taxi_id) == (other, taxi)


def test_force_never_puts_too_many_on_board(street):
    taxi = street.taxi(at(0), seats=2)
    street.book(at(0), at(9000), passengers=2)
    waits, too_large = street.book(at(1000), at(2000), at=1), street.book(at(1000), at(2000), passengers=3)
    assert assign(street, waits.id, taxi) == ["no_seat"]
    assert assign(street, too_large.id, taxi, force=True) == ["party_too_large"]
    assign(street, waits.id, taxi, force=True)
    assert [stop[1:] for stop in street.stops(taxi)] == [(1, 900), (2, 1700), (2, 1800)]


def test_force_accepts_overtime(street):
    taxi = street.taxi(at(0), shift_end=after(150))
    ride = street.book(at(1000), at(2000))
    assert assign(street, ride.id, taxi) == ["would_break_promise"]
    assert assign(street, ride.id, taxi, force=True) == ["assigned", "late"]


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"in_service": False}, "out_of_service"),
        ({"shift_end": after(-1)}, "off_shift"),
        ({"shift_start": after(601)}, "off_shift"),
        ({"geom": "SRID=4326;POINT(21 1)"}, "cut_off"),
    ],
)
def test_a_taxi_that_is_not_working_is_refused_even_with_force(street, columns, reason):
    street.taxi(at(0))
    ride, taxi = street.book(at(1000), at(2000)), street.taxi(at(1000), **columns)
    assert assign(street, ride.id, taxi, force=True) == [reason]
    assert street.ride(ride.id) == ride


def test_a_silent_taxi_needs_force(street):
    taxi = street.taxi(at(0))
    street.insert("taxi.positions", taxi_id=taxi, geom=street.point(at(0)), recorded_at=after(0))
    street.run()
    ride = street.book(at(1000), at(2000), at=1000)
    assert assign(street, ride.id, taxi) == ["silent"]
    assert assign(street, ride.id, taxi, force=True) == ["assigned"]


def test_a_pinned_ride_is_not_reassigned_until_it_is_unpinned(street):
    far = street.taxi(at(0))
    ride = street.book(at(5000), at(6000))
    assert assign(street, ride.id, far) == ["assigned"]
    near = street.taxi(at(5000))
    street.set(reassign=True)
    street.run(30)
    assert whereabouts(street, ride.id) == ("assigned", far, True)
    street.rows("UPDATE taxi.requests SET pinned = false")
    street.run(60)
    assert whereabouts(street, ride.id) == ("assigned", near, False)


def test_a_breakdown_unpins_a_ride(street):
    near, far = street.taxi(at(0)), street.taxi(at(5000))
    ride = street.book(at(1000), at(2000))
    assign(street, ride.id, far)
    street.rows("UPDATE taxi.taxis SET in_service = false WHERE id = %s", far)
    street.run(10)
    assert whereabouts(street, ride.id) == ("assigned", near, False)


def test_a_stranded_rider_who_was_rejected_is_fetched_from_the_breakdown(street):
    street.taxi(at(0))
    ride = street.book(at(0), at(5000))
    street.rows("UPDATE taxi.taxis SET in_service = false")
    street.run(200)
    assert street.ride(ride.id).status == "rejected"
    taxi = street.taxi(at(3000))
    assert assign(street, ride.id, taxi) == ["assigned"]
    assert street.stops(taxi) == [("pickup", ride.id, 300), ("dropoff", ride.id, 600)]
    street.run(1000)
    assert street.ride(ride.id).status == "completed"


def test_several_calls_before_a_cycle_are_answered_in_order(street):
    for x in 0, 3000, 5000, 9000:
        street.taxi(at(x))
    ride = street.book(at(1000), at(2000))
    street.rows("SELECT taxi.assign(1, 3); SELECT taxi.assign(1, 2)")
    assert assign(street, ride.id, 4) == ["reassigned", "reassigned", "no_taxi_in_reach"]
    assert whereabouts(street, ride.id) == ("assigned", 2, True)


@pytest.mark.parametrize(
    ("meanwhile", "reason"),
    [
        ("SELECT taxi.cancel(1)", "cancelled"),
        ("SELECT taxi.confirm_pickup(1)", "onboard"),
        ("DELETE FROM taxi.taxis WHERE id = 2", "out_of_service"),
    ],
)
def test_what_happens_before_the_cycle_can_make_it_refuse(street, meanwhile, reason):
    street.taxi(at(0)), street.taxi(at(5000))
    ride = street.book(at(1000), at(2000))
    street.rows(f"SELECT taxi.assign(1, 2); {meanwhile}")
    street.run(1)
    assert street.value("SELECT detail->>'reason' FROM taxi.events WHERE kind = 'assign_refused'") == reason
    assert whereabouts(street, ride.id)[1:] == (1, False)


def test_an_impossible_call_is_an_error(street):
    taxi = street.taxi(at(0))
    ride = street.book(at(1000), at(2000))
    for ids, message in [((9, taxi), "no request 9"), ((ride.id, 9), "no taxi 9"), ((ride.id, None), "no taxi NULL")]:
        with pytest.raises(psycopg.errors.NoDataFound, match=message):
            assign(street, *ids)
    for at_s, status in (150, "onboard"), (250, "completed"):
        street.run(at_s)
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match=f"given to a taxi: it is {status}"):
            assign(street, ride.id, taxi)


@pytest.mark.parametrize(
    "change",
    [
        *("taxi_id = 2", "status = 'completed'", "status = 'rejected', reason = 'error'", "picked_up_at = now()"),
        "latest_pickup = latest_pickup + '1 min'",
    ],
)
def test_not_even_the_owner_changes_a_decision_by_hand(street, change):
    street.taxi(at(0)), street.taxi(at(5000))
    street.book(at(1000), at(2000)), street.book(at(1000), at(2000))
    with pytest.raises(psycopg.errors.RestrictViolation, match=r"taxi\.assign"):
        street.rows(f"SELECT taxi.confirm_pickup(2); UPDATE taxi.requests SET {change} WHERE id = 1")
    with street.db.transaction(force_rollback=True):  # Logical replication writes in this mode.
        street.rows(f"SET LOCAL session_replication_role = replica; UPDATE taxi.requests SET {change}")
