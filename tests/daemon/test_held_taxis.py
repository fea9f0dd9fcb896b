"""A user's open transaction holds up nobody else. Cycles complete while its locks are held."""

from contextlib import closing, contextmanager
from functools import partial

import psycopg
import pytest

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.daemon import cycle_runner, held_taxis, lock
from dispatcher.daemon.connections import PrimaryConnections
from dispatcher.daemon.lock import LockedTransaction
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.pruning import Pruner
from tests.support.logins import login
from tests.support.world import after, at

pytestmark = pytest.mark.slow

HERE = "'SRID=4326;POINT(20.001 0)'"
# Each statement comes with the status that request 1 ends with if it is committed.
ON_THE_RIDE = {
    "SELECT taxi.cancel(1)": "cancelled",
    "SELECT taxi.no_show(1)": "no_show",
    "SELECT taxi.confirm_pickup(1)": "completed",
    "SELECT taxi.assign(1, 3)": "completed",
    "UPDATE taxi.requests SET note = 'side door'": "completed",
    "SELECT FROM taxi.requests FOR UPDATE": "completed",
    "SELECT FROM taxi.requests FOR SHARE": "completed",
}
ON_THE_TAXI = [
    "SELECT FROM taxi.taxis WHERE id = 2 FOR UPDATE",
    "UPDATE taxi.taxis SET name = 'renamed' WHERE id = 2",
    f"UPDATE taxi.taxis SET geom = {HERE} WHERE id = 2",
    "DELETE FROM taxi.taxis WHERE id = 2",
]
HARMLESS = [
    "UPDATE taxi.taxis SET seats = 5",
    "UPDATE taxi.settings SET max_wait_s = 500",
    "SELECT FROM taxi.requests FOR KEY SHARE",
    f"INSERT INTO taxi.requests (pickup, dropoff) VALUES ({HERE}, {HERE})",
    f"INSERT INTO taxi.positions (taxi_id, geom) SELECT id, {HERE} FROM taxi.taxis",
    f"INSERT INTO taxi.traffic (geom, speed_factor) VALUES ({HERE}, 0)",
]


@pytest.fixture
def city(street, monkeypatch):
    """Taxis 1, 2 and 3 stand at 0, 5000 and 8000. Taxi 1 picks up request 1 at 100 s, and drops it off at 200 s."""
    for x in 0, 5000, 8000:
        street.taxi(at(x))
    street.book(at(1000), at(2000))
    # A real daemon's cycles run on the test's clock, and a lock time-out fails the test.
    street.rows("GRANT UPDATE ON taxi_internal.simulation TO taxi_dispatcher")
    monkeypatch.setattr(cycle_runner, "Dispatcher", partial(Dispatcher, simulated=True))
    monkeypatch.setattr(lock, "LockedTransaction", lambda db, _, *rest: LockedTransaction(db, ms(street.now), *rest))
    monkeypatch.setattr(cycle_runner, "can_be_isolated", lambda error: False)
    with closing(PrimaryConnections(login(street, "taxi_dispatcher").url)) as primary:
        street.runner = cycle_runner.CycleRunner(primary, (), Metrics())
        yield street


def ms(seconds):
    return round(after(seconds).timestamp() * 1000)


def dispatch(city, at):
    city.set_clock(at)
    city.runner.run_cycle()
    while city.runner.has_more:
        city.runner.run_cycle()


def taxi_for(city, pickup, dropoff, at):
    city.now = at
    request_id = city.request(pickup, dropoff)
    dispatch(city, at)
    return city.ride(request_id).taxi_id


@contextmanager
def left_open(city, statement, *, commit=False):
    with psycopg.connect(city.url) as user:
        user.execute(statement)
        yield
        user.commit() if commit else user.rollback()


