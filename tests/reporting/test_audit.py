"""`pgtaxi check` finds each kind of violation, in tables that were tampered with."""

import re

import pytest

from dispatcher.postgres.sqlfiles import SQL
from dispatcher.reporting.audit import CHECKS, audit, run_checks
from tests.support.osm import Osm
from tests.support.world import after

LEG = "(SELECT id FROM taxi_internal.legs WHERE passengers = 3)"
TAMPERING = {
    "inconsistent": "DELETE FROM taxi_internal.stops WHERE request_id = 2",
    "wrong_promise": "UPDATE taxi.requests SET latest_dropoff = latest_dropoff + interval '1 s' WHERE id = 1",
    # The stored deadlines stay as they were: the audit works them out for itself.
    "late_pickup": "UPDATE taxi.requests SET max_wait_s = 99 WHERE id = 1",
    "late_dropoff": "UPDATE taxi_internal.stops SET eta = eta + interval '1 hour' WHERE request_id = 1",
    "ride_too_long": "UPDATE taxi.requests SET max_ride_s = 359 WHERE id = 1",
    "out_of_order": "UPDATE taxi_internal.stops SET eta = eta - interval '131 s'"
    " WHERE request_id = 2 AND kind = 'dropoff'",
    "over_capacity": "UPDATE taxi.requests SET passengers = 4 WHERE id = 2",
    "outside_shift": "UPDATE taxi.taxis SET shift_end = '2030-05-06 08:05Z'",
    "not_alone": "UPDATE taxi.requests SET exclusive = true WHERE id = 1",
    "not_at_stop": "UPDATE taxi.requests SET dropoff = ST_Translate(dropoff, 0.0002, 0) WHERE id = 2",
    "stop_cut_short": "UPDATE taxi_internal.promises SET stop_ms = 31000",
    "two_places_at_once": f"UPDATE taxi_internal.legs SET departs_at = departs_at - interval '31 s' WHERE id = {LEG}",
    "jump": f"DELETE FROM taxi.legs WHERE id = {LEG}",
    "wrong_load": f"UPDATE taxi.legs SET passengers = 1 WHERE id = {LEG}",
    "wrong_leg_time": f"UPDATE taxi_internal.legs SET arrives_at = arrives_at - interval '1 s' WHERE id = {LEG}",
    "off_road": "UPDATE taxi_internal.legs SET track ="
    f" ST_AddPoint(taxi_internal.track_of(legs), ST_MakePointM(20.02, 0.01, 1), 1) WHERE id = {LEG}",
    "stale_graph": "UPDATE roads.ways SET cost_s = 500 WHERE gid = 2",
    "wrong_direct_time": "UPDATE taxi.requests SET direct_s = direct_s + 1 WHERE id = 2",
}

BREAK = "UPDATE taxi.breaks SET"
ROSTER_TAMPERING = {
    "outside_shift": "UPDATE taxi.shifts SET starts_at = starts_at + interval '1 hour 1 s'",
    "break_missing": "DELETE FROM taxi_internal.stops WHERE kind = 'break'",
    "early_break": f"{BREAK} earliest_start = earliest_start + interval '1 s'",
    "late_break": f"{BREAK} earliest_start = earliest_start - interval '1 s'",
    "break_cut_short": f"{BREAK} duration_s = 1750",
    "break_not_empty": "UPDATE taxi_internal.stops SET eta = eta - interval '1 hour' WHERE kind = 'pickup'",
    "not_at_break": f"{BREAK} geom = ST_Translate(geom, 0.001, 0)",
}


def carry_two_parties(world):
    """The first party is on board from 100 s to 490 s, and the second will be from 230 s to 360 s."""
    world.street()
    world.taxi((0, 0))
    world.request((1000, 0), (4000, 0), passengers=2)
    world.request((2000, 0), (3000, 0))
    world.run()
    world.run(150)
    assert audit(world.engine) == []
    world.rows("ALTER TABLE taxi.requests DISABLE TRIGGER forbid_trip_change, DISABLE TRIGGER forbid_manual_decision")
    return world


