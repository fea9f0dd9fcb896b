"""`pgtaxi experiment` gives figures that can be worked out by hand on a street that is driven at 10 m/s."""

import csv
from random import Random
from statistics import fmean

import pytest

from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import Trip
from dispatcher.simulation.demand import TRIPS_PER_SEARCH, with_direct_times
from dispatcher.simulation.experiments import matching, poisson
from dispatcher.simulation.experiments.trials import dry_run, run_trials
from dispatcher.store.settings import read_settings
from tests.support.world import START, lon_lat, seconds

OPENS_AT = START.timestamp()
OFF_THE_MAP = 90_000
SMALL = "experiment", "poisson", "--taxis", 6, "--rate", 3, "--minutes", 5, "--tick", 60


def trip(at, pickup_m, dropoff_m):
    return Trip(OPENS_AT + at, lon_lat((pickup_m, 0)), lon_lat((dropoff_m, 0)))


def write_log(path, trips):
    rows = [",".join(map(str, (int(each.at), *each.pickup, *each.dropoff))) for each in trips]
    path.write_text("\n".join(["pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat", *rows, ""]))
    return path


def trials_of(requests, drives, *limits):
    """Return the trials without sharing and with it, for each (detour factor, longest wait)."""
    trials = matching.trials(matching.Split(requests, drives, 0))
    return [each for each in trials if (each.settings["detour_factor"], each.settings["max_wait_s"]) in limits]


def draw(world, seed=0, taxis=20, per_minute=5):
    with dry_run(world.engine, {}, poisson.VARIED) as db:
        return poisson.draw(db, taxis, per_minute, 10, OPENS_AT, Random(seed))


def settings_of(world):
    with world.engine.connect() as db:
        return read_settings(db)


def test_a_sample_is_the_consecutive_trips_that_span_the_least_time():
    log = [trip(at, 0, 1000) for at in (0, 10, 500, 520, 530, 900)]
    assert matching.busiest_period(log, 2) == log[:2]
    assert matching.busiest_period(log, 3) == log[2:5]
    assert matching.busiest_period(log, 6) == matching.busiest_period(log, 99) == log


@pytest.mark.slow
def test_direct_times_stay_with_their_trips_where_some_have_no_route(street):
    trips = [trip(0, 0, OFF_THE_MAP), trip(0, 500, 500)] * (TRIPS_PER_SEARCH // 2) + [
        trip(0, 500, 500),
        trip(0, 3500, 200),
    ]
    with street.engine.connect() as db:
        assert with_direct_times(db, trips) == [(330, trips[-1])]


