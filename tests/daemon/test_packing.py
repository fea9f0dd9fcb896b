"""Legs read the same when they are drawn from an old map, or packed. When they are pruned, their distances stay."""

import psycopg
import pytest
from pytest import approx

from dispatcher.postgres.connections import connect
from dispatcher.postgres.sqlfiles import run
from dispatcher.reporting.report.period import Period
from dispatcher.reporting.report.replay import replay
from tests.daemon.test_pruning import DAY, prune
from tests.support.world import after, at

pytestmark = pytest.mark.slow

MIDNIGHT = 16 * 3600
CENTIMETRE = 2e-7  # in degrees, with what a millisecond adds


def count(world, table):
    return world.value(f"SELECT count(*) FROM taxi_internal.{table}")


def whereabouts(world, since, until):
    """Every taxi's positions in a period, and the points of its legs, as one list of numbers."""
    positions = world.rows(
        "SELECT ST_X(point), ST_Y(point) FROM taxi.taxis, generate_series(%s, %s, interval '17 s') AS at,"
        " taxi.position_at(id, at) AS point ORDER BY id, at",
        after(since),
        after(until),
    )
    points = world.rows(
        "SELECT ST_X(point.geom), ST_Y(point.geom) FROM taxi.legs,"
        " ST_DumpPoints(ST_RemoveRepeatedPoints(legs.geom, 1e-7)) AS point WHERE arrives_at <= %s ORDER BY id, path",
        after(until),
    )
    return [degrees for point in positions + points for degrees in point]


def legs(world):
    return world.rows("SELECT id, taxi_id, departs_at, arrives_at, passengers, length_m FROM taxi.legs ORDER BY id")


def figures(world):
    names = "revenue_h, revenue_km, driven_km, empty_km"
    rows = world.rows(f"SELECT {names} FROM taxi.daily_figures ORDER BY day")
    return [value for row in rows + world.rows(f"SELECT {names} FROM taxi.monthly_figures") for value in row]


def send(world, now, x, recorded_at=None):
    moment = after(now if recorded_at is None else recorded_at)
    world.insert("taxi.positions", taxi_id=1, geom=world.point(at(x)), recorded_at=moment, heading_deg=90, speed_kmh=25)
    world.run(now)


@pytest.fixture
def night(plain_street):
    """The first taxi falls behind under GPS as midnight passes. The second drives empty between two riders."""
    street = plain_street
    street.set(stop_duration_s=10, max_wait_s=900, detour_factor=3, max_fix_age_s=9 * DAY)
    street.taxi(at(0)), street.taxi(at(9900))
    street.book(at(250), at(4321), at=MIDNIGHT - 300)
    street.book(at(9500), at(8000))
    for seconds in range(80, 500, 40):
        send(street, MIDNIGHT - 300 + seconds, 7 * seconds)
    street.book(at(7000), at(6200), at=MIDNIGHT + 400)
    street.run(MIDNIGHT + 2000)
    for taxi_at in (4321, 6200):
        street.book(at(taxi_at), at(taxi_at + 500), at=2 * DAY)
    street.run(2 * DAY + 500)
    assert street.violations() == []
    return street


def test_packed_legs_read_as_they_did_and_are_still_audited(night):
    def replayed():
        with night.engine.begin() as db:
            played = replay(db, Period(after(MIDNIGHT - 100), after(MIDNIGHT + 900), after(MIDNIGHT - DAY)))
        return [number for taxi in played["taxis"] for leg in taxi["legs"] for number in leg]

    period = MIDNIGHT - 400, MIDNIGHT + 900
    before, places, totals, played = legs(night), whereabouts(night, *period), figures(night), replayed()
    prune(night, 9 * DAY)
    assert (count(night, "legs"), len(before) > 12) == (2, True)
    assert legs(night) == before
    assert whereabouts(night, *period) == approx(places, abs=CENTIMETRE)
    assert figures(night) == approx(totals, abs=2e-5)
    assert replayed() == approx(played, abs=1)
    assert night.violations() == []
    with pytest.raises(psycopg.Error, match=r"is packed.*keep_legs_days"):
        night.rows("DELETE FROM taxi.legs")
    night.rows("UPDATE taxi_internal.arcs SET duration_ms = 2 * duration_ms")
    night.rows("DELETE FROM taxi_internal.legs")
    assert "wrong_leg_time" in {violation.partition(":")[0] for violation in night.violations()}


