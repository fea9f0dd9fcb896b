"""Plans that wait their turn after a change of traffic. A turn takes one plan here, and blocks take 100 s."""

import pytest

from dispatcher.cycle import contests, turns
from dispatcher.cycle.dispatcher import Dispatcher, Quarantine
from dispatcher.cycle.quotes import answer_quotes
from tests.support.live import book
from tests.support.quotes import ask, dispatch, offers_of
from tests.support.world import after, at, seconds

pytestmark = pytest.mark.slow

# Each taxi starts at its own block, and drives a rider two blocks on.
STARTS = {1: 0, 2: 2, 3: 4, 4: 6, 5: 8}


@pytest.fixture
def town(plain_street, monkeypatch):
    monkeypatch.setattr(turns, "are_taken", lambda cycle, limit: True)
    monkeypatch.setattr(turns, "MIN_STOPS", 1)
    monkeypatch.setattr(turns, "BUDGET_S", 0)
    monkeypatch.setattr(contests, "FIRST_ROUND", 1)
    world = plain_street
    world.set(stop_duration_s=0, max_wait_s=150)
    for block in STARTS.values():
        world.taxi(at(1000 * block))
        world.request(at(1000 * block), at(1000 * block + 2000), max_wait_s=0, detour_factor=3)
    world.run()
    world.run(1)
    yield world
    assert world.violations() == []


def moment(world):
    return round(after(world.now).timestamp() * 1000)


def cycle(world, at):
    world.set_clock(at)
    world.dispatcher.cycle(moment(world))


def slow(world, factor, blocks=range(10)):
    world.rows("INSERT INTO taxi.traffic (osm_id, speed_factor) SELECT 1 + unnest(%s::int[]), %s", list(blocks), factor)


def waiting(world):
    return world.column("SELECT id FROM taxi_internal.plans WHERE retime_by IS NOT NULL ORDER BY id")


def etas(world, taxi_id):
    return [eta for _, _, eta in world.stops(taxi_id)]


def test_only_the_plans_that_a_change_touches_wait_and_the_most_urgent_goes_first(town):
    slow(town, 0.5, [1, 3])
    slow(town, 0, [7])
    cycle(town, 10)
    assert (waiting(town), etas(town, 4)) == ([1, 2], [None])
    town.run()
    assert (waiting(town), [etas(town, k) for k in (1, 2, 3)]) == ([], [[300], [300], [200]])


def test_a_request_has_the_plan_that_takes_it_retimed_out_of_turn(town):
    slow(town, 0.5)
    ride = town.request(at(9000), at(10_000))
    cycle(town, 10)
    assert (town.ride(ride).taxi_id, etas(town, 5), waiting(town)) == (5, [100, 300, 300], [1, 2, 3, 4])


def test_a_request_gets_a_taxi_whose_old_times_would_rule_it_out(town):
    slow(town, 0.4)
    town.run(10)
    town.rows("DELETE FROM taxi.traffic")
    ride = town.request(at(10_000), at(9000), max_wait_s=210)
    cycle(town, 20)
    assert (town.ride(ride).taxi_id, etas(town, 5), waiting(town)) == (5, [200, 200, 300], [1, 2, 3, 4])


def test_a_rejection_gives_the_reason_that_the_waiting_plans_would_give(town):
    slow(town, 0.5)
    ride = town.request(at(9000), at(10_000), passengers=4)
    cycle(town, 10)
    assert (town.ride(ride).reason, 5 in waiting(town)) == ("no_seat", True)


def test_a_quote_is_offered_the_new_times_of_a_waiting_plan_and_leaves_it_waiting(town):
    slow(town, 0.5)
    cycle(town, 10)
    quote = ask(town, at(9000), at(10_000), requested_at=after(10))
    with town.engine.begin() as db:
        answer_quotes(town.dispatcher.begin(db, moment(town), Quarantine()), [quote], {})
    assert ([seconds(offer.dropoff_eta) for offer in offers_of(town, quote)], etas(town, 5)) == ([300], [200])