@pytest.mark.slow
def test_a_seed_splits_the_log_into_two_thirds_and_one(street):
    log = [trip(at, 0, 1000) for at in range(30)]
    with street.engine.connect() as db:
        first, again, other = (matching.split(db, log, Random(seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert (len(first.requests), len(first.drives)) == (20, 10)
    assert sorted(first.requests + [drive for _, drive in first.drives]) == log


@pytest.mark.slow
def test_drives_with_no_route_are_counted(street):
    log = [trip(at, 0, OFF_THE_MAP if at % 2 else 1000) for at in range(30)]
    with street.engine.connect() as db:
        split = matching.split(db, log, Random(0))
        assert split.drives_with_no_route == sum(each not in split.requests for each in log[1::2]) > 0
        with pytest.raises(UserError, match="none of the drives has a route"):
            matching.split(db, log[1::2], Random(0))


@pytest.mark.slow
def test_every_column_of_the_papers_tables_has_the_value_worked_out_by_hand(street):
    # The driver has 600 + 1.2 × 1,000 s for the whole street. Both riders go the same way, and a stop takes 30 s.
    requests = [trip(0, 1000, 7000), trip(0, 2000, 6000)]
    trials = trials_of(requests, [(1000, trip(0, 0, 10_000)), (100, trip(9000, 0, 1000))], (1.2, 600))
    without, sharing = run_trials(street.engine, trials, {}, tick_s=1)

    both = {"requests": 2, "taxis": 2, "drivers": 1, "mean_driver_km": 10, "mean_driver_s": 1000, "broken_promises": 0}
    # Alone, the second would be fetched at 100 + 30 + 600 + 30 + 500 s, or else the first at 200 + 30 + 400 + 30 + 500.
    alone = {"served": 1, "shared": 0, "mean_wait_s": 100, "mean_ride_km": 6, "mean_ride_s": 600}
    # Together, they wait 100 and 230 s, and ride 600 s with two stops on the way, and 400 s.
    together = {"served": 2, "shared": 2, "mean_wait_s": 165, "mean_ride_km": 5, "mean_ride_s": 530}
    assert without | both | alone == without
    assert sharing | both | together == sharing
    assert street.metres("SELECT ST_Collect(geom ORDER BY id) FROM taxi.fleet") == [(10_000, 0), (1000, 0)]
    assert street.violations() == []


@pytest.mark.slow
def test_a_driver_takes_no_rider_who_would_make_them_late(street):
    # For a drive of 100 s the rider means 400 s out, 300 s back and two stops: 760 s. λ allows 780, 750 or 720 s.
    trials = trials_of([trip(0, 2000, 4000)], [(100, trip(0, 0, 1000))], (1.8, 600), (1.5, 600))[::2]
    seen = [
        (result["served"], result["mean_driver_km"], seconds(street.value("SELECT max(arrives_at) FROM taxi.legs")))
        for result in run_trials(street.engine, trials, {}, tick_s=1)
    ]
    assert seen == [(1, 7, 780), (0, None, 750)]


@pytest.mark.slow
def test_a_driver_who_is_gone_before_the_first_request_still_makes_the_drive(street):
    trials = trials_of([trip(5000, 0, 1000)], [(100, trip(0, 0, 1000))], (1.2, 600))[:1]
    (result,) = run_trials(street.engine, trials, {}, tick_s=60)
    assert result["served"] == 0
    assert [seconds(at) for at in street.row("SELECT departs_at, arrives_at FROM taxi.legs")] == [620, 720]


@pytest.mark.slow
def test_settings_are_put_back_when_a_run_is_interrupted(own_street):
    def interrupt(*_):
        raise KeyboardInterrupt

    own_street.set(slack_s=5)
    before = settings_of(own_street)
    trials = trials_of([trip(0, 0, 1000)], [(100, trip(0, 0, 1000))], (1.8, 1800))
    with pytest.raises(KeyboardInterrupt):
        next(run_trials(own_street.engine, trials, {"objective": "wait"}, 1, interrupt))
    assert settings_of(own_street) == before


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [12, 60], ids=["random trips are too short", "random trips are too long"])
def test_rides_take_ten_minutes_on_average(world, blocks):
    world.street(blocks)
    scenario = draw(world)
    # The speed is 10 m/s, and a degree is 111,319.5 m.
    direct_s = fmean(abs(each.pickup[0] - each.dropoff[0]) * 11_131.95 for each in scenario.requests)
    assert scenario.mean_direct_s == pytest.approx(direct_s, abs=0.01)
    assert direct_s == pytest.approx(600, abs=poisson.MEAN_TOLERANCE_S)
    assert not scenario.is_map_too_small


@pytest.mark.slow
def test_taxis_start_with_their_own_riders_who_are_not_counted(street):
    scenario = draw(street, per_minute=1)
    assert {party.passengers for party in scenario.on_board} == {1, 2, 3, 4}
    starts = {party.pickup: party.passengers for party in scenario.on_board}
    for result in run_trials(street.engine, poisson.trials(scenario), {}, tick_s=120):
        on_board = street.column(
            "SELECT coalesce(sum(passengers), 0) FROM taxi.taxis"
            " LEFT JOIN taxi.requests ON taxi_id = taxis.id AND picked_up_at < %s GROUP BY taxis.id ORDER BY taxis.id",
            START,
        )
        completed = street.value("SELECT count(*) FROM taxi.requests WHERE status = 'completed'")
        assert on_board == [starts.get(taxi.start, 0) for taxi in scenario.taxis]
        assert 0 in on_board
        assert (result["requests"], result["served"]) == (len(scenario.requests), completed - len(starts))
        assert street.violations() == []


@pytest.mark.slow
def test_poisson_repeats_by_its_seed_and_says_that_a_map_is_too_small(world):
    world.street(3)
    as_csv, as_table = world.pgtaxi(*SMALL, "--csv"), world.pgtaxi(*SMALL)
    without, sharing = csv.DictReader(as_csv.stdout.splitlines())
    assert (without["sharing"], without["shared"], sharing["sharing"]) == ("false", "0", "true")
    assert f"Requests served {sharing['served']} {without['served']} " in " ".join(as_table.stdout.split())
    assert f"Mean ride, km {float(sharing['mean_ride_km']):.1f} " in " ".join(as_table.stdout.split())
    assert "too small" in as_csv.stderr
    assert float(sharing["mean_direct_s"]) < 300


@pytest.mark.slow
def test_matching_prints_three_tables_and_puts_the_settings_back(own_street, tmp_path):
    # However the three trips at 0 s are split, both riders go the driver's way. There and back takes over 10 minutes.
    log = write_log(tmp_path / "log.csv", [trip(-9000, 0, 1000), *[trip(0, 0, 4000)] * 3])
    own_street.set(max_wait_s=77, sharing=False)
    before = settings_of(own_street)
    printed = own_street.pgtaxi(
        "experiment", "matching", "--trips", log, "--sample", 3, "--set", "stop_duration_s=0"
    ).stdout
    rows = [" ".join(line.split()) for line in printed.splitlines()]
    assert rows[:3] == ["Trips 2030-05-06 08:00 to 08:00 UTC", "Requests 2", "Drives 1"]
    assert [row for row in rows if row.startswith("1.2 10 min")] == [
        "1.2 10 min 2 1 1 1",
        "1.2 10 min 0.0 0.0 4.0 4.0 6.7 6.7",
        "1.2 10 min 4.0 4.0 6.7 6.7",
    ]
    assert sum(" min " in row for row in rows if row.startswith("1.")) == 3 * 9
    assert max(map(len, printed.splitlines())) <= 80
    assert settings_of(own_street) == before

    own_street.set(max_wait_s=88)
    own_street.pgtaxi("simulate", "--clear")
    assert settings_of(own_street) == before | {"max_wait_s": 88}


@pytest.mark.slow
def test_a_mistake_leaves_the_last_simulation(street):
    list(run_trials(street.engine, trials_of([trip(0, 0, 1000)], [(100, trip(0, 0, 1000))], (1.2, 600))[:1], {}, 1))
    with pytest.raises(UserError, match="too few trips"), dry_run(street.engine, {}, matching.VARIED) as db:
        matching.split(db, [trip(0, 0, 1000)] * 2, Random(0))
    with pytest.raises(UserError, match="sets sharing itself"), dry_run(street.engine, {"sharing": 0}, poisson.VARIED):
        pass
    assert street.column("SELECT status FROM taxi.requests") == ["completed"]


@pytest.mark.slow
def test_live_data_is_refused(own_street):
    taxi_id = own_street.taxi((0, 0))
    assert "holds live taxis" in own_street.refusal(*SMALL)
    assert own_street.column("SELECT id FROM taxi.taxis") == [taxi_id]
