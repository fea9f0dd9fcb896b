"""`rebalance`, on a street that is driven at 10 m/s."""

import pytest

from tests.support.live import book
from tests.support.world import after, at

pytestmark = pytest.mark.slow


@pytest.fixture
def town(world):
    """A taxi at 0, and a request at 4,000 m that it is too far from."""
    world.street()
    world.set(rebalance=True, max_wait_s=120, stop_duration_s=0)
    world.cab = world.taxi(at(0))
    return world


def get_rejected(town, x=4000, **columns):
    assert town.book(at(x), at(x + 1000), **columns).status == "rejected"


def state(town):
    return town.value("SELECT state FROM taxi.fleet WHERE id = %s", town.cab)


def test_an_idle_taxi_goes_to_where_a_rider_was_rejected(town):
    get_rejected(town)
    assert town.row("SELECT ends_at, round(length_m) FROM taxi.routes") == (after(400), 4000)
    assert town.row("SELECT taxi_id, detail FROM taxi.events WHERE kind = 'rebalanced'") == (town.cab, {"drive_s": 400})
    town.run(150)
    assert (state(town), town.position(town.cab, 150), town.stops(town.cab)) == ("rebalancing", at(1500), [])

    ride = town.book(at(4000), at(5000), at=500)
    assert town.stops(town.cab) == [("pickup", ride.id, 500), ("dropoff", ride.id, 600)]
    assert town.column("SELECT round(length_m) FROM taxi.legs WHERE passengers = 0") == [4000]
    assert town.violations() == []


def test_rebalancing_is_off_by_default(town):
    town.rows("UPDATE taxi.settings SET rebalance = DEFAULT")
    get_rejected(town)
    town.run(60)
    assert town.rows("SELECT 1 FROM taxi.legs") == []


def test_a_rider_interrupts_the_move_at_the_next_junction(town):
    """At 150 s it is at 1,500 m. It turns at 2,000 m, at 200 s, and is back at 1,500 m at 250 s."""
    get_rejected(town)
    ride = town.book(at(1500), at(0), at=150)
    assert town.stops(town.cab) == [("pickup", ride.id, 250), ("dropoff", ride.id, 400)]
    assert town.violations() == []


def test_no_more_taxis_go_than_the_demand_is_worth(town):
    for _ in range(5):
        town.taxi(at(0))
    get_rejected(town)
    for seconds in range(30, 600, 30):
        town.run(seconds)
    assert town.value("SELECT count(*) FROM taxi.events WHERE kind = 'rebalanced'") == 1


def test_only_the_recent_past_counts(town):
    town.set(rebalance=False)
    get_rejected(town)
    get_rejected(town, passengers=9, at=700)  # More taxis would not have helped.
    town.request(at(4000), at(5000), requested_at=after(900))
    town.set(rebalance=True)
    town.run(750)
    assert town.rows("SELECT 1 FROM taxi.routes") == []


@pytest.mark.parametrize("change", ["in_service = false", "shift_start = '{later}'", "shift_end = '{later}'"])
@pytest.mark.parametrize("when", ["before", "on the way"])
def test_a_taxi_moves_only_within_its_shift(town, change, when):
    if when == "on the way":
        get_rejected(town)
        town.run(50)
    town.rows(f"UPDATE taxi.taxis SET {change.format(later=after(300))}")
    get_rejected(town, at=60)
    assert town.position(town.cab, 1000)[0] <= 1000
    assert town.violations() == []


def test_traffic_slows_the_move_and_a_closure_ends_it(town):
    get_rejected(town)
    town.insert("taxi.traffic", osm_id=3, speed_factor=0.5)
    town.run(10)
    assert town.value("SELECT ends_at FROM taxi.routes") == after(500)
    town.insert("taxi.traffic", osm_id=3, speed_factor=0)
    town.run(20)
    town.run(200)
    assert (state(town), town.position(town.cab, 1000)) == ("idle", at(1000))
    assert town.violations() == []


def test_gps_corrects_the_move_and_a_driver_who_stays_put_is_left_alone(town):
    town.set(max_fix_age_s=3600)
    get_rejected(town)
    town.set(rebalance=False)
    for seconds, has_route in ((100, True), (400, True), (720, False)):
        town.insert("taxi.positions", taxi_id=town.cab, geom=town.point(at(0)), recorded_at=after(seconds), speed_kmh=0)
        town.run(seconds)
        assert town.position(town.cab, seconds) == at(0)
        assert bool(town.rows("SELECT 1 FROM taxi.routes")) == has_route


def test_a_simulation_repeats_exactly(make_world):
    results = []
    for setting in ("false", "true", "true"):
        world = make_world()
        world.street()
        settings = "--set", f"rebalance={setting}", "--set", f"reassign={setting}", "--set", "max_wait_s=150"
        world.pgtaxi("simulate", "--rate", 1, "--minutes", 40, "--taxis", 12, "--tick", 10, *settings)
        assert world.violations() == []
        legs = world.rows("SELECT taxi_id, departs_at, arrives_at, passengers FROM taxi.legs ORDER BY 1, 2, 3")
        results.append((legs, world.rows("SELECT id, taxi_id, dropped_off_at FROM taxi.requests ORDER BY id")))
    assert results[0] != results[1] == results[2]
    assert world.value("SELECT count(*) FROM taxi.events WHERE kind = 'rebalanced'") > 0


def test_a_fault_in_rebalancing_does_not_stop_the_dispatching(town):
    town.rows("ALTER TABLE taxi.events ADD CHECK (kind <> 'rebalanced')")
    request_id = book(town, at(4000), at(5000))
    assert "rebalancing or reassigning failed" in town.pgtaxi("run", "--once").stderr
    assert town.ride(request_id).reason == "no_taxi_in_reach"
    assert town.rows("SELECT 1 FROM taxi.routes") == []

    town.rows("ALTER TABLE taxi.events DROP CONSTRAINT events_kind_check")
    town.pgtaxi("run", "--once")
    assert town.value("SELECT round(length_m) FROM taxi.routes") <= 4000
