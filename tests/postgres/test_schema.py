"""What `init` installs, drops and refuses. test_upgrade.py upgrades a real database of the release."""

import pytest

from dispatcher.errors import UserError
from dispatcher.postgres import schema

pytestmark = pytest.mark.slow


def test_everything_public_has_a_comment(world):
    lacking = world.column(
        """SELECT oid::regclass::text FROM pg_class
        WHERE relnamespace::regnamespace::text IN ('taxi', 'roads') AND relkind IN ('r', 'v')
            AND obj_description(oid, 'pg_class') IS NULL
        UNION ALL
        SELECT attrelid::regclass || '.' || attname FROM pg_attribute JOIN pg_class ON oid = attrelid
        WHERE relnamespace::regnamespace::text IN ('taxi', 'roads') AND relkind IN ('r', 'v') AND attnum > 0
            AND col_description(oid, attnum) IS NULL
        UNION ALL
        SELECT oid::regproc::text FROM pg_proc
        WHERE pronamespace = 'taxi'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL"""
    )
    assert lacking == []


def test_new_sql_is_applied_under_users_own_views_and_keeps_their_data(world):
    world.street()
    world.taxi((0, 0))
    world.book((1000, 0), (2000, 0))
    world.rows("CREATE VIEW public.mine AS SELECT name, taxi.travel_time(geom, geom) FROM taxi.fleet")
    assert not schema.install(world.engine)
    world.rows("UPDATE taxi_internal.installed SET sql_digest = 'of an older release'")
    assert "run `pgtaxi init`" in world.refusal("status")
    assert schema.install(world.engine)
    assert world.rows("SELECT * FROM mine") == [("taxi 1", 0)]
    assert len(world.stops(1)) == 2


def test_init_drops_obsolete_overloads_and_objects_that_depend_on_each_other(world):
    objects = (
        "SELECT oid FROM pg_proc UNION ALL SELECT oid FROM pg_class UNION ALL SELECT oid FROM pg_trigger ORDER BY 1"
    )
    current = world.rows(objects)
    world.rows(
        """CREATE FUNCTION taxi_internal.snap(geometry) RETURNS integer RETURN 1;
        CREATE VIEW taxi_internal.a AS SELECT taxi_internal.snap(NULL);
        CREATE FUNCTION taxi_internal.b() RETURNS integer RETURN (TABLE taxi_internal.a);
        CREATE TRIGGER c AFTER INSERT ON taxi.taxis WHEN (taxi_internal.b() = 1)
        EXECUTE FUNCTION taxi_internal.notify();
        UPDATE taxi_internal.installed SET sql_digest = 'of an older release', objects = objects || '{a,b,taxis.c}'"""
    )
    assert schema.install(world.engine)
    assert world.rows(objects) == current


@pytest.mark.parametrize(
    "change", ["alembic_version SET version_num = '9999'", "installed SET sql_digest = 'other', release = '999.0'"]
)
def test_a_newer_schema_is_left_alone(world, change):
    world.rows(f"UPDATE taxi_internal.{change}")
    with pytest.raises(UserError, match=r"is newer than this pgTaxi .*: upgrade pgTaxi"):
        schema.install(world.engine)
    assert "upgrade pgTaxi" in world.refusal("run")


def test_a_daemon_refuses_tables_of_an_older_release(world):
    world.rows("UPDATE taxi_internal.alembic_version SET version_num = '0002'")
    assert "is older than this pgTaxi: stop its daemons, and run `pgtaxi init`" in world.refusal("run")


def test_a_release_that_changes_no_sql_needs_no_init(world):
    world.rows("UPDATE taxi_internal.installed SET release = '999.0'")
    assert not schema.install(world.engine)


def test_an_owner_who_cannot_create_the_extensions_is_told_whom_to_ask(make_world):
    owner = make_world("template0").login("CREATE")
    assert "have an administrator run `CREATE EXTENSION postgis`" in owner.refusal("init")


def test_a_users_own_roads_table_is_named_as_the_obstacle(world):
    world.rows("DROP SCHEMA taxi, taxi_internal, roads CASCADE")
    world.rows("CREATE SCHEMA roads; CREATE TABLE roads.ways (gid bigint)")
    assert '(relation "ways" already exists): rename yours' in world.refusal("init")


def test_a_dropped_schema_is_not_taken_for_a_current_one(world):
    world.rows("DROP SCHEMA taxi CASCADE")
    assert "schema `taxi` is gone" in world.refusal("init")
    world.rows("DROP SCHEMA taxi_internal, roads CASCADE")
    assert world.pgtaxi("init").stdout == "The schema is installed.\n"
