"""A rider's details are for staff, the booker and the ride's own driver, and only for as long as they are kept."""

import json
from types import SimpleNamespace

import pytest
from psycopg import errors

from dispatcher.daemon.pruning import Pruner
from tests.support.logins import login
from tests.support.world import after, at

pytestmark = pytest.mark.slow

COLUMNS = ("rider_name", "rider_phone", "note", "pickup_label", "dropoff_label")
DETAILS = {column: f"secret {column}" for column in COLUMNS}
DAY = 86_400


@pytest.fixture(scope="module")
def city(make_module_world):
    """The booker's request 1 has details, and is in the driver's taxi. The owner's request 2 has none."""
    world = make_module_world()
    world.street()
    city = SimpleNamespace(owner=world, **{role: login(world, f"taxi_{role}") for role in ("booker", "driver")})
    world.taxi(at(0), driver_role=city.driver.name)
    city.booker.request(at(500), at(3000), **DETAILS)
    world.book(at(500), at(3000))
    return city


def readable_text(reader):
    """Everything that a login can select, column by column, from any table or view."""
    columns = reader.rows(
        """SELECT attrelid::regclass::text, quote_ident(attname) FROM pg_attribute JOIN pg_class ON oid = attrelid
        WHERE relnamespace::regnamespace::text LIKE 'taxi%' AND relkind IN ('r', 'v') AND attnum > 0
            AND has_schema_privilege(relnamespace, 'USAGE') AND has_column_privilege(oid, attnum, 'SELECT')"""
    )
    return str([reader.rows(f"SELECT {column}::text AS value FROM {table}") for table, column in columns])


def test_staff_the_booker_and_the_driver_read_them(city):
    operator, expected = login(city.owner, "taxi_operator"), tuple(DETAILS.values())
    for reader in city.owner, operator, city.booker, city.driver:
        assert reader.row(f"SELECT DISTINCT {', '.join(COLUMNS)} FROM taxi.stops WHERE request_id = 1") == expected
    for reader in operator, city.booker:
        assert reader.row(f"SELECT {', '.join(COLUMNS)} FROM taxi.requests WHERE id = 1") == expected
    assert "secret" in readable_text(city.driver)


@pytest.mark.parametrize("roles", ["viewer", "driver", "booker", "viewer driver", "viewer booker driver"])
def test_nobody_else_reads_them_anywhere(city, roles):
    reader = login(city.owner, *(f"taxi_{role}" for role in roles.split()))
    assert "secret" not in readable_text(reader)
    assert reader.rows("SELECT id FROM taxi.stops WHERE note::integer = 1") == []


def test_a_viewer_reads_every_request_without_them(city):
    viewer, both = login(city.owner, "taxi_viewer"), login(city.owner, "taxi_viewer", "taxi_booker")
    with pytest.raises(errors.InsufficientPrivilege):
        viewer.rows("SELECT FROM taxi.requests WHERE rider_name LIKE 's%'")
    assert both.column("SELECT id FROM taxi.requests") == [2]
    both.rows("SET ROLE taxi_viewer")
    for reader in viewer, both:
        assert reader.column("SELECT id FROM taxi.requests ORDER BY id") == [1, 2]


def test_a_command_sees_every_request_for_a_viewer_who_is_also_a_booker(city):
    both = login(city.owner, "taxi_viewer", "taxi_booker")
    assert json.loads(both.pgtaxi("status", "--json").stdout)["requests"] == {"assigned": 2}


def test_a_booker_edits_only_its_own(city):
    edit = "UPDATE taxi.requests SET note = 'side door' RETURNING id"
    for editor, edited in (city.booker, [1]), (login(city.owner, "taxi_viewer", "taxi_booker"), []):
        with editor.db.transaction(force_rollback=True):
            assert editor.column(edit) == edited


def test_they_are_blanked_some_days_after_the_ride_however_it_ended(street):
    def kept_at(seconds):
        street.rows("DELETE FROM taxi_internal.simulation")
        pruner = Pruner(dispatcher.engine, batch_rows=1)
        while pruner.prune_batch(round(after(seconds).timestamp() * 1000)):
            pass
        return street.column(
            f"SELECT status FROM taxi.requests WHERE num_nonnulls({', '.join(COLUMNS)}) > 0 ORDER BY id"
        )

    dispatcher = login(street, "taxi_dispatcher")
    street.taxi(at(0))
    street.book(at(0), at(0), **DETAILS)
    street.book(at(0), at(1000), **DETAILS)
    for days in 1, 20:
        street.book(at(0), at(1000), earliest_pickup=after(days * DAY), **DETAILS)
    street.run(500)
    street.rows("SELECT taxi.cancel(3)")
    street.run()
    statuses = ["rejected", "completed", "cancelled", "assigned"]
    assert kept_at(10 * DAY) == statuses
    street.set(keep_rider_details_days=2)
    assert [kept_at(2 * DAY + seconds) for seconds in (0, 1, 101, 501)] == [statuses[k:] for k in range(4)]