@pytest.mark.parametrize("commit", [True, False])
@pytest.mark.parametrize("statement", ON_THE_RIDE)
def test_a_held_ride_whose_stop_falls_due_holds_up_no_other(city, statement, commit):
    dispatch(city, 99)
    with left_open(city, statement, commit=commit):
        assert taxi_for(city, at(5000), at(6000), 105) == 2
        assert taxi_for(city, at(8000), at(9000), 110) == 3
        assert city.ride(2).status == "onboard"
    assert taxi_for(city, at(2000), at(3000), 114) == 1
    dispatch(city, 1000)
    assert city.ride(1).status == (ON_THE_RIDE[statement] if commit else "completed")
    assert commit or city.ride(1).picked_up_at == after(100)


@pytest.mark.parametrize("commit", [True, False])
@pytest.mark.parametrize("statement", ON_THE_TAXI)
def test_a_request_passes_over_a_held_taxi(city, statement, commit):
    with left_open(city, statement, commit=commit):
        assert taxi_for(city, at(5000), at(6000), 10) in (1, 3)
    dispatch(city, 1000)
    assert commit or taxi_for(city, at(5000), at(4000), 1001) == 2


def test_other_open_writes_cost_no_taxi_its_riders(city):
    with left_open(city, "; ".join(HARMLESS)):
        assert taxi_for(city, at(1000), at(2000), 90) == 1
        dispatch(city, 300)
        assert city.column("SELECT status FROM taxi.requests") == ["completed"] * 2


def test_a_taxi_takes_riders_until_its_held_ride_is_in_the_way(city):
    with left_open(city, f"SELECT taxi.cancel(1); {ON_THE_TAXI[0]}"):
        assert taxi_for(city, at(6000), at(7000), 10) == 3
        assert taxi_for(city, at(1000), at(2000), 20) == 1


def test_a_held_rider_is_rescued_once_the_transaction_ends(city):
    city.rows("UPDATE taxi.taxis SET in_service = false WHERE id = 1")
    with left_open(city, "UPDATE taxi.requests SET note = 'side door'", commit=True):
        assert taxi_for(city, at(8000), at(9000), 10) == 3
    dispatch(city, 20)
    assert (city.ride(1).taxi_id, city.ride(1).note) == (2, "side door")


def test_reassignment_leaves_a_held_rider_for_a_later_round(city, caplog):
    caplog.set_level("INFO")
    ride, nearer = city.book(at(3000), at(0), exclusive=True, max_wait_s=250), city.taxi(at(3000))
    city.set(reassign=True)
    with left_open(city, "UPDATE taxi.requests SET note = 'side door'"):
        assert taxi_for(city, at(8000), at(9000), 1) == 3
        assert "taxi 2 is left alone" in caplog.text
        assert city.ride(ride.id).taxi_id == 2
    dispatch(city, 30)
    assert city.ride(ride.id).taxi_id == nearer


def test_an_assignment_to_a_held_taxi_is_answered_once_it_is_free(city):
    city.rows("SELECT taxi.assign(1, 2)")
    with left_open(city, ON_THE_TAXI[0]):
        assert taxi_for(city, at(8000), at(9000), 10) == 3
    dispatch(city, 20)
    assert city.events(1) == ["assigned", "reassigned"]


@pytest.mark.parametrize(("brief_s", "status"), [(3600, "pending"), (0, "rejected")])
def test_nobody_is_rejected_because_a_taxi_is_held_for_a_moment(city, monkeypatch, brief_s, status):
    monkeypatch.setattr(held_taxis, "BRIEF_S", brief_s)
    request_id = city.request(at(5000), at(6000), max_wait_s=10)
    with left_open(city, ON_THE_TAXI[0]):
        city.runner.run_cycle()
        assert city.ride(request_id).status == status
    dispatch(city, 1)
    assert city.ride(request_id).taxi_id == (2 if brief_s else None)


def test_pruning_passes_over_held_rows(city):
    city.set(keep_events_days=1, keep_rider_details_days=1)
    city.book(at(5000), at(6000))
    city.run(1000)
    city.rows("UPDATE taxi.requests SET note = 'side door'; DELETE FROM taxi_internal.simulation")
    with left_open(city, "SELECT FROM taxi.requests WHERE id = 1 FOR UPDATE; SELECT FROM taxi.events FOR UPDATE"):
        Pruner(city.engine).prune_batch(ms(200_000))
    assert [city.ride(k).note for k in (1, 2)] == ["side door", None]
