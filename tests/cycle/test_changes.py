"""How much a cycle reads before it decides, and that it misses no change."""

import psycopg
import pytest

from dispatcher.cycle import tracking
from tests.support.world import after, at

pytestmark = pytest.mark.slow


def cycle(world, seconds):
    world.set_clock(seconds)
    return world.dispatcher.cycle(round(after(seconds).timestamp() * 1000))


def send(world, taxi, seconds, x):
    world.insert("taxi.positions", taxi_id=taxi, geom=world.point(at(x)), recorded_at=after(seconds))


def waiting(world):
    return world.column("SELECT taxi_id FROM taxi_internal.new_fixes ORDER BY id")


def test_a_cycle_takes_all_the_fixes_of_the_taxis_that_have_waited_longest(street, monkeypatch):
    monkeypatch.setattr(tracking, "MAX_TAXIS", 2)
    last, first, second = (street.taxi(at(0)) for _ in range(3))
    street.run(0)
    for taxi, seconds in [(last, 30), (first, 10), (second, 20), (first, 40), (second, 50), (first, 500)]:
        send(street, taxi, seconds, 2500)
    street.request(at(100), at(900))
    assert len(cycle(street, 60)) == 1
    assert street.dispatcher.has_more
    assert waiting(street) == [last, first]
    assert street.value("SELECT count(*) FROM taxi_internal.legs WHERE was_seen") == 2
    cycle(street, 60)
    assert not street.dispatcher.has_more, "a fix from the future is no backlog"
    assert waiting(street) == [first]


def test_a_flood_from_one_taxi_is_taken_in_order_and_in_parts(street, monkeypatch):
    monkeypatch.setattr(tracking, "MAX_FIXES", 4)
    taxi = street.taxi(at(0))
    for seconds in reversed(range(0, 150, 15)):
        send(street, taxi, seconds, 10 * seconds)
    cycle(street, 135)
    assert len(waiting(street)) == 6
    assert street.value("SELECT fix_age_s FROM taxi.fleet") == 135 - 45
    street.run(135)
    assert waiting(street) == []
    assert street.position(taxi, 145) == pytest.approx(at(1450), abs=2)


def test_a_taxi_whose_fix_is_waiting_is_not_silent(street, monkeypatch):
    monkeypatch.setattr(tracking, "MAX_TAXIS", 1)
    far, near = street.taxi(at(9000)), street.taxi(at(1000))
    for seconds in (0, 1000):
        send(street, far, seconds, 9000)
        send(street, near, seconds, 1000)
    street.run(0)
    assert street.book(at(1000), at(2000), at=1000).taxi_id == near


def test_traffic_is_seen_although_a_later_write_was_committed_first(street):
    taxi = street.taxi(at(0))
    street.book(at(0), at(3000))
    with street.engine.begin() as other:
        other.exec_driver_sql("INSERT INTO taxi.traffic (osm_id, speed_factor) VALUES (2, 0.5)")
        street.insert("taxi.traffic", osm_id=3, speed_factor=0.5)
        street.run(1)
        assert street.stops(taxi)[-1][2] == 400
    street.run(2)
    assert street.stops(taxi)[-1][2] == 500


def test_a_cycle_reads_no_history_that_has_grown_since_the_tables_were_analysed(street):
    taxi = street.taxi(at(0))
    history = "{requests,promises,legs,events,positions}"

    def rows_read_in_rides(seconds):
        counts = "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_user_tables WHERE relname = ANY (%s)"
        before = street.value(counts, history)
        for start in seconds:
            assert street.book(at(0), at(1000), at=start).taxi_id == taxi
            send(street, taxi, start + 150, 300)
            street.run(start + 150)
        with street.engine.begin() as db:
            db.exec_driver_sql("SELECT pg_stat_force_next_flush()")
        street.rows("SELECT pg_stat_force_next_flush()")
        return street.value(counts, history) - before

    street.book(at(0), at(1000))
    street.rows("ANALYZE")
    rows_read_in_rides(range(400, 3200, 400))
    street.rows(
        "WITH past AS (INSERT INTO taxi.requests (pickup, dropoff, status)"
        " SELECT pickup, dropoff, 'cancelled' FROM taxi.requests, generate_series(1, 5000) WHERE id = 1)"
        " INSERT INTO taxi_internal.legs (taxi_id, departs_at, arrives_at, passengers, track)"
        " SELECT taxi_id, departs_at - n * interval '1 s', departs_at - n * interval '1 s', 0, track"
        " FROM taxi_internal.legs, generate_series(1, 5000) AS n WHERE id = 1"
    )
    rows_read_in_rides([])
    assert 0 < rows_read_in_rides([3200, 3600]) < 1000


def test_a_party_whose_pick_up_has_passed_keeps_its_seat_before_a_cycle_records_it(world):
    world.street()
    world.taxi((0, 0), seats=1)
    world.book((1000, 0), (2000, 0))
    second = world.book((2000, 0), (3000, 0))
    world.set_clock(150)

    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="has no room"):
        world.rows("SELECT taxi.confirm_pickup(%s)", second.id)
