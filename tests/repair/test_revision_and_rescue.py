"""Drivers who confirm, riders who cancel, and taxis that break down, on `world.street()`."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from dispatcher.postgres.connections import connect
from tests.support.live import wait_until
from tests.support.world import after, at, seconds

pytestmark = pytest.mark.slow


def say(world, function, ride, at):
    world.set_clock(at)
    world.rows(f"SELECT taxi.{function}(%s)", ride.id)
    assert world.violations() == []
    world.run()


def etas(world, taxi):
    return [eta for _, _, eta in world.stops(taxi)]


@pytest.fixture
def confirmed(street):
    street.set(confirm_stops=True, stop_duration_s=30)
    return street


def test_a_stop_waits_for_the_driver_and_the_etas_slide(confirmed):
    taxi = confirmed.taxi(at(0))
    ride = confirmed.book(at(1000), at(3000))
    confirmed.run(150)
    assert confirmed.ride(ride.id).status == "assigned"
    assert etas(confirmed, taxi) == [160, 390]
    assert confirmed.row("SELECT state, passengers FROM taxi.fleet") == ("stopped", 0)
    assert confirmed.metres("SELECT geom FROM taxi.fleet") == [at(1000)]
    say(confirmed, "confirm_pickup", ride, at=155)
    assert etas(confirmed, taxi) == [385]
    say(confirmed, "confirm_dropoff", ride, at=400)
    assert confirmed.row("SELECT status, wait_s, ride_s FROM taxi.rides") == ("completed", 155, 215)
    assert confirmed.events(ride.id) == ["assigned", "picked_up", "dropped_off"]


def test_an_early_confirmation_brings_the_rest_forward_and_a_second_changes_nothing(confirmed):
    taxi = confirmed.taxi(at(0))
    ride = confirmed.book(at(1000), at(3000))
    say(confirmed, "confirm_pickup", ride, at=70)
    say(confirmed, "confirm_pickup", ride, at=90)
    assert (etas(confirmed, taxi), seconds(confirmed.ride(ride.id).picked_up_at)) == ([300], 70)
    assert [confirmed.position(taxi, t)[0] for t in (60, 70, 110)] == [600, 1000, 1100]
    for function in ("confirm_dropoff", "confirm_dropoff", "confirm_pickup"):
        say(confirmed, function, ride, at=confirmed.now + 100)
    assert confirmed.events(ride.id) == ["assigned", "picked_up", "dropped_off"]


def test_stops_that_are_confirmed_early_make_no_time_negative(confirmed):
    confirmed.taxi(at(0))
    ride = confirmed.book(at(0), at(100), earliest_pickup=after(600))
    assert confirmed.row("SELECT wait_s, ride_s FROM taxi.rides") == (None, None)
    say(confirmed, "confirm_pickup", ride, at=400)
    say(confirmed, "confirm_dropoff", ride, at=420)
    assert confirmed.row("SELECT wait_s, ride_s FROM taxi.rides") == (0, 0)


def test_riders_who_share_a_stop_are_confirmed_one_by_one_at_no_cost(confirmed):
    taxi = confirmed.taxi(at(0))
    first, second = confirmed.book(at(1000), at(3000)), confirmed.book(at(1000), at(3000))
    say(confirmed, "confirm_pickup", first, at=100)
    assert etas(confirmed, taxi) == [100, 330, 330]
    say(confirmed, "confirm_pickup", second, at=102)
    assert etas(confirmed, taxi) == [332, 332]


def test_stops_made_out_of_order_leave_a_plan_that_fits_the_seats(confirmed):
    taxi = confirmed.taxi(at(0), seats=1)
    first = confirmed.book(at(1000), at(2000), max_wait_s=2000)
    second = confirmed.book(at(3000), at(4000), max_wait_s=2000)
    say(confirmed, "confirm_pickup", second, at=300)
    assert confirmed.stops(taxi) == [("dropoff", second.id, 430), ("pickup", first.id, 760), ("dropoff", first.id, 890)]
    assert confirmed.events(first.id) == ["assigned", "reordered"]
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="has no room"):
        say(confirmed, "confirm_pickup", first, at=310)


def test_a_late_driver_is_recorded_once_a_minute_and_at_the_stop(confirmed):
    confirmed.taxi(at(0))
    ride = confirmed.book(at(1000), at(3000), max_wait_s=100, detour_factor=3)
    for now in range(101, 170, 11):
        confirmed.run(now)
    say(confirmed, "confirm_pickup", ride, at=230)
    assert confirmed.column("SELECT detail->'late_s' FROM taxi.events WHERE kind = 'late' ORDER BY id") == [11, 66, 130]


@pytest.mark.parametrize(
    ("done", "function", "message"),
    [
        ([], "confirm_dropoff", "cannot be dropped off: it is assigned, and not onboard"),
        (["confirm_pickup"], "cancel", "cannot be cancelled: it is onboard"),
        (["confirm_pickup"], "no_show", "cannot be a no-show: it is onboard"),
        (["cancel", "cancel"], "confirm_pickup", "cannot be picked up: it is cancelled"),
        (["no_show", "no_show"], "cancel", "it is no_show"),
    ],
)
def test_an_impossible_step_says_why(confirmed, done, function, message):
    confirmed.taxi(at(0))
    ride = confirmed.book(at(1000), at(3000))
    for step in done:
        say(confirmed, step, ride, at=50)
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match=message):
        say(confirmed, function, ride, at=60)
    with pytest.raises(psycopg.errors.NoDataFound, match="there is no request 99"):
        confirmed.rows(f"SELECT taxi.{function}(99)")


def test_after_a_no_show_both_stops_go_and_the_rest_is_timed_again(confirmed):
    taxi = confirmed.taxi(at(0))
    absent = confirmed.book(at(1000), at(2000), earliest_pickup=after(500))
    other = confirmed.book(at(3000), at(4000), earliest_pickup=after(700))
    assert etas(confirmed, taxi) == [500, 630, 760, 890]
    confirmed.run(520)
    say(confirmed, "no_show", absent, at=525)
    assert confirmed.stops(taxi) == [("pickup", other.id, 730), ("dropoff", other.id, 860)]
    assert confirmed.events(absent.id) == ["assigned", "no_show"]


def test_a_taxi_whose_only_rider_cancels_stops_at_the_next_junction(street):
    taxi = street.taxi(at(0))
    ride = street.book(at(5000), at(6000))
    say(street, "cancel", ride, at=130)
    assert street.rows("SELECT * FROM taxi.routes") == street.stops(taxi) == []
    assert street.position(taxi, 9999) == at(2000)


def test_setting_the_status_by_hand_cancels_too(street):
    taxi = street.taxi(at(0))
    ride = street.book(at(5000), at(6000))
    street.rows("UPDATE taxi.requests SET status = 'cancelled'")
    street.run(10)
    assert (street.events(ride.id), street.position(taxi, 9999)) == (["assigned", "cancelled"], at(1000))


def test_a_rider_on_board_cannot_be_cancelled_by_hand(street):
    street.taxi(at(0))
    street.book(at(0), at(6000))
    street.run(10)
    with pytest.raises(psycopg.IntegrityError, match="has boarded"):
        street.rows("UPDATE taxi.requests SET status = 'cancelled'")


def test_a_cancellation_that_no_cycle_saw_in_time_picks_nobody_up(street):
    taxi = street.taxi(at(0))
    cancelled, other = street.book(at(1000), at(2000)), street.book(at(3000), at(4000))
    street.rows("SELECT taxi.cancel(%s)", cancelled.id)
    assert [request for _, request, _ in street.stops(taxi)] == [other.id, other.id]
    street.run(150)
    assert (street.events(cancelled.id), etas(street, taxi)) == (["assigned", "cancelled"], [350, 450])


def test_a_cancellation_that_meets_the_assignment_wins_and_leaves_no_stop(street):
    taxi = street.taxi(at(0))
    street.run()
    request_id = street.request(at(1000), at(2000))
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    with ThreadPoolExecutor() as threads, connect(street.url) as gate, connect(street.url, autocommit=True) as rider:
        gate.execute("LOCK TABLE taxi_internal.promises IN SHARE MODE")  # This holds the cycle after it has decided.
        cycle = threads.submit(street.dispatcher.cycle, round(after(0).timestamp() * 1000))
        wait_until(lambda: street.value(waiting) == 1)
        cancel = threads.submit(rider.execute, "SELECT taxi.cancel(%s)", [request_id])
        wait_until(lambda: street.value(waiting) == 2)
        gate.commit()
        assert len(cycle.result()) == 1
        cancel.result()
    assert (street.events(request_id), street.stops(taxi)) == (["assigned", "cancelled"], [])
    street.run(1)
    assert street.rows("SELECT * FROM taxi_internal.stops") == []


def test_a_cancellation_that_is_a_moment_ahead_is_never_assigned(street):
    taxi = street.taxi(at(0))
    request_id = street.request(at(1000), at(2000))
    with connect(street.url) as rider:
        rider.execute("SELECT taxi.cancel(%s)", [request_id])
        assert street.run() == []
    street.run(1)
    assert (street.events(request_id), street.stops(taxi)) == (["cancelled"], [])


def test_a_waiting_rider_moves_to_a_taxi_that_can_still_come_in_time(street):
    jammed, spare = street.taxi(at(1000)), street.taxi(at(7000))
    ride = street.book(at(3000), at(4000))
    street.insert("taxi.traffic", osm_id=3, speed_factor=0.1)
    street.run(10)
    assert (street.stops(jammed), etas(street, spare)) == ([], [410, 510])
    assert street.events(ride.id) == ["assigned", "reassigned"]
    assert street.ride(ride.id) == ride._replace(taxi_id=spare)


def test_a_late_rider_keeps_their_place_until_another_taxi_can_come_in_time(street):
    jammed, spare = street.taxi(at(1000)), street.taxi(at(7000))
    ride = street.book(at(3000), at(4000), detour_factor=10)
    street.insert("taxi.traffic", osm_id=3, speed_factor=0.1)
    street.insert("taxi.traffic", osm_id=6, speed_factor=0, valid_until=after(100))
    street.run(10)
    assert etas(street, jammed) == [1100, 1200]
    assert street.value("SELECT detail FROM taxi.events WHERE kind = 'late'") == {
        "limit": "latest_pickup",
        "late_s": 500,
    }
    street.run(100)
    assert etas(street, spare) == [500, 600]
    assert street.events(ride.id) == ["assigned", "late", "reassigned"]


@pytest.fixture
def breakdown(street):
    """At 150 s the taxi stands at 1500 m with one rider on board. Another waits at 3000 m."""
    street.taxi(at(0))
    rides = street.book(at(0), at(5000)), street.book(at(3000), at(6000))
    street.run(149)
    street.rows("UPDATE taxi.taxis SET in_service = false")
    return rides


def test_after_a_breakdown_both_riders_get_another_taxi(street, breakdown):
    on_board, waiting = breakdown
    spare = street.taxi(at(500))
    street.run(150)
    assert street.stops(spare) == [
        ("pickup", on_board.id, 250),
        ("pickup", waiting.id, 400),
        ("dropoff", on_board.id, 600),
        ("dropoff", waiting.id, 700),
    ]
    assert street.metres("SELECT geom FROM taxi.stops WHERE seq = 1") == [at(1500)] == [street.position(1, 9999)]
    assert street.violations() == []
    street.run(1000)
    assert street.events(on_board.id) == ["assigned", "picked_up", "stranded", "reassigned", "picked_up", "dropped_off"]
    assert street.rows("SELECT status, wait_s FROM taxi.rides ORDER BY id") == [("completed", 0), ("completed", 400)]


def test_a_taxi_that_is_too_far_for_the_promise_comes_all_the_same(street, breakdown):
    _, waiting = breakdown
    spare = street.taxi(at(7000))
    street.run(150)
    assert len(street.stops(spare)) == 4
    assert {street.ride(ride.id).taxi_id for ride in breakdown} == {spare}
    assert street.ride(waiting.id).latest_pickup == waiting.latest_pickup


def test_a_stranded_rider_shares_nothing_with_those_whom_the_next_taxi_carries_meanwhile(street):
    street.taxi(at(0))
    stranded = street.book(at(0), at(5000))
    street.taxi(at(3000))
    street.book(at(3000), at(2500))
    street.run(149)
    street.rows("UPDATE taxi.taxis SET in_service = false WHERE id = 1")
    street.run(150)
    say(street, "cancel", stranded, at=160)
    street.book(at(2000), at(1000), at=200)
    street.run(1000)
    assert street.rows("SELECT taxi_id, shared FROM taxi.rides") == [(2, False)] * 3


def test_the_last_fix_says_where_a_taxi_broke_down(street, breakdown):
    street.insert("taxi.positions", taxi_id=1, geom=street.point(at(1200)), recorded_at=after(148), heading_deg=90)
    street.taxi(at(500))
    street.run(150)
    assert street.metres("SELECT geom FROM taxi.stops WHERE seq = 1") == [at(1200)] == [street.position(1, 9999)]


def test_after_a_breakdown_with_no_other_taxi_each_rider_gets_a_reason(street, breakdown):
    street.run(150)
    assert street.rows("SELECT status, reason, taxi_id FROM taxi.rides") == [("rejected", "no_taxi_in_reach", None)] * 2
    assert street.column("SELECT decided_at FROM taxi.requests") == [after(150)] * 2
    assert street.row("SELECT state, passengers FROM taxi.fleet") == ("out_of_service", 0)
    street.rows("UPDATE taxi.taxis SET in_service = true")
    ride = street.book(at(1000), at(2000), at=500)
    assert street.stops(1)[0] == ("pickup", ride.id, 550)


def test_a_taxi_that_leaves_service_at_the_dropoff_has_brought_its_rider(confirmed):
    confirmed.taxi(at(0))
    ride = confirmed.book(at(0), at(1500))
    say(confirmed, "confirm_pickup", ride, at=0)
    confirmed.run(200)
    confirmed.rows("UPDATE taxi.taxis SET in_service = false")
    confirmed.run(201)
    assert confirmed.ride(ride.id).status == "completed"


def test_a_party_that_no_longer_fits_its_taxi_gets_another(street):
    street.taxi(at(0))
    spare = street.taxi(at(5000))
    ride = street.book(at(1000), at(2000), passengers=3)
    street.rows("UPDATE taxi.taxis SET seats = 2 WHERE id = 1")
    street.run(10)
    assert street.ride(ride.id).taxi_id == spare