def test_pruned_legs_leave_the_figures_and_the_audit_as_they_were(night):
    prune(night, 9 * DAY, batch_rows=100)
    totals = figures(night)
    night.set(keep_legs_days=1)
    prune(night, 2 * DAY)
    assert [leg.departs_at > after(DAY) for leg in legs(night)] == [True, True]
    assert figures(night) == approx(totals, abs=1e-9)
    assert night.violations() == []
    assert night.value("SELECT taxi.position_at(1, %s)", after(MIDNIGHT)) is None
    assert night.position(1, 3 * DAY) == at(4821)
    with night.engine.begin() as db:
        assert None not in run(db, "report.taxis", start=after(0), end=after(DAY)).first()


def test_legs_that_a_late_fix_may_still_cut_are_not_packed(plain_street):
    street = plain_street
    street.set(stop_duration_s=0, max_fix_age_s=9 * DAY)
    street.taxi(at(0))
    street.book(at(1000), at(9000))
    street.book(at(9500), at(9900), earliest_pickup=after(3000))
    street.run(150)
    prune(street, 9 * DAY)
    send(street, 400, 2500, recorded_at=390)
    assert street.position(1, 390) == at(2500)
    assert street.violations() == []


def test_a_taxi_that_a_user_holds_is_packed_later(night):
    with connect(night.url) as other:
        other.execute("SELECT FROM taxi.taxis WHERE id = 1 FOR UPDATE")
        prune(night, 9 * DAY)
    assert night.column("SELECT DISTINCT taxi_id FROM taxi_internal.packs") == [2]
    prune(night, 9 * DAY)
    assert count(night, "legs") == 2


def test_legs_outlive_deleted_roads_and_two_new_maps_and_the_old_maps_then_go(night):
    period = MIDNIGHT - 400, MIDNIGHT + 900
    before, places = legs(night), whereabouts(night, *period)
    night.rows("DELETE FROM roads.ways WHERE gid < 4")
    for north in (40, 80):
        night.roads({0: (9000, north), 1: (0, north)}, [(0, 1, 900, 900)])
        night.run(night.now + 10)
    assert (legs(night), whereabouts(night, *period)) == (before, places)
    assert count(night, "old_arcs") > 0
    prune(night, 9 * DAY)
    assert count(night, "old_arcs") == 0
    assert legs(night) == before
    assert whereabouts(night, *period) == approx(places, abs=CENTIMETRE)


def test_legs_that_a_late_confirmation_may_still_cut_are_not_packed(plain_street):
    street = plain_street
    street.set(stop_duration_s=0, confirm_stops=True, max_fix_age_s=9 * DAY)
    street.taxi(at(0))
    ride = street.book(at(1000), at(9000))
    for seconds in range(40, 400, 40):
        send(street, seconds, 7 * seconds)
    prune(street, 9 * DAY)
    street.rows("SELECT taxi.confirm_pickup(%s, %s)", ride.id, after(143))
    street.run(400)
    assert street.value("SELECT count(*) FROM taxi_internal.packs WHERE ends_at > %s", after(143)) == 0
    assert street.position(1, 143) == at(1000)


def test_the_right_to_read_the_legs_is_enough_to_see_their_tracks(night):
    with connect(night.url) as db, db.transaction(force_rollback=True):
        db.execute("CREATE ROLE analyst_of_legs; GRANT USAGE ON SCHEMA taxi TO analyst_of_legs")
        db.execute("GRANT SELECT ON taxi.legs TO analyst_of_legs; SET LOCAL ROLE analyst_of_legs")
        assert db.execute("SELECT count(geom) > 12 FROM taxi.legs").fetchall() == [(True,)]
