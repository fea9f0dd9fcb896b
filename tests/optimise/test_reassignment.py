"""`reoptimise`, its older name `reassign`, and `max_added_s`, on a street that is driven at 10 m/s."""

from random import Random

import pytest

from dispatcher.cycle.dispatcher import Dispatcher
from tests.support.random_city import RandomCity
from tests.support.world import at

pytestmark = pytest.mark.slow

PROMISES = "SELECT id, latest_pickup, latest_dropoff FROM taxi.requests WHERE taxi_id IS NOT NULL"


@pytest.fixture
def town(world):
    world.street()
    world.set(reassign=True, stop_duration_s=0)
    return world


def notified(town):
    return [int(note.payload) for note in town.db.notifies(timeout=0.1)]


def test_a_waiting_rider_moves_to_a_taxi_that_saves_driving(town):
    far = town.taxi(at(0))
    ride = town.book(at(5000), at(6000))
    near = town.taxi(at(4000))
    town.rows("LISTEN taxi_requests")
    town.run(30)
    assert town.stops(near) == [("pickup", ride.id, 130), ("dropoff", ride.id, 230)]
    assert town.position(far, 1000) == at(1000)
    assert town.ride(ride.id) == ride._replace(taxi_id=near)
    assert town.row("SELECT taxi_id, detail FROM taxi.events WHERE kind = 'reassigned'") == (
        near,
        {"from_taxi_id": far},
    )
    assert notified(town) == [ride.id]
    assert town.violations() == []


@pytest.mark.parametrize(
    ("first_at", "second_at", "setting"),
    [(0, 4000, "DEFAULT"), (4200, 5000, "true"), (0, 1100, "true")],
    ids=["off by default", "its taxi is about to arrive", "it would save 10 s"],
)
def test_a_rider_is_left_alone(town, first_at, second_at, setting):
    town.rows(f"UPDATE taxi.settings SET reassign = {setting}")
    taxi = town.taxi(at(first_at))
    ride = town.book(at(5000), at(6000))
    town.taxi(at(second_at))
    town.run(30)
    assert town.ride(ride.id).taxi_id == taxi


def test_a_rider_changes_taxi_twice_at_most_to_save_driving(town):
    town.taxi(at(0))
    ride = town.book(at(5000), at(6000))
    taxis = []
    for number, start in enumerate([1500, 2800, 4000], 1):
        taxis.append(town.taxi(at(start)))
        town.run(30 * number)
    assert town.events(ride.id) == ["assigned", "reassigned", "reassigned"]
    assert town.ride(ride.id).taxi_id == taxis[1]


def test_saving_driving_does_not_overrule_the_objective(town):
    """The other taxi ends its ride at the pick-up, but only at 400 s."""
    town.set(objective="wait", sharing=False)
    busy = town.taxi(at(9000))
    town.book(at(9000), at(5000))
    idle = town.taxi(at(2000))
    ride = town.book(at(5000), at(6000))
    town.run(30)
    assert town.ride(ride.id).taxi_id == idle
    town.set(objective="detour")
    town.run(60)
    assert town.ride(ride.id).taxi_id == busy


def test_two_riders_swap_taxis(town):
    """Each came when only the far taxi was free. Neither can join the other, who does not share, in time."""
    town.set(reassign=False, sharing=False)
    west = town.taxi(at(2000))
    eastern = town.book(at(7000), at(10_000))
    east = town.taxi(at(8000))
    western = town.book(at(3000), at(0))
    assert (eastern.taxi_id, western.taxi_id) == (west, east)
    town.set(reassign=True)
    town.run(30)
    assert (town.ride(eastern.id).taxi_id, town.ride(western.id).taxi_id) == (east, west)
    assert town.events(eastern.id) == town.events(western.id) == ["assigned", "reassigned"]
    assert town.violations() == []


def test_a_taxi_changes_the_order_of_its_stops(town):
    """The eastern rider is put last because of a jam, which then clears."""
    town.set(reassign=False, max_wait_s=3000)
    taxi = town.taxi(at(5000))
    last = town.book(at(3000), at(0))
    town.insert("taxi.traffic", osm_id=6, speed_factor=0.05, valid_until="2030-05-06 08:00:10Z")
    first = town.book(at(6000), at(7000))
    assert [stop[1] for stop in town.stops(taxi)] == [last.id, last.id, first.id, first.id]
    town.set(reassign=True)
    town.rows("LISTEN taxi_requests")
    town.run(30)
    assert [stop[1] for stop in town.stops(taxi)] == [first.id, first.id, last.id, last.id]
    assert town.column("SELECT request_id FROM taxi.events WHERE kind = 'reordered'") == notified(town) != []
    assert town.violations() == []


