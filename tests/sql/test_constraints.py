"""A bad row or change is refused at once, by a rule whose name or message says what is wrong."""

import psycopg
import pytest

HERE = "SRID=4326;POINT(20 0)"
VALID = {
    "taxis": {"name": "a", "geom": HERE},
    "requests": {"pickup": HERE, "dropoff": HERE},
    "traffic": {"osm_id": 1, "speed_factor": 0.5},
}


@pytest.fixture(scope="module")
def db(make_module_world):
    """Taxi 1 has request 1 in its plan. The tests that share this database only try changes that are refused."""
    return with_one_ride(make_module_world())


def with_one_ride(world):
    world.street()
    world.taxi((0, 0))
    world.book((1000, 0), (2000, 0))
    return world


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("taxis", {"name": " "}, "name_has_1_to_200"),
        ("taxis", {"seats": 0}, "seats_is_from_1"),
        ("taxis", {"geom": "SRID=4326;POINT(20 91)"}, "geom_is_a_longitude_and_latitude"),
        ("taxis", {"geom": "SRID=3857;POINT(20 0)"}, "SRID"),
        ("taxis", {"geom": None}, "not-null"),
        ("requests", {"pickup": "SRID=4326;POINT EMPTY"}, "pickup_is_a_longitude"),
        ("requests", {"pickup": "SRID=4326;POINT(NaN 0)"}, "pickup_is_a_longitude"),
        ("requests", {"dropoff": "SRID=4326;POINT(20 NaN)"}, "dropoff_is_a_longitude"),
        ("requests", {"dropoff": "SRID=4326;LINESTRING(0 0, 1 1)"}, "does not match column type"),
        ("requests", {"passengers": 0}, "passengers_is_from_1"),
        ("requests", {"max_wait_s": -1}, "max_wait_s_is_from_0"),
        ("requests", {"max_wait_s": "NaN"}, "max_wait_s_is_from_0"),
        ("requests", {"detour_factor": 0.9}, "detour_factor_is_from_1"),
        ("requests", {"detour_factor": "Infinity"}, "detour_factor_is_from_1"),
        ("requests", {"max_ride_s": 0}, "max_ride_s_is_above_0"),
        ("requests", {"requested_at": "infinity"}, "requested_at_is_from"),
        ("requests", {"earliest_pickup": "infinity"}, "earliest_pickup_is_at_most_30_days"),
        ("requests", {"direct_s": "NaN"}, "the_times_of_a_ride_are_finite"),
        ("requests", {"latest_dropoff": "infinity"}, "the_times_of_a_ride_are_finite"),
        ("requests", {"status": "done"}, "status_is_a_known_word"),
        ("requests", {"status": "assigned"}, "a_ride_has_a_taxi"),
        ("traffic", {"speed_factor": 1.5}, "speed_factor_is_from_0_to_1"),
        ("traffic", {"osm_id": None}, "give_either_geom_or_osm_id"),
        ("traffic", {"osm_id": None, "geom": "POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))"}, "geom_is_valid"),
        ("traffic", {"valid_from": "2030-01-02Z", "valid_until": "2030-01-01Z"}, "valid_until_is_not_before"),
    ],
)
def test_a_bad_row_is_refused(db, table, columns, message):
    with pytest.raises(psycopg.DatabaseError, match=message):
        db.insert(f"taxi.{table}", **VALID[table] | columns)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE taxi.settings SET objective = 'cheapest'", "objective_is_a_known_word"),
        ("UPDATE taxi.settings SET detour_factor = 0", "detour_factor_is_from_1"),
        ("UPDATE taxi.settings SET time_zone = 'Mars/Olympus'", "is unknown"),
        ("INSERT INTO taxi.settings DEFAULT VALUES", "settings_has_one_row"),
        ("DELETE FROM taxi.settings", "keeps its one row"),
        ("DELETE FROM taxi.events", "append-only"),
        ("UPDATE taxi.taxis SET geom = 'SRID=4326;POINT(20.05 0)'", "has stops to make"),
        ("DELETE FROM taxi.taxis", "violates foreign key"),
        ("UPDATE taxi.requests SET status = 'pending'", "decided only once"),
        ("UPDATE taxi.requests SET direct_s = NULL", "decided only once"),
        ("UPDATE taxi.requests SET latest_pickup = NULL", "decided only once"),
        ("DELETE FROM taxi.requests", "request 1 is in a taxi's plan: cancel it"),
    ],
)
def test_a_bad_change_is_refused(db, statement, message):
    with pytest.raises(psycopg.IntegrityError, match=message):
        db.rows(statement)


def test_a_request_takes_its_limits_from_the_settings_and_a_reference_makes_a_retry_safe(world):
    world.set(max_wait_s=123)
    first = world.insert("taxi.requests", **VALID["requests"], reference="order 7")
    assert world.row("SELECT status, passengers, max_wait_s, detour_factor FROM taxi.requests") == (
        "pending",
        1,
        123,
        1.2,
    )
    retry = "INSERT INTO taxi.requests (pickup, dropoff, reference) VALUES (%s, %s, 'order 7') ON CONFLICT DO NOTHING"
    world.rows(retry, HERE, HERE)
    assert world.column("SELECT id FROM taxi.requests") == [first]


def test_a_request_can_be_deleted_once_it_is_out_of_the_plan(world):
    with_one_ride(world).rows("SELECT taxi.cancel(1)")
    world.run(1)
    world.rows("DELETE FROM taxi.requests")


def test_truncating_the_requests_resets_the_plans(world):
    world.street()
    taxi = world.taxi((0, 0))
    world.book((1000, 0), (4000, 0))
    world.book((2000, 0), (3000, 0), at=150)
    world.rows("TRUNCATE taxi.requests RESTART IDENTITY CASCADE")
    request = world.book((1000, 0), (2000, 0), at=160)
    assert world.stops(taxi) == [("pickup", request.id, 260), ("dropoff", request.id, 390)]
    assert world.violations() == []


@pytest.mark.slow
def test_clearing_a_truncated_simulation_keeps_the_rows_added_since(world):
    world.street()
    world.pgtaxi("simulate", "--rate", 5, "--minutes", 1, "--taxis", 1, "--tick", 60)
    world.rows("TRUNCATE taxi.taxis RESTART IDENTITY CASCADE")
    world.taxi((0, 0))
    world.request((1000, 0), (2000, 0))
    world.pgtaxi("simulate", "--clear")
    assert world.column("SELECT count(*) FROM taxi.taxis UNION ALL SELECT count(*) FROM taxi.requests") == [1, 1]
