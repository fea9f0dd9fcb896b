"""`pgtaxi simulate` replays demand, keeps its result in the tables, and never touches live data."""

import json
import subprocess

import pytest

from tests.support.world import lon_lat

pytestmark = pytest.mark.slow

MADE_UP = "--rate", 3, "--minutes", 10, "--taxis", 4, "--json"


def simulate(world, *arguments):
    return json.loads(world.pgtaxi("simulate", *arguments).stdout)


def cells(*points):
    return ",".join(str(degrees) for point in points for degrees in lon_lat(point))


def test_a_trip_file_is_replayed_and_every_row_is_accounted_for(street, tmp_path):
    trips, fleet = tmp_path / "trips.csv", tmp_path / "fleet.csv"
    trips.write_text(
        "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,passengers\n"
        f"2030-01-01 08:00:00,{cells((1000, 0), (3000, 0))},1\n"
        f"2030-01-01 08:00:05,{cells((1000, 0), (3000, 0))},9\n"
        "2030-01-01 08:00:10,,,,,1\n"
    )
    fleet.write_text(f"name,seats,lon,lat\nonly,4,{cells((0, 0))}\n")
    result = simulate(street, "--trips", trips, "--fleet", fleet, "--json")
    expected = {"requests": 2, "served": 1, "rejected": 1, "skipped_rows": 1, "broken_promises": 0}
    expected |= {"mean_wait_s": 100, "mean_ride_s": 200, "driven_km": 3, "driven_h": 0.083}
    assert {name: result[name] for name in expected} == expected
    assert street.column("SELECT status FROM taxi.requests ORDER BY id") == ["completed", "rejected"]
    assert street.metres("SELECT geom FROM taxi.fleet") == [(3000, 0)]


def test_a_booking_is_replayed_with_its_wheelchair_and_the_days_before_it_are_skipped(street, tmp_path):
    trips, fleet = tmp_path / "trips.csv", tmp_path / "fleet.csv"
    trips.write_text(
        "booked_at,pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,passengers,wheelchairs\n"
        f"2030-01-01 08:00,2030-01-29 08:00,{cells((1000, 0), (3000, 0))},0,1\n"
    )
    fleet.write_text(f"name,wheelchairs,lon,lat\ncar,0,{cells((1000, 0))}\nvan,1,{cells((0, 0))}\n")
    assert simulate(street, "--trips", trips, "--fleet", fleet, "--set", "reassign=true", "--json")["served"] == 1
    ride = (
        "SELECT taxi_id, decided_at = '2030-01-01 08:00Z' AS a, picked_up_at = '2030-01-29 08:00Z' FROM taxi.requests"
    )
    assert street.row(ride) == (2, True, True)


def test_a_replay_breaks_no_promise_and_a_seed_repeats_it(street):
    runs = []
    for seed in (1, 1, 2):
        result = simulate(street, *MADE_UP, "--seed", seed)
        assert (result["broken_promises"], result["unfinished"], street.violations()) == (0, 0, [])
        assert result["served"] >= 10
        runs.append(street.rows("SELECT * FROM taxi.requests ORDER BY id"))
    assert runs[0] == runs[1] != runs[2]


def test_the_result_stays_with_its_settings_until_it_is_cleared(own_street):
    own_street.set(detour_factor=2)
    simulate(own_street, *MADE_UP, "--set", "max_wait_s=99", "--set", "sharing=false")
    assert own_street.row("SELECT max_wait_s, sharing, detour_factor FROM taxi.settings") == (99, False, 2)
    assert not own_street.value("SELECT bool_or(shared) FROM taxi.rides")
    assert "simulate --clear" in own_street.refusal("run", "--once")

    rides = own_street.rows("SELECT * FROM taxi.rides")
    assert "max_wait_s cannot be '-1'" in own_street.refusal("simulate", *MADE_UP, "--set", "max_wait_s=-1")
    assert own_street.rows("SELECT * FROM taxi.rides") == rides

    mine = own_street.taxi((0, 0), name="added by a user")
    own_street.pgtaxi("simulate", "--clear")
    assert own_street.row("SELECT max_wait_s, sharing, detour_factor FROM taxi.settings") == (600, True, 2)
    assert own_street.column("SELECT id FROM taxi.taxis") == [mine]
    assert own_street.pgtaxi("run", "--once").stdout == "0 assigned, 0 rejected\n"


@pytest.mark.parametrize("day", [[], ["--pace-spread", 0.3, "--tick", 10]], ids=["plain", "rough"])
def test_a_week_obeys_the_standing_orders_and_services_and_keeps_them(own_street, tmp_path, day):
    world, fleet = own_street, tmp_path / "fleet.csv"
    fleet.write_text(f"name,seats,lon,lat\nonly,4,{cells((0, 0))}\n")
    zone = world.insert("taxi.zones", name="all", geom="SRID=4326;POLYGON((19 -1,21 -1,20 1,19 -1))")
    world.insert("taxi.services", from_zone_id=zone, to_zone_id=zone, weekdays=[1, 2, 3], min_notice_s=86_400)
    ends = {"pickup": world.point((1000, 0)), "dropoff": world.point((2000, 0))}
    world.insert("taxi.standing_orders", **ends, weekdays=[1, 3, 5], pickup_at="07:30")
    for _ in range(2):
        result = simulate(world, "--fleet", fleet, "--from", "2030-05-06", "--until", "2030-05-13", "--json", *day)
        assert (result["served"], result["rejected_by_reason"], result["unfinished"]) == (2, {"outside_hours": 1}, 0)
    pickups = "SELECT to_char(picked_up_at AT TIME ZONE 'UTC', 'DD HH24:MI') FROM taxi.requests ORDER BY 1 LIMIT 2"
    assert world.column(pickups) == ["06 07:30", "08 07:30"]
    world.pgtaxi("simulate", "--clear")
    world.pgtaxi("run", "--once")
    assert world.value("SELECT count(*) FROM taxi.requests") == 3


def test_live_data_is_never_simulated_over(own_street):
    own_street.taxi((0, 0))
    assert "holds live taxis" in own_street.refusal("simulate", *MADE_UP)
    assert own_street.value("SELECT count(*) FROM taxi.taxis") == 1


def test_the_manhattan_morning_starts_as_the_run_that_matched_an_exhaustive_insertion(world, shared):
    """The whole hour takes minutes, and docs/reference/figures.md has its command and its figures."""
    folder = shared / "bench" / "manhattan"
    subprocess.run(["psql", "-qX", world.url, "-f", "load.sql"], cwd=folder, check=True)
    world.pgtaxi("import-ways", "--schema", "manhattan")
    result = simulate(
        world,
        *("--trips", folder / "morning-trips.csv", "--fleet", folder / "morning-fleet.csv", "--tick", 30, "--json"),
        *("--until", "2013-03-01 08:25"),
        *("--set", "max_wait_s=300", "--set", "detour_factor=1.4", "--set", "stop_duration_s=0"),
    )
    # Ties move the share by up to a point.
    assert result["served"] / result["requests"] == pytest.approx(0.960, abs=0.01)
    assert result["driven_h"] == pytest.approx(211, rel=0.02)
    assert (result["broken_promises"], world.violations()) == (0, [])
