"""`pgtaxi optimise` and `taxi.optimisations`, on the real clock."""

import json
import signal
from datetime import timedelta
from threading import Event
from zoneinfo import ZoneInfo

import pytest

from dispatcher.cli.optimise import optimise
from dispatcher.daemon import loop
from dispatcher.daemon.optimisation import replanning
from dispatcher.daemon.optimisation.replanning import Replanning, Task, period_of
from dispatcher.optimise.bookings import period
from dispatcher.optimise.exact import programme
from dispatcher.postgres.connections import connect
from dispatcher.progress import silent
from tests.support.live import book, decided, serving, wait_until
from tests.support.world import at

pytestmark = pytest.mark.slow

PROMISES = "SELECT id, earliest_pickup, latest_pickup, latest_dropoff, status FROM taxi.requests ORDER BY id"
EVERYTHING = "SELECT (SELECT json_agg(stops) FROM taxi.stops), (SELECT count(*) FROM taxi.events)"
WEST, EAST = 1, 2
ZONE = ZoneInfo("Pacific/Auckland")


class Day:
    """Two rides in the east were given to the western taxi, before the eastern one was there."""

    def __init__(self, world, is_rostered=False):
        self.world, self.is_rostered = world, is_rostered
        world.street()
        world.set(time_zone=ZONE.key)
        with world.engine.begin() as db:
            self.start, self.end = period_of(db, None, None)
        self.date = self.start.astimezone(ZONE).date().isoformat()
        self.taxi(0)
        self.rides = [self.book(8500, 9500, 9), self.book(9500, 8500, 14)]
        self.taxi(10_000)

    def taxi(self, x):
        taxi_id = self.world.taxi(at(x))
        for day in (0, 24) if self.is_rostered else ():
            hours = {"starts_at": self.hour(day + 7), "ends_at": self.hour(day + 18)}
            shift_id = self.world.insert("taxi.shifts", taxi_id=taxi_id, **hours)
            self.world.insert("taxi.breaks", shift_id=shift_id, earliest_start=self.hour(day + 12), duration_s=1800)

    def hour(self, hours):
        return self.start + timedelta(hours=hours)

    def book(self, pickup, dropoff, hour):
        request_id = book(self.world, at(pickup), at(dropoff), earliest_pickup=self.hour(hour))
        loop.run_once(self.world.url, Event())
        return request_id

    def taxis(self):
        return self.world.column("SELECT taxi_id FROM taxi.requests WHERE status = 'assigned' ORDER BY id")

    def optimise(self, meanwhile=None, exact=False):
        """`meanwhile` is called between the first search and the saving."""
        calls = [meanwhile] if meanwhile else []

        def progress(stage, *_):
            if stage == "Saving" and calls:
                calls.pop()()

        result = Replanning(self.world.engine, Task(self.start, self.end, 0.2, exact, False), progress, bool).run()
        assert not self.world.violations()
        return result


@pytest.mark.parametrize("is_rostered", [False, True])
def test_tomorrows_rides_move_with_their_promises_and_other_days_stay(world, is_rostered):
    day = Day(world, is_rostered)
    world.rows("UPDATE taxi.taxis SET seats = 8 WHERE id = %s", WEST)
    book(world, at(1500), at(500), earliest_pickup=day.hour(24 + 9), passengers=8)
    loop.run_once(world.url, Event())
    promises = world.rows(PROMISES)
    figures = day.optimise().figures
    assert day.taxis() == [EAST, EAST, WEST] and world.rows(PROMISES) == promises
    assert world.events(1) == ["assigned", "reassigned"]
    assert (figures.bookings, figures.reassigned, figures.vehicles_after) == (2, 2, 1)
    assert figures.km_before == pytest.approx(10.5, abs=0.02) and figures.hours_after < figures.hours_before


def test_the_command_shows_a_dry_runs_figures_and_then_saves_a_proven_optimum(world):
    day = Day(world)
    before = world.row(EVERYTHING)
    shown = world.pgtaxi("optimise", "--dry-run", "--seconds", 0.2).stdout
    assert "10.5 km before, 3.5 km after (-66.7%)" in shown and world.row(EVERYTHING) == before
    result = json.loads(world.pgtaxi("optimise", "--exact", "--json").stdout)
    assert result["proven"] and result["bound_hours"] == result["hours_after"] == round(350 / 3600, 3)
    assert result["from_time"][10:19] == "T00:00:00" and day.taxis() == [EAST, EAST]


def test_what_is_booked_and_cancelled_during_the_search_is_in_the_result_and_voids_a_proof(world):
    day = Day(world)

    def meanwhile():
        day.book(8500, 9500, 16)
        world.rows("SELECT taxi.cancel(%s)", day.rides[0])

    figures, verdict = day.optimise(meanwhile, exact=True)
    assert day.taxis() == [EAST, EAST] and figures.bookings == 2
    assert verdict == (False, None, "plans_changed")


def test_a_ride_that_is_pinned_during_the_search_stays(world):
    day = Day(world)
    day.optimise(lambda: world.rows("UPDATE taxi.requests SET pinned = true WHERE id = %s", day.rides[1]))
    assert day.taxis()[1] == WEST


