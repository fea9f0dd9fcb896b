"""The cached plans follow the tables."""

import pytest
from sqlalchemy import event

from dispatcher.postgres.sqlfiles import text_of
from dispatcher.store.fleet import Fleet
from tests.support.world import at

pytestmark = pytest.mark.slow


def read(world, fleet):
    with world.engine.begin() as db:
        return fleet.read(db)


def test_only_the_plans_that_changed_are_new_objects(street):
    busy, idle, gone = street.taxi(at(0)), street.taxi(at(5000)), street.taxi(at(9000))
    street.run(0)
    fleet = Fleet()
    before = read(street, fleet)
    street.book(at(100), at(900))
    street.rows("DELETE FROM taxi.taxis WHERE id = %s", gone)
    now = read(street, fleet)
    assert now.keys() == set(filter(fleet.is_available, (busy, idle, gone))) == {busy, idle}
    assert now[idle] is before[idle]
    assert len(now[busy].stops) == 2


def test_a_change_is_seen_although_a_newer_one_was_committed_first(street):
    slow, quick = street.taxi(at(0)), street.taxi(at(5000))
    street.run(0)
    fleet = Fleet()
    change = (
        "UPDATE taxi_internal.plans SET version = nextval('taxi_internal.versions'), reserve_ms = 7 WHERE taxi_id = %s"
    )
    with street.engine.begin() as other:
        other.exec_driver_sql(change, (slow,))
        street.rows(change, quick)
        assert read(street, fleet)[slow].taxi.reserve == 0
    assert read(street, fleet)[slow].taxi.reserve == 7


def test_a_cycle_asks_which_plans_have_changed_only_if_another_has_changed_one(street):
    taxi, statements = street.taxi(at(0)), []
    street.run(0)
    event.listen(street.engine, "before_cursor_execute", lambda _db, _cursor, text, *_: statements.append(text))
    street.book(at(100), at(900))
    street.run(100)
    assert text_of("plans.write") in statements
    assert text_of("fleet.summary") not in statements

    street.rows("UPDATE taxi_internal.plans SET version = nextval('taxi_internal.versions') WHERE id = %s", taxi)
    street.book(at(900), at(100))
    assert text_of("fleet.read") in statements