@pytest.mark.parametrize("reassign", [False, True])
def test_a_rider_is_ejected_for_one_who_would_be_rejected(town, reassign):
    """Only the western taxi reaches the second rider in time. The eastern one is a little farther from the first."""
    town.set(reassign=reassign, max_wait_s=250)
    west, east = town.taxi(at(3000)), town.taxi(at(7200))
    first, second = town.book(at(5000), at(9000)), town.book(at(1000), at(0))
    assert first.taxi_id == west
    if reassign:
        assert (town.ride(first.id).taxi_id, second.taxi_id) == (east, west)
        assert (town.events(first.id), town.events(second.id)) == (["assigned", "reassigned"], ["assigned"])
    else:
        assert (town.ride(first.id).taxi_id, second.reason) == (west, "would_break_promise")
    assert town.violations() == []


def test_a_rider_can_be_ejected_in_the_batch_that_assigned_them(town):
    town.set(max_wait_s=250)
    west, east = town.taxi(at(3000)), town.taxi(at(7200))
    first, second = town.request(at(5000), at(9000)), town.request(at(1000), at(0))
    town.run()
    assert (town.ride(first).taxi_id, town.ride(second).taxi_id) == (east, west)
    assert town.events(first) == ["assigned", "reassigned"]


def test_nobody_is_ejected_who_has_nowhere_to_go(town):
    town.set(max_wait_s=250)
    taxi = town.taxi(at(3000))
    first, second = town.book(at(5000), at(9000)), town.book(at(1000), at(0))
    assert (town.ride(first.id).taxi_id, second.reason) == (taxi, "would_break_promise")


def test_new_requests_come_first(town):
    town.dispatcher = Dispatcher(town.engine, simulated=True, max_batch=2)
    town.taxi(at(0))
    ride = town.book(at(5000), at(6000))
    town.taxi(at(4000))
    town.now = 30
    for _ in range(5):
        town.request(at(0), at(0))
    town.run()
    kinds = town.column("SELECT kind FROM taxi.events WHERE at > %s ORDER BY id", ride.decided_at)
    assert kinds == [*["rejected"] * 5, "reassigned"]


@pytest.mark.parametrize("seed", range(1, 6))
def test_moves_save_driving_and_change_no_promise(world, tmp_path, seed):
    city = RandomCity(world, tmp_path, seed, restricted=True, planned=seed > 3)
    settings = {"sharing": True, "limit_ride_time": seed % 2 == 0, "stop_duration_s": Random(seed).choice([0, 20])}
    world.set(**settings)
    city.add_taxis(10)
    driving = "SELECT sum(arrives_at - departs_at) FROM taxi.legs"
    for step in range(12):
        world.set(reoptimise=False)
        world.now = 120 * step
        for _ in range(6):
            city.add_request(settings)
        world.run()
        before, promises, events = world.value(driving), set(world.rows(PROMISES)), world.rows("TABLE taxi.events")
        world.set(reoptimise=True)
        world.dispatcher = Dispatcher(world.engine, simulated=True)
        world.run()
        assert (world.value(driving) < before) == (world.rows("TABLE taxi.events") != events)
        assert set(world.rows(PROMISES)) == promises
    assert world.value("SELECT count(*) FROM taxi.events WHERE kind IN ('reassigned', 'reordered')") > 0
    assert world.value("SELECT count(*) FROM taxi.events WHERE kind = 'late'") == 0
    assert world.violations() == []


@pytest.mark.parametrize(("limit", "reason"), [(None, None), (300, None), (299.999, "overload"), (0, "overload")])
def test_a_ride_that_adds_too_much_driving_is_refused(town, limit, reason):
    town.set(max_added_s=limit)
    town.taxi(at(0))
    ride = town.book(at(1000), at(3000))
    assert (ride.reason, ride.direct_s) == (reason, 200)
    assert town.book(at(9000), at(8000)).reason == "no_taxi_in_reach"


def test_under_a_limit_a_rider_gets_the_best_taxi_that_keeps_to_it(town):
    """The idle taxi would be there first. The busy one is going that way, and adds nothing."""
    town.set(objective="wait", reassign=False)
    busy = town.taxi(at(0))
    town.book(at(0), at(6000))
    town.taxi(at(3000))
    town.set(max_added_s=0)
    assert town.book(at(3000), at(5000)).taxi_id == busy
