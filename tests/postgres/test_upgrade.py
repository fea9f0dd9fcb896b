"""A database that the release made and used survives today's `pgtaxi init`, run by an owner who is no superuser."""

import re
import subprocess

import pytest

from tests.daemon.test_packing import CENTIMETRE, legs, whereabouts
from tests.daemon.test_pruning import prune
from tests.support.live import PATIENCE_S, wait_until
from tests.support.release import (
    CANCELLED,
    LEFT_AT,
    ON_BOARD,
    PENDING,
    TOMORROW,
    WAITING,
    logged_in,
    release,  # noqa: F401
    released_database,
)
from tests.support.world import at

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("release")]


@pytest.fixture
def old(make_world):
    return released_database(make_world)


def dump(world, *flags):
    """The entries of pg_dump's output, sorted, and without the lines that hold its random key."""
    text = subprocess.check_output(["pg_dump", *flags, world.url], text=True)
    return sorted(re.sub(r"(?m)^\\(un)?restrict .*", "", text).split("\n--\n-- "))


def queries_for_every_value(world):
    """A query for each public table and view, and for each of the user's own, that names its present columns."""
    return world.column(
        """SELECT format('SELECT (%s)::text FROM %s ORDER BY 1', string_agg(quote_ident(attname), ', '), oid::regclass)
        FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0
        WHERE relkind IN ('r', 'v') AND (relnamespace::regnamespace::text IN ('taxi', 'roads') OR relname ~ '^my_')
        GROUP BY oid"""
    )


def test_every_value_and_every_view_of_the_users_survives_two_inits(old):
    before = {query: old.column(query) for query in queries_for_every_value(old)}
    assert all(before.values())

    assert old.pgtaxi("init").stdout == "The schema is installed.\n"
    assert old.pgtaxi("init").stdout == "The schema is up to date.\n"

    assert {query: old.column(query) for query in before} == before
    assert old.pgtaxi("check").stdout == "No violations.\n"
    assert old.column("SELECT label FROM taxi.find_place('high st')") == ["High Street"]


def test_the_rides_in_flight_finish_under_the_same_logins(old):
    promises = "SELECT id, latest_pickup, latest_dropoff FROM taxi.requests WHERE status <> 'pending' ORDER BY id"
    promised = old.rows(promises)
    old.pgtaxi("init")
    booker, driver, operator = (logged_in(old, role) for role in ("booker", "driver", "operator"))

    old.run(LEFT_AT)
    assert old.ride(PENDING).status == "assigned"
    assert old.value("SELECT fix_age_s FROM taxi.fleet WHERE id = 1") == 0
    assert set(booker.column("SELECT request_id FROM taxi.stops")) == {ON_BOARD, WAITING, TOMORROW, PENDING}
    assert driver.column("SELECT taxi_id FROM taxi.routes") == [1]

    # Each of these changes would be logged twice if an old trigger had stayed beside its successor.
    booker.now = LEFT_AT
    cancelled = booker.request(at(500), at(900))
    booker.rows("SELECT taxi.cancel(%s)", cancelled)
    operator.rows("UPDATE taxi.taxis SET seats = 7 WHERE id = 2")
    assert old.events(cancelled) == ["cancelled"]
    assert old.value("SELECT count(*) FROM taxi.events WHERE kind = 'refitted'") == 1

    old.run(LEFT_AT + 1)
    old.run(2 * 86_400)
    completed = [ON_BOARD, WAITING, TOMORROW, PENDING]
    assert old.column("SELECT status FROM my_rides WHERE id = ANY (%s)", completed) == ["completed"] * 4
    assert set(old.column("SELECT request_id FROM my_log WHERE status = 'completed'")) >= set(completed)
    assert old.events(CANCELLED) == ["assigned", "cancelled"]
    assert old.rows(promises)[: len(promised)] == promised
    assert old.pgtaxi("check").stdout == "No violations.\n"


def test_the_legs_of_the_release_are_packed_and_none_is_deleted(old):
    before, places = legs(old), whereabouts(old, 0, LEFT_AT - 300)
    old.pgtaxi("init")
    prune(old, 900 * 86_400)
    assert old.value("SELECT count(*) FROM taxi_internal.packs") > 0
    assert legs(old) == before
    assert whereabouts(old, 0, LEFT_AT - 300) == pytest.approx(places, abs=CENTIMETRE)
    old.run(2 * 86_400)
    assert old.violations() == []


