"""`pgtaxi calibrate --by-time` fills the speed profile, and no calibration loses or doubles an operator's own."""

import json
from datetime import UTC, datetime, time, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest

from dispatcher.errors import UserError
from dispatcher.importers import calibration
from dispatcher.importers.graph.install import changing_the_graph
from dispatcher.importers.trips.trip_files import Trip

pytestmark = pytest.mark.slow

ZONE = ZoneInfo("America/New_York")
OWN_PROFILE = [(1, time(7), 0.5), (1, time(10), 1.0)]


@pytest.fixture
def town(plain_street):
    """The map gives each block 100 s."""
    plain_street.set(time_zone=ZONE.key)
    return plain_street


def log(world, count=240):
    """Mondays in winter and in summer, when a block takes 120 s, but 240 s from 07:00 to 10:00 by the local clock."""
    x, random = world.column("SELECT ST_X(the_geom) FROM roads.ways_vertices_pgr ORDER BY id"), Random(1)
    trips = []
    for k in range(count):
        start = datetime(2024, random.choice([1, 7]), 8, k % 24, 5, tzinfo=ZONE)
        a, blocks = random.randrange(5), random.randint(1, 4)
        duration_s = blocks * (240 if 7 <= start.hour < 10 else 120)
        trips.append(Trip(start.timestamp(), (x[a], 0.0), (x[a + blocks], 0.0), duration_s=duration_s))
    return trips


def calibrate(world, trips=None, **options):
    with changing_the_graph(world.engine) as db:
        return calibration.calibrate(db, trips or log(world), Random(0), ZONE, **options)


def undo(world):
    with changing_the_graph(world.engine) as db:
        return calibration.undo(db)


def profile(world):
    rows = world.rows("SELECT weekday, starts_at, speed_factor FROM taxi.speed_profile ORDER BY 1, 2")
    return [tuple(row) for row in rows]


def write_own_profile(world):
    for weekday, starts_at, factor in OWN_PROFILE:
        world.insert("taxi.speed_profile", weekday=weekday, starts_at=starts_at, speed_factor=factor)


def block_s(world, hour):
    """Return the time of one block, on a Monday that is in no log."""
    ends, departure = (world.point((x, 0)) for x in (0, 1000)), datetime(2030, 5, 6, hour, 5, tzinfo=ZONE)
    return world.value("SELECT taxi.travel_time(%s::geometry, %s::geometry, at => %s)", *ends, departure)


def test_the_profile_is_by_the_local_clock_and_fitting_again_counts_nothing_twice(town):
    for _ in range(2):
        result = calibrate(town, by_time=True)

        assert [block_s(town, hour) for hour in (6, 7, 9, 10)] == pytest.approx([120, 240, 240, 120], rel=0.03)
        assert result.median_error < 0.01
    assert result.median_error_before < 0.01


def test_trips_beyond_the_first_draw_are_fitted_and_the_same_trips_are_held_out(town, monkeypatch):
    monkeypatch.setattr(calibration, "MAX_TRIPS", 40)
    trips = [trip._replace(duration_s=trip.duration_s + k / 100) for k, trip in enumerate(log(town))]
    plain = calibrate(town, trips)
    undo(town)

    by_time = calibrate(town, trips, by_time=True)

    assert (plain.fitted_trips, by_time.fitted_trips, by_time.held_out_trips) == (30, 230, 10)
    assert by_time.median_error_before == plain.median_error_before
    assert sum(hour.trips for hour in by_time.speed_profile) == 230


def test_undo_brings_back_the_operators_profile_after_two_fits(town):
    write_own_profile(town)
    calibrate(town, by_time=True)
    calibrate(town, by_time=True)
    assert len(profile(town)) == 168

    assert [undo(town), undo(town)] == [(True, "taken_back"), (False, "none")]
    assert profile(town) == OWN_PROFILE
    assert block_s(town, 12) == 100


def test_a_new_import_keeps_the_profile(town):
    calibrate(town, by_time=True)

    town.street()

    assert block_s(town, 8) == pytest.approx(240, rel=0.03)


def test_a_plain_fit_takes_back_a_fitted_profile(town):
    calibrate(town, by_time=True)

    assert calibrate(town).profile_change == "taken_back"
    assert profile(town) == []


def test_a_plain_fit_goes_with_the_operators_profile(town):
    write_own_profile(town)

    result = calibrate(town, [trip for trip in log(town) if datetime.fromtimestamp(trip.at, ZONE).hour in (7, 8, 9)])

    assert profile(town) == OWN_PROFILE
    assert [block_s(town, 8), block_s(town, 12)] == pytest.approx([240, 120], rel=0.01)
    assert result.median_error < 0.01


def test_undo_keeps_an_edited_profile_until_its_rows_are_deleted(town):
    write_own_profile(town)
    calibrate(town, by_time=True)
    town.rows("UPDATE taxi.speed_profile SET speed_factor = 3 WHERE weekday = 7")
    edited = profile(town)

    assert undo(town) == (True, "kept_as_edited")
    assert profile(town) == edited

    town.rows("DELETE FROM taxi.speed_profile")
    assert undo(town) == (True, "taken_back")
    assert profile(town) == OWN_PROFILE


def test_a_log_with_no_times_of_day_is_refused_and_changes_nothing(town):
    calibrate(town, by_time=True)
    fitted, midnight = profile(town), datetime(2024, 1, 8, tzinfo=ZONE)
    trips = [trip._replace(at=(midnight + timedelta(days=k)).timestamp()) for k, trip in enumerate(log(town))]

    with pytest.raises(UserError, match="needs their real times of day"):
        calibrate(town, trips, by_time=True)

    assert profile(town) == fitted
    assert calibrate(town, trips).fitted_trips == 180


def test_the_command_reads_times_with_a_zone_and_shows_the_profile(town, tmp_path):
    path = tmp_path / "trips.csv"
    rows = [[datetime.fromtimestamp(t.at, UTC).isoformat(), *t.pickup, *t.dropoff, t.duration_s] for t in log(town)]
    header = "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,duration_s"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))

    text = town.pgtaxi("calibrate", path, "--by-time").stdout
    result = json.loads(town.pgtaxi("calibrate", path, "--by-time", "--json").stdout)

    hours = result["speed_profile"]
    assert [(h["weekday"], time.fromisoformat(h["starts_at"]), h["speed_factor"]) for h in hours] == profile(town)
    assert hours[8]["speed_factor"] / hours[12]["speed_factor"] == pytest.approx(0.5, rel=0.03)
    assert f"08:00{hours[8]['speed_factor']:>7.0%} {hours[32]['speed_factor']:>7.0%}*" in text
    assert "America/New_York" in text
    assert "In 144 of the 168 hours no trip was fitted" in text
    assert "leave out --by-time" in town.refusal("calibrate", "--undo", "--by-time")
    assert "as it was before" in town.pgtaxi("calibrate", "--undo").stdout
