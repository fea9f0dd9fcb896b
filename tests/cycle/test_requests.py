"""Requests through a whole cycle on pgRouting, each with its answer worked out in the test.

Most are on `world.street()`: two-way, a junction every 1,000 m, 10 m/s. So x metres take x / 10 seconds.
"""

import pytest

from dispatcher.postgres.sqlfiles import text_of
from tests.support.world import after, at, seconds

SQUARE = {1: (0, 0), 2: (600, 0), 3: (600, 600), 4: (0, 600)}
ONE_WAY_RING = [(1, 2, 60, None), (2, 3, 60, None), (3, 4, 60, None), (4, 1, 60, None)]


def test_the_nearest_taxi_is_the_one_that_can_drive_to_the_pickup(world):
    world.roads(SQUARE, ONE_WAY_RING)
    world.taxi(SQUARE[2])
    behind = world.taxi(SQUARE[4])
    ride = world.book(SQUARE[1], SQUARE[3], max_wait_s=90)
    assert ride.taxi_id == behind
    assert world.stops(behind)[0] == ("pickup", ride.id, 60)


@pytest.mark.parametrize("x", [1000, 1234])
def test_a_taxi_on_the_pickup_means_no_wait(street, x):
    taxi = street.taxi(at(x))
    ride = street.book(at(x), at(x + 2000), max_wait_s=0)
    assert ride.status == "assigned"
    assert street.stops(taxi) == [("pickup", ride.id, 0), ("dropoff", ride.id, 200)]


@pytest.mark.parametrize("x", [2000, 2500])
def test_riders_get_off_before_others_get_on(street, x):
    street.set(stop_duration_s=30)
    taxi = street.taxi(at(0), seats=3)
    first = street.book(at(0), at(x), passengers=3)
    second = street.book(at(x), at(5000), at=40, passengers=3)
    there = 30 + x / 10
    assert street.stops(taxi)[:2] == [("dropoff", first.id, there), ("pickup", second.id, there)]


def test_bad_requests_get_their_reasons_and_hold_up_nobody(street):
    street.taxi(at(0))
    swapped = "SRID=4326;POINT(0 20)"
    ids = [
        street.request(at(0), at(1000), passengers=5),
        street.request(at(500), at(500)),
        street.request((500, 20), (500, -30)),
        street.request(at(0), (500, 5000)),
        street.insert("taxi.requests", pickup=swapped, dropoff=street.point(at(0)), requested_at=after(0)),
        street.request(at(0), at(1000), requested_at=after(-601)),
        street.request(at(9000), at(1000)),
        street.request(at(0), at(1000)),
    ]
    street.run()
    assert [street.ride(request_id).reason for request_id in ids] == [
        *("party_too_large", "same_place", "same_place", "off_network", "off_network"),
        *("expired", "no_taxi_in_reach", None),
    ]
    assert street.ride(ids[-1]).status == "assigned"


def test_an_empty_fleet_has_no_taxi_in_reach(street):
    street.taxi(at(0), in_service=False)
    street.taxi((0, 9000))
    assert street.book(at(0), at(1000)).reason == "no_taxi_in_reach"
    street.run(1)
    assert street.column("SELECT state FROM taxi.fleet ORDER BY id") == ["out_of_service", "off_network"]


def test_a_taxi_goes_round_for_a_pickup_just_behind_it(world):
    world.roads(SQUARE, ONE_WAY_RING)
    world.set(stop_duration_s=0)
    taxi = world.taxi(SQUARE[1])
    first = world.book(SQUARE[1], SQUARE[3])
    second = world.book((290, 0), SQUARE[2], at=30)
    # It is at 300 m. Once round the ring is 240 s, less the 1 s by which it missed.
    assert world.stops(taxi) == [("dropoff", first.id, 120), ("pickup", second.id, 269), ("dropoff", second.id, 300)]
    assert [world.position(taxi, t) for t in (29, 30, 31, 90, 269)] == [
        (290, 0),
        (300, 0),
        (310, 0),
        (600, 300),
        (290, 0),
    ]
    assert world.violations() == []


def test_a_moving_taxi_turns_round_at_the_next_junction(street):
    taxi = street.taxi(at(0))
    first = street.book(at(0), at(5000))
    second = street.book(at(200), at(4000), at=30)
    # The taxi reaches 1000 m at 100 s, and then drives 800 m back.
    assert street.stops(taxi) == [("pickup", second.id, 180), ("dropoff", second.id, 560), ("dropoff", first.id, 660)]
    assert street.metres("SELECT geom FROM taxi.routes")[:3] == [(300, 0), (1000, 0), (200, 0)]


def test_a_stop_before_the_next_junction_is_made_first(street):
    street.set(objective="wait", stop_duration_s=30)
    taxi = street.taxi(at(0))
    first = street.book(at(500), at(3000))
    second = street.book(at(700), at(3000), at=10)
    assert street.stops(taxi)[:2] == [("pickup", first.id, 50), ("pickup", second.id, 100)]


def test_a_stop_in_progress_is_neither_restarted_nor_cut_short(street):
    street.set(stop_duration_s=30)
    taxi = street.taxi(at(1000))
    first = street.book(at(1000), at(5000))
    second = street.book(at(500), at(5000), at=10)
    assert street.stops(taxi)[0] == ("pickup", second.id, 30 + 50)
    assert seconds(street.ride(first.id).picked_up_at) == 0
    assert [street.position(taxi, t) for t in (29, 30, 31)] == [(1000, 0), (1000, 0), (990, 0)]