def test_a_database_whose_tables_are_all_published_is_upgraded_and_dispatches(old):
    old.admin.rows("CREATE PUBLICATION everything FOR ALL TABLES")
    old.pgtaxi("init")
    old.run(LEFT_AT)
    assert old.ride(PENDING).status == "assigned"


def test_the_upgraded_schema_equals_a_fresh_one(old, world):
    old.pgtaxi("init")
    old.rows("DROP TRIGGER write_my_log ON taxi.requests")
    flags = "--schema-only", "--no-owner", "--schema=taxi*", "--schema=roads"
    assert dump(old.admin, *flags) == dump(world, *flags)
    assert old.rows("TABLE taxi_internal.installed") == world.rows("TABLE taxi_internal.installed")


def test_an_upgrade_that_is_interrupted_in_its_last_step_leaves_the_old_database_whole(old):
    old.admin.rows(
        """CREATE FUNCTION public.disconnect() RETURNS event_trigger LANGUAGE plpgsql SECURITY DEFINER
        AS 'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); END';
        CREATE EVENT TRIGGER disconnect ON sql_drop WHEN TAG IN ('DROP FUNCTION') EXECUTE FUNCTION disconnect()"""
    )
    before = dump(old.admin)
    assert "connection" in old.refusal("init")
    assert dump(old.admin) == before
    old.admin.rows("DROP EVENT TRIGGER disconnect")
    assert old.pgtaxi("init").stdout == "The schema is installed.\n"


def test_a_users_view_on_an_obsolete_function_stops_the_upgrade_and_is_named(old):
    # The release's own views and functions use this function too, and they must not be blamed.
    old.rows("CREATE VIEW public.mine AS SELECT taxi_internal.holds(current_user, 'taxi_driver')")
    before = dump(old.admin)
    assert old.refusal("init") == (
        "pgtaxi: view mine depends on function taxi_internal.holds(name,text), which this pgTaxi no longer has: "
        "change or drop your object, and run `pgtaxi init` again"
    )
    assert dump(old.admin) == before
    old.rows("DROP VIEW mine")
    old.pgtaxi("init")


def test_a_users_objects_stay_even_where_they_look_like_ours(old):
    old.rows(
        """CREATE FUNCTION taxi_internal.mine() RETURNS integer RETURN 1;
        CREATE FUNCTION taxi.holds() RETURNS integer RETURN 2;
        CREATE VIEW taxi_internal.my_stops AS SELECT request_id FROM taxi_internal.planned_stops;
        CREATE TRIGGER call_off AFTER INSERT ON taxi.traffic EXECUTE FUNCTION taxi_internal.notify('mine')"""
    )
    old.pgtaxi("init")
    old.rows("UPDATE taxi_internal.installed SET sql_digest = 'so that there is a second upgrade'")
    old.pgtaxi("init")
    assert old.row("SELECT taxi_internal.mine(), taxi.holds(), count(*) > 0 FROM taxi_internal.my_stops") == (
        1,
        2,
        True,
    )
    assert old.column("SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'call_off'") == ["taxi.traffic"]


def test_todays_daemon_refuses_the_old_schema(old):
    assert logged_in(old, "dispatcher").refusal("run") == (
        "pgtaxi: this database's schema is older than this pgTaxi: "
        "stop its daemons, and run `pgtaxi init` as released_owner"
    )


def test_an_old_daemon_stops_at_the_upgrade_and_refuses_to_start_again(old, release):  # noqa: F811
    def start_daemon():
        return release.start("-m", "dispatcher", "run", "--database", url, stderr=subprocess.PIPE)

    def log_of_failed(daemon):
        lines = daemon.communicate(timeout=PATIENCE_S)[1].splitlines()
        assert daemon.returncode == 1
        return lines

    url = logged_in(old, "dispatcher").url
    old.rows("DELETE FROM taxi_internal.simulation")
    daemons = [start_daemon()]
    try:
        wait_until(lambda: old.rows("TABLE taxi_internal.daemons"))
        old.pgtaxi("init")
        daemons.append(start_daemon())
        (*_, last_line), (only_line,) = map(log_of_failed, daemons)
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()
    assert last_line == only_line
    assert re.fullmatch("pgtaxi: this database's schema, .* is newer than this pgTaxi .*: upgrade pgTaxi", only_line)