def test_an_operator_assigns_to_a_plan_that_has_been_retimed(town):
    slow(town, 0.5)
    town.rows("SELECT taxi.assign(%s, 5)", town.request(at(8500), at(9500), max_wait_s=300))
    town.rows("SELECT taxi.assign(%s, 4)", town.request(at(8000), at(7000), max_wait_s=600))
    cycle(town, 10)
    assert (etas(town, 4), waiting(town)) == ([300, 300, 500], [2, 3])


def test_the_rider_of_a_taxi_that_breaks_down_is_rescued_by_a_plan_that_was_waiting(town):
    slow(town, 0.5)
    cycle(town, 10)
    town.rows("UPDATE taxi.taxis SET in_service = false WHERE id IN (1, 5)")
    town.rows("UPDATE taxi.taxis SET in_service = true WHERE id = 1")
    cycle(town, 11)
    assert (town.ride(5).taxi_id, etas(town, 4)[0]) == (4, 300)


def test_no_stop_is_made_beyond_a_closure_even_if_another_daemon_takes_over_much_later(town):
    slow(town, 0, [3, 5])
    cycle(town, 10)
    assert waiting(town) == [3]
    town.dispatcher = Dispatcher(town.engine, simulated=True)
    town.run(1000)
    assert (town.ride(3).status, etas(town, 3), town.position(3, 1000)) == ("onboard", [None], (5000, 0))


def test_a_plan_with_a_change_of_its_own_leaves_the_queue_at_once(town):
    slow(town, 0.5)
    town.rows("UPDATE taxi.taxis SET seats = 5 WHERE id = 4")
    cycle(town, 10)
    assert (etas(town, 4), waiting(town)) == ([300], [2, 3, 5])


def test_a_rider_whom_the_change_makes_late_is_rescued_once_every_plan_is_retimed(town):
    late = town.book(at(2000), at(1000), max_wait_s=210, at=2)
    town.rows("SELECT taxi.assign(%s, 1)", late.id)
    town.run()
    town.rows("UPDATE taxi.requests SET pinned = false")
    spare = town.taxi(at(3000))
    town.run()
    slow(town, 0.5, [1, 5])
    cycle(town, 10)
    assert (town.ride(late.id).taxi_id, town.events(late.id)[-1], waiting(town)) == (1, "late", [3])
    town.run()
    assert town.ride(late.id).taxi_id == spare


def test_no_plan_starves_while_requests_and_changes_keep_coming(town):
    for k in range(6):
        slow(town, 0.9 - k / 10)
        town.request(at(1000), at(2000))
        cycle(town, 10 + 2 * k)
    assert all(etas(town, taxi_id)[-1] > 200 for taxi_id in STARTS)


def test_run_once_leaves_no_plan_waiting(plain_street, monkeypatch):
    monkeypatch.setattr(turns, "MIN_STOPS", 1)
    for block in (0, 3, 6):
        plain_street.taxi(at(1000 * block))
        book(plain_street, at(1000 * block), at(1000 * block + 3000))
    dispatch(plain_street)
    slow(plain_street, 0.5)
    dispatch(plain_street)
    late = "SELECT count(*) FROM taxi.stops WHERE kind = 'dropoff' AND eta > now() + interval '450 s'"
    assert plain_street.value(late) == 3


def test_small_changes_do_not_make_the_turns_ever_larger(town, monkeypatch):
    monkeypatch.setattr(turns, "BUDGET_S", 1000)
    for k in range(6):
        town.rows("DELETE FROM taxi.traffic")
        slow(town, 0.9 - k / 100)
        cycle(town, 10 + 2 * k)
    assert 0 < town.dispatcher._caches.turns.stops <= 2 * town.value("SELECT count(*) FROM taxi.stops")