def test_riders_at_one_place_and_time_share_a_stop(street):
    street.set(stop_duration_s=30)
    taxi = street.taxi(at(0))
    street.request(at(1500), at(3000))
    street.request(at(1500), at(3000))
    street.run()
    assert [eta for _, _, eta in street.stops(taxi)] == [150, 150, 330, 330]


def test_a_shorter_stop_setting_does_not_cut_short_a_stop_that_was_planned(street):
    street.set(stop_duration_s=60)
    taxi = street.taxi(at(0))
    street.book(at(1000), at(3000))
    street.set(stop_duration_s=10)
    street.book(at(1000), at(3000))
    first_pickup = street.value("SELECT eta FROM taxi.stops WHERE request_id = 1 AND kind = 'pickup'")
    assert street.position(taxi, seconds(first_pickup) + 60) == (1000, 0)


def test_the_promise_follows_the_formula_and_outlives_the_settings(street):
    street.set(stop_duration_s=30, max_wait_s=200, detour_factor=1.4)
    street.taxi(at(0))
    ride = street.book(at(1000), at(1450))
    street.set(max_wait_s=1, detour_factor=1, stop_duration_s=0)
    street.run(1000)
    for row in (ride, street.ride(ride.id)):
        assert (row.direct_s, seconds(row.latest_pickup), seconds(row.latest_dropoff)) == (45, 200, 200 + 30 + 63)


@pytest.mark.parametrize(("max_wait_s", "status"), [(150, "assigned"), (149.999, "rejected")])
def test_limits_are_inclusive(street, max_wait_s, status):
    street.taxi(at(0))
    assert street.book(at(1500), at(2000), max_wait_s=max_wait_s).status == status


@pytest.mark.parametrize(
    ("settings", "columns", "is_shared"),
    [
        ({}, {}, True),
        ({"limit_ride_time": True}, {}, False),
        ({}, {"max_ride_s": 559}, False),
        ({}, {"max_ride_s": 560}, True),
        ({}, {"exclusive": True}, False),
        ({"sharing": False}, {}, False),
    ],
)
def test_ride_limits_and_exclusive_rides_prevent_a_detour(street, settings, columns, is_shared):
    # The first ride takes 400 s alone, and 560 s if the taxi turns back from 1000 to 200.
    street.set(**{"objective": "detour"} | settings)
    street.taxi(at(0))
    street.book(at(0), at(4000), **columns)
    assert (street.book(at(200), at(4000), at=30, max_wait_s=200).status == "assigned") == is_shared


@pytest.mark.parametrize(
    ("objective", "chosen"), [("detour", 1), ("wait", 2), ("margin", 2), ("margin_squared", 2), ("makespan", 2)]
)
def test_objectives_choose_between_a_taxi_that_passes_and_one_that_is_near(street, objective, chosen):
    street.taxi(at(0))
    street.book(at(0), at(9000))
    street.taxi(at(3500))
    street.set(objective=objective)
    assert street.book(at(3000), at(5000)).taxi_id == chosen


def test_a_ride_passes_through_each_status_from_request_to_arrival(street):
    street.set(stop_duration_s=30)
    taxi = street.taxi(at(0))
    ride = street.book(at(1000), at(3000), passengers=2)
    story = []
    for t in (50, 110, 200, 340, 361):
        street.run(t)
        story.append((street.ride(ride.id).status, *street.row("SELECT state, passengers FROM taxi.fleet")))
    assert story == [
        ("assigned", "driving", 0),
        ("onboard", "stopped", 2),
        ("onboard", "driving", 2),
        ("completed", "stopped", 0),
        ("completed", "idle", 0),
    ]
    assert street.events(ride.id) == ["assigned", "picked_up", "dropped_off"]
    assert street.row("SELECT taxi_id, wait_s, ride_s, shared FROM taxi.rides") == (taxi, 100, 200, False)


def test_a_request_is_not_decided_before_its_time(street):
    street.taxi(at(0))
    request_id = street.request(at(0), at(1000), requested_at=after(60))
    street.run(59)
    assert street.ride(request_id).status == "pending"
    street.run(60)
    assert street.ride(request_id).status == "assigned"


def test_an_idle_taxi_can_be_moved(street):
    taxi = street.taxi(at(0))
    street.book(at(0), at(1000))
    street.run(200)
    street.rows("UPDATE taxi.taxis SET geom = %s", street.point(at(9000)))
    ride = street.book(at(8000), at(7000), at=300)
    assert street.stops(taxi)[0] == ("pickup", ride.id, 400)
    assert [street.position(taxi, t) for t in (50, 299, 300)] == [(500, 0), (1000, 0), (9000, 0)]


def test_the_queue_is_read_in_the_order_of_its_index_even_if_it_was_last_seen_empty(world):
    history = "SELECT %s, %s, 'cancelled' FROM generate_series(1, 2000)"
    world.rows(
        f"INSERT INTO taxi.requests (pickup, dropoff, status) {history}", world.point(at(0)), world.point(at(100))
    )
    world.rows("ANALYZE taxi.requests")
    plan = str(
        world.db.execute(f"EXPLAIN {text_of('queue.expired')}", {"now": 0, "limit": 9, "quarantined": []}).fetchall()
    )
    assert "requests_queue" in plan
    assert "Sort" not in plan
