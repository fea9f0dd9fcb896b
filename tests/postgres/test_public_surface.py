"""Everything public that the release had still exists. Each list is read from the release itself, and may only grow."""

import json
import re
import subprocess
import sys

import pytest

from tests.support.release import release, released_database  # noqa: F401
from tests.support.world import after, at, lon_lat

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("release")]

IS_PUBLIC = "::regnamespace::text IN ('taxi', 'roads')"
CATALOGUE = {
    # A column's number counts too, since a program may rely on the order of `SELECT *`.
    "columns": f"""
        SELECT oid::regclass::text, relkind, attnum, attname, format_type(atttypid, atttypmod)
        FROM pg_class JOIN pg_attribute ON attrelid = oid
        WHERE relnamespace{IS_PUBLIC} AND relkind IN ('r', 'v') AND attnum > 0""",
    # A function may gain parameters with defaults, so each number of arguments that it accepts is a row.
    "functions": f"""
        SELECT oid::regproc::text, proargnames[:n], proargtypes[:n - 1]::regtype[]::text[], pg_get_function_result(oid),
            (SELECT array_agg(name || ' ' || type::regtype)
             FROM unnest(proargnames, proallargtypes, proargmodes) AS argument (name, type, mode) WHERE mode = 'o')
        FROM pg_proc, generate_series(pronargs - pronargdefaults, pronargs::integer) AS n
        WHERE pronamespace{IS_PUBLIC}""",
    # A grant on a table counts for each of its columns, since a column added later may be withheld.
    "grants": f"""
        SELECT name, grantee::regrole::text, privilege_type
        FROM (
            SELECT nspname::text, oid, nspowner, nspacl FROM pg_namespace
            UNION ALL
            SELECT oid::regclass || '.' || attname, relnamespace, relowner, nullif(relacl || attacl, '{{}}')
            FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0
            UNION ALL
            SELECT oid::regproc::text, pronamespace, proowner, proacl FROM pg_proc
        ) AS object (name, namespace, owner, acl), aclexplode(acl)
        WHERE namespace{IS_PUBLIC} AND grantee <> owner""",
}


@pytest.fixture(scope="module")
def old(make_module_world):
    return released_database(make_module_world)


@pytest.fixture(scope="module")
def new(make_module_world):
    return make_module_world()


@pytest.fixture(scope="module")
def old_pgtaxi(release):  # noqa: F811
    with release.loaded() as code:
        yield code.pgtaxi


def new_pgtaxi(world, *arguments):
    return world.pgtaxi(*arguments).stdout


def assert_nothing_is_lost(released, present):
    assert released
    assert sorted(set(released) - set(present)) == []


def flags_in(help_text):
    """The flags at the start of each entry in a --help, and not those that a description mentions."""
    entries = re.findall(r"^  (-\S+(?: \S+)*)", help_text, re.MULTILINE)
    return {flag for entry in entries for flag in re.findall(r"(?<!\S)--?[a-zA-Z][\w-]*", entry)}


def commands_and_flags(pgtaxi, world, *command):
    help_text = pgtaxi(world, *command, "--help")
    found = {" ".join([*command, flag]) for flag in flags_in(help_text)}
    for subcommand in re.findall(r"^  (\S+)", help_text.partition("\nCommands:\n")[2], re.MULTILINE):
        found |= commands_and_flags(pgtaxi, world, *command, subcommand)
    return found


def key_paths(value, path):
    """The path to each key in a JSON value. The keys of a count by reason are data, and are left out."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if isinstance(value, dict) and not path.endswith("_by_reason"):
        return {path} | {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")}
    return {path}


def json_keys(pgtaxi, world, trips):
    """The keys that each command with --json prints, on a copy of the released database."""

    def keys(*command):
        return key_paths(json.loads(pgtaxi(world, *command, "--json")), " ".join(map(str, command)))

    pgtaxi(world, "init")
    world.rows("INSERT INTO taxi_internal.daemons VALUES ('a daemon', now(), now())")
    found = keys("status")
    world.rows("TRUNCATE taxi.taxis CASCADE; DELETE FROM taxi_internal.daemons")
    simulate = "simulate", "--rate", 4, "--minutes", 1, "--tick", 60, "--taxis"
    found |= keys(*simulate, 2) | keys(*simulate, "1,2") | keys(*simulate, 2, "--gps-period", 120, "--no-shows", 0.5)
    pgtaxi(world, "simulate", "--clear")
    return found | keys("calibrate", trips) | keys("calibrate", "--undo")


@pytest.mark.parametrize("kind", CATALOGUE)
def test_the_releases_sql_objects_still_exist(old, new, kind):
    assert_nothing_is_lost(*([repr(tuple(row)) for row in world.rows(CATALOGUE[kind])] for world in (old, new)))


def test_the_releases_commands_and_flags_still_exist(old_pgtaxi, old, new):
    released = commands_and_flags(old_pgtaxi, old)
    assert {"--version", "db stop --help", "experiment poisson --csv"} <= released
    assert_nothing_is_lost(released, commands_and_flags(new_pgtaxi, new))


def test_the_releases_flags_for_load_osm_still_exist(release):  # noqa: F811
    arguments = "-m", "dispatcher.cli.load_osm", "--help"
    with release.start(*arguments, stdout=subprocess.PIPE) as released:
        present = subprocess.check_output([sys.executable, *arguments], text=True)
        assert_nothing_is_lost(flags_in(released.stdout.read()), flags_in(present))


def test_the_releases_json_keys_still_exist(old_pgtaxi, make_world, tmp_path):
    lines = ["pickup_time,dropoff_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat"]
    for n in range(30):
        lines.append(
            ",".join(map(str, [after(n), after(300 + 21 * n), *lon_lat(at(100)), *lon_lat(at(1600 + 100 * n))]))
        )
    (trips := tmp_path / "trips.csv").write_text("\n".join(lines))
    assert_nothing_is_lost(
        *(json_keys(each, released_database(make_world), trips) for each in (old_pgtaxi, new_pgtaxi))
    )