@pytest.fixture
def busy(world):
    return carry_two_parties(world)


@pytest.fixture(scope="module")
def shared_busy(make_module_world):
    """A test that uses this database must roll back what it changes."""
    return carry_two_parties(make_module_world())


def test_every_query_of_the_audit_is_run():
    queries = re.findall(r"^-- name: (\w+)$", (SQL / "queries" / "audit.sql").read_text(), re.MULTILINE)
    assert set(queries) - set(CHECKS) == {"direct_times", "rides_by_traffic", "taxis_awaiting_a_cycle"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TAMPERING)
def test_each_kind_of_violation_is_found(shared_busy, kind):
    with shared_busy.engine.connect() as db:
        db.exec_driver_sql(TAMPERING[kind])
        assert kind in {finding.kind for finding in run_checks(db) if finding.is_violation}
        db.rollback()


@pytest.mark.slow
def test_each_violation_of_a_roster_is_found(world):
    """The taxi has a break from 1,800 s to 2,400 s, and sets off at 3,500 s for a pick-up at 3,600 s."""
    world.street()
    shift_id = world.shift(world.taxi((0, 0)), 0, 7200)
    place = world.point((1000, 0))
    world.insert("taxi.breaks", shift_id=shift_id, earliest_start=after(1800), duration_s=600, geom=place)
    world.book((2000, 0), (3000, 0), earliest_pickup=after(3600))
    assert audit(world.engine) == []
    for kind, tampering in ROSTER_TAMPERING.items():
        with world.engine.connect() as db:
            db.exec_driver_sql(f"{tampering}; DELETE FROM taxi_internal.pending_changes")
            assert kind in {finding.kind for finding in run_checks(db) if finding.is_violation}
            db.rollback()


@pytest.mark.slow
def test_too_few_seats_are_a_violation_until_a_cycle_has_processed_the_change(busy):
    busy.rows("UPDATE taxi.taxis SET seats = 1")
    assert {finding.kind for finding in audit(busy.engine)} == {"over_capacity"}
    busy.run(151)
    assert busy.violations() == []


@pytest.mark.slow
def test_the_command_names_the_ride_and_fails(busy):
    assert busy.pgtaxi("check").stdout == "No violations.\n"
    busy.rows(TAMPERING["ride_too_long"])
    result = busy.pgtaxi("check", check=False)
    assert result.returncode == 1
    assert result.stdout == "ride_too_long: request 1, taxi 1: 1.000 s past its time on board\n1 violation.\n"


@pytest.mark.slow
def test_deleting_a_past_ride_is_no_violation(busy):
    busy.run(400)
    busy.rows("DELETE FROM taxi.requests WHERE status = 'completed'")
    assert busy.violations() == []
    busy.rows("UPDATE taxi_internal.legs SET passengers = 0")
    assert {finding.kind for finding in audit(busy.engine)} == {"wrong_load"}


def test_a_rescue_from_a_motorway_passes_the_check(world, tmp_path):
    osm = Osm({1: (0, 0), 2: (200, 0), 3: (2200, 0), 4: (2400, 0), 5: (200, 80), 6: (2200, 80)})
    osm.way(1, [1, 2]).way(2, [2, 3], {"highway": "motorway", "maxspeed": "72"}).way(3, [3, 4]).way(4, [2, 5, 6, 3])
    osm.load(world, tmp_path)
    first = world.taxi((0, 0))
    ride = world.book((0, 0), (2400, 0))
    world.taxi((100, 0))
    world.run(100)

    world.rows("UPDATE taxi.taxis SET in_service = false WHERE id = %s", first)
    world.run(100)

    assert world.metres("SELECT geom FROM taxi.stops WHERE kind = 'pickup'") == [(1200, 0)]
    assert world.violations() == []
    world.run(1000)
    assert (world.ride(ride.id).status, world.violations()) == ("completed", [])