def test_a_roster_that_changes_during_the_search_is_obeyed(world):
    day = Day(world, is_rostered=True)
    day.optimise(lambda: world.rows("DELETE FROM taxi.shifts WHERE taxi_id = 2 AND starts_at < %s", day.end))
    assert day.taxis() == [WEST, WEST]


@pytest.mark.parametrize("change", ["map", "traffic"])
def test_the_result_survives_other_roads(world, change):
    day = Day(world)
    jam = {"geom": world.line(at(0), at(10_000)), "speed_factor": 0.9}
    day.optimise(lambda: world.street(12) if change == "map" else world.insert("taxi.traffic", **jam))
    assert day.taxis() == [EAST, EAST]


def test_a_long_period_is_searched_in_parts_and_saved_whole(world, monkeypatch):
    day = Day(world)
    day.book(500, 1500, 16), day.book(3500, 4500, 19)
    day.taxi(3500)
    loop.run_once(world.url, Event())
    monkeypatch.setattr(period, "PART_BOOKINGS", 2)
    _, verdict = day.optimise(exact=True)
    assert day.taxis() == [EAST, EAST, WEST, 3] and verdict.why_unproven == "too_large"


def test_time_for_a_proof_is_not_used_up_if_the_period_is_too_large_for_one(world, monkeypatch):
    day = Day(world)
    monkeypatch.setattr(programme, "MAX_RIDES", 1)
    _, verdict = Replanning(world.engine, Task(day.start, day.end, 86_400, True, False), silent, bool).run()
    assert verdict.why_unproven == "too_large" and day.taxis() == [EAST, EAST]


def test_a_failure_while_saving_saves_nothing(world):
    day = Day(world)
    loop.run_once(world.url, Event())
    before, task = world.row(EVERYTHING), Task(day.start, day.end, 0.2, False, False)
    with pytest.raises(ZeroDivisionError):
        Replanning(world.engine, task, silent, bool).run(lambda db, result: 1 / 0)
    assert world.row(EVERYTHING) == before


def test_a_ride_that_an_open_transaction_holds_is_left_alone(world):
    day = Day(world)
    with connect(world.url) as user:
        user.execute("SELECT FROM taxi.requests FOR UPDATE")
        day.optimise()
    assert day.taxis() == [WEST, WEST]


def optimise_until_interrupted(world):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        optimise(seconds=86_400, database=world.url)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def test_the_search_holds_nothing_and_ctrl_c_saves_its_best_result(world, monkeypatch, capsys):
    day, search, questions = Day(world), replanning.search, iter(range(20))
    open_transactions = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND state ~ 'idle in'"

    def interrupted(problem, seconds, goes_on, **options):
        def ask():
            if next(questions, None) == 19:
                assert not world.rows(open_transactions)
                signal.raise_signal(signal.SIGINT)
            return goes_on()

        return search(problem, seconds, ask, **options)

    monkeypatch.setattr(replanning, "search", interrupted)
    optimise_until_interrupted(world)
    assert day.taxis() == [EAST, EAST] and "The new plans are saved." in capsys.readouterr().out


def test_ctrl_c_while_the_solver_is_compiled_says_that_no_search_ran(world, monkeypatch, capsys):
    day = Day(world)
    monkeypatch.setattr(replanning, "wait_for_the_solver", lambda goes_on: signal.raise_signal(signal.SIGINT))
    optimise_until_interrupted(world)
    assert day.taxis() == [WEST, WEST] and "stopped before the search began" in capsys.readouterr().out


def test_a_period_that_makes_no_sense_is_refused(world):
    assert "ends before it begins" in world.refusal("optimise", "--from", "2030-05-07", "--until", "2030-05-06")


def test_a_daemon_does_each_row_in_turn_and_goes_on_deciding_requests(world, monkeypatch):
    day, operator, dispatcher = Day(world), world.login(), world.login()
    for login, role in ((operator, "taxi_operator"), (dispatcher, "taxi_dispatcher")):
        world.rows(f"GRANT {role} TO {login.db.info.user}")
    monkeypatch.setattr(loop, "HEARTBEAT_S", 0.1)
    endless = operator.insert("taxi.optimisations", seconds=86_400)
    senseless = operator.insert("taxi.optimisations", until_time="2001-01-01")
    abandoned = world.insert("taxi.optimisations", seconds=0.2, status="running", daemon="a daemon that has died")
    row = "SELECT * FROM taxi.optimisations WHERE id = %s"
    with serving(dispatcher.url):
        wait_until(lambda: operator.row(row, endless).progress > 0)
        assert decided(world, book(world, at(500), at(200))).status == "assigned"
        operator.rows("DELETE FROM taxi.optimisations WHERE id = %s", endless)
        wait_until(lambda: operator.row(row, abandoned).status == "done")
    assert operator.row(row, senseless).error.startswith("the period ends before it begins")
    done = operator.row(row, abandoned)
    assert (done.from_time, done.progress, done.reassigned) == (day.start, 1, 2) and day.taxis()[:2] == [EAST, EAST]
