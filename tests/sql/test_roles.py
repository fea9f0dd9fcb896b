"""Each role may do what it needs and no more, as seen through real logins."""

from types import SimpleNamespace

import pytest
from psycopg import errors, sql

from dispatcher.postgres.roles import ROLES
from dispatcher.postgres.sqlfiles import SQL, text_of
from tests.support.logins import login
from tests.support.world import after, at

pytestmark = pytest.mark.slow

READERS = "viewer operator dispatcher"
BOOKERS = "booker operator dispatcher"
HERE = "'SRID=4326;POINT(20.01 0)'"
BOOK = f"INSERT INTO taxi.requests (pickup, dropoff{{}}) VALUES ({HERE}, {HERE}{{}})"
PRUNING = "SET LOCAL pgtaxi.is_pruning = on;"
DRIVER_FUNCTIONS = ("confirm_pickup", "confirm_dropoff", "no_show")

# This maps each statement to the roles that may run it. Request 1 is the booker's, and is in the driver's taxi 1.
ALLOWED = {
    "SELECT id, status, pinned FROM taxi.requests; TABLE taxi.rides; TABLE taxi.events": f"{READERS} booker",
    "TABLE taxi.requests": BOOKERS,
    "UPDATE taxi.requests SET rider_name = 'Ana', note = NULL": BOOKERS,
    "UPDATE taxi.requests SET pinned = true": "operator dispatcher",
    "SELECT taxi.assign(1, 2)": "operator",
    "TABLE taxi.stops": f"{READERS} booker driver",
    "TABLE taxi.routes; TABLE taxi.positions": f"{READERS} driver",
    **{f"TABLE taxi.{name}": READERS for name in ("fleet", "legs", "taxis", "traffic", "settings")},
    "TABLE roads.ways": READERS,
    "SELECT taxi.road_tile(0, 0, 0)": READERS,
    "TABLE taxi.driver_keys": "operator",
    "SELECT taxi.create_driver_key('Ana', 1); SELECT taxi.revoke_driver_key('Ana')": "operator",
    "TABLE taxi.day_sheet": f"{READERS} driver",
    "SELECT taxi.cancel_tracked(taxi.track_token(1))": "booker operator",
    **{f"SELECT taxi.{name}(1, now())": "driver operator" for name in ("confirm_pickup", "no_show")},
    "TABLE taxi_internal.stops": READERS,
    "SELECT request_id FROM taxi_internal.promises": READERS,
    "SELECT taxi_internal.visible_stops(2, true, '')": READERS,
    f"SELECT taxi.travel_time({HERE}, {HERE})": READERS,
    f"SELECT taxi.route({HERE}, 'POINT(20.02 0)')": READERS,
    f"SELECT taxi.reach({HERE}, 60)": READERS,
    f"SELECT taxi.nearby_taxis({HERE}, 60)": READERS,
    "SELECT taxi.position_at(1, now())": READERS,
    "LISTEN taxi_requests": f"{READERS} booker driver nobody",
    BOOK.format(", passengers, reference", ", 2, 'x'") + " ON CONFLICT DO NOTHING RETURNING *": BOOKERS,
    **{
        BOOK.format(f", {column}", f", {value}"): "dispatcher"
        for column, value in [
            *[("id", 99), ("status", "'cancelled'"), ("taxi_id", 1), ("booked_by", "'another'"), ("direct_s", 1)],
            *[("latest_pickup", "now()"), ("latest_dropoff", "now()"), ("pickup_confirmed", "true")],
            ("received_at", "now()"),
        ]
    },
    "SELECT taxi.cancel(1)": "booker operator",
    "SELECT taxi.no_show(1)": "driver operator",
    "SELECT taxi.confirm_pickup(1); SELECT taxi.confirm_dropoff(1)": "driver operator",
    f"INSERT INTO taxi.positions (taxi_id, geom) VALUES (1, {HERE}) RETURNING id": "driver operator",
    f"INSERT INTO taxi.positions (id, taxi_id, geom) VALUES (99, 1, {HERE})": "",
    "UPDATE taxi.positions SET speed_kmh = 1": "",
    "DELETE FROM taxi.positions": "dispatcher",
    f"INSERT INTO taxi.taxis (name, geom) VALUES ('new', {HERE}); DELETE FROM taxi.taxis WHERE id > 2": "operator",
    f"UPDATE taxi.taxis SET seats = 9, driver_role = NULL, geom = {HERE} WHERE id = 3": "operator",
    f"INSERT INTO taxi.traffic (geom, speed_factor) VALUES ({HERE}, 0); UPDATE taxi.traffic SET note = ''": "operator",
    "DELETE FROM taxi.traffic": "operator",
    "UPDATE taxi.settings SET time_zone = 'Europe/Lisbon'": "operator",
    "SELECT nextval('taxi.traffic_id_seq')": "operator",
    "SELECT nextval('taxi_internal.versions')": "dispatcher",
    "SELECT nextval('taxi.requests_id_seq')": "",
    "SELECT setval('taxi_internal.versions', 1)": "",
    "UPDATE taxi.requests SET taxi_id = taxi_id": "dispatcher",
    "UPDATE taxi.requests SET status = 'cancelled'": "dispatcher",
    "UPDATE taxi.requests SET latest_pickup = latest_pickup": "dispatcher",
    "DELETE FROM taxi.requests": "",
    "INSERT INTO taxi.events (at, kind) VALUES (now(), 'assigned')": "dispatcher",
    f"{PRUNING} DELETE FROM taxi.events": "dispatcher",
    f"{PRUNING} UPDATE taxi.events SET kind = 'late'": "",
    "TRUNCATE taxi.events": "",
    **{f"DELETE FROM taxi_internal.{name}": "dispatcher" for name in ("plans", "stops", "legs", "pending_changes")},
    "SELECT taxi_internal.confirm_stop(1, 'pickup')": "dispatcher",
    f"SELECT taxi_internal.set_position(1, now(), {HERE})": "dispatcher",
    **{f"DELETE FROM {name}": "" for name in ("taxi.legs", "roads.ways", "taxi_internal.arcs")},
    **{f"DELETE FROM taxi_internal.{name}": "" for name in ("installed", "simulation", "own_taxis")},
    "CREATE TABLE taxi.mine ()": "",
    "CREATE TEMP TABLE t (); CREATE TRIGGER t AFTER INSERT ON t EXECUTE FUNCTION taxi_internal.queue_fixes()": "",
}


@pytest.fixture(scope="module")
def city(make_module_world):
    """The booker's request 1 and another booker's request 2 are in the driver's taxi 1. Request 3 is in taxi 2."""
    world = make_module_world()
    world.street()
    world.set(confirm_stops=True, max_wait_s=200, detour_factor=2)
    logins = {role.removeprefix("taxi_"): login(world, role) for role in ROLES}
    city = SimpleNamespace(**logins, owner=world, nobody=login(world), other_booker=login(world, "taxi_booker"))
    world.taxi(at(0), driver_role=city.driver.name)
    world.taxi(at(9000), driver_role="a role that is gone")
    world.taxi(at(5000), in_service=False)
    city.booker.request(at(500), at(3000), reference="order 1")
    city.other_booker.request(at(600), at(2000), reference="order 1")
    city.other_booker.request(at(9500), at(8000))
    world.run()
    assert world.column("SELECT taxi_id FROM taxi.requests ORDER BY id") == [1, 1, 2]
    return city


def attempt(world, statement):
    """Run the statements, roll them back, and return the first column of the last result."""
    with world.db.transaction(force_rollback=True):
        cursor = world.db.execute(statement)
        while cursor.nextset():
            pass
        return [row[0] for row in cursor] if cursor.description else []


def may(world, statement):
    try:
        attempt(world, statement)
    except errors.InsufficientPrivilege:
        return False
    return True


@pytest.mark.parametrize("role", [*READERS.split(), "booker", "driver", "nobody"])
def test_a_role_may_run_exactly_the_statements_listed_for_it(city, role):
    allowed = {statement for statement in ALLOWED if may(getattr(city, role), statement)}
    assert allowed == {statement for statement, roles in ALLOWED.items() if role in roles.split()}


def test_the_roles_cannot_log_in_and_everybody_else_has_nothing(city):
    assert city.owner.column("SELECT rolcanlogin FROM pg_roles WHERE rolname = ANY (%s)", list(ROLES)) == [False] * 5
    assert city.nobody.column(
        """SELECT proname FROM pg_proc
        WHERE pronamespace::regnamespace::text LIKE 'taxi%' AND has_function_privilege(oid, 'EXECUTE') ORDER BY 1"""
    ) == ["drawn_track", "metres_along", "track_of"]  # The view taxi.legs calls these with its reader's rights.
    assert not city.nobody.value("SELECT has_schema_privilege('taxi_internal', 'USAGE')")


@pytest.mark.parametrize(
    ("query", "own", "others"),
    [
        ("SELECT id FROM taxi.requests", {1}, {2, 3}),
        ("SELECT id FROM taxi.rides", {1}, {2, 3}),
        ("SELECT request_id FROM taxi.stops", {1}, {2, 3}),
        ("SELECT request_id FROM taxi.events", {1}, {2, 3}),
    ],
)
def test_a_booker_reads_only_its_own_requests(city, query, own, others):
    assert (set(city.booker.column(query)), set(city.other_booker.column(query))) == (own, others)
    for reader in READERS.split():
        assert set(getattr(city, reader).column(query)) == own | others


def test_a_bookers_rows_are_as_the_owner_sees_them(city):
    for query in ("SELECT * FROM taxi.stops WHERE request_id = 1", "SELECT * FROM taxi.rides WHERE id = 1"):
        assert city.booker.rows(query) == city.owner.rows(query)
    board = "SELECT taxi.confirm_pickup(1); SELECT taxi.confirm_pickup(2)"
    shared = sql.SQL("{}; SET LOCAL ROLE {}; SELECT shared FROM taxi.rides")
    assert attempt(city.owner, shared.format(sql.SQL(board), sql.Identifier(city.booker.name))) == [True]


@pytest.mark.parametrize(
    ("role", "relation"),
    [
        *[("booker", name) for name in ("requests", "rides", "stops", "events")],
        *[("driver", name) for name in ("stops", "routes")],
    ],
)
def test_a_readers_own_condition_never_runs_on_a_hidden_row(city, role, relation):
    assert set(attempt(getattr(city, role), f"SELECT taxi_id FROM taxi.{relation} WHERE 1 / (taxi_id - 2) < 0")) == {1}


def test_another_callers_request_seems_not_to_exist(city):
    for world, function in [(city.booker, "cancel"), *((city.driver, function) for function in DRIVER_FUNCTIONS)]:
        for request_id in (3, 999):
            with pytest.raises(errors.NoDataFound, match=f"^there is no request {request_id}\n"):
                attempt(world, f"SELECT taxi.{function}({request_id})")
    assert attempt(city.operator, "SELECT taxi.cancel(3); SELECT status FROM taxi.rides WHERE id = 3") == ["cancelled"]


def test_a_driver_acts_for_its_own_taxi_and_for_taxis_without_a_driver_role(city):
    fix = f"INSERT INTO taxi.positions (taxi_id, geom) VALUES ({{}}, {HERE})"
    assert [may(city.driver, fix.format(taxi_id)) for taxi_id in (1, 2, 3, 999)] == [True, False, True, False]
    assert city.driver.column("SELECT request_id FROM taxi.stops ORDER BY seq") == [1, 2, 2, 1]
    assert city.driver.column("SELECT taxi_id FROM taxi.routes") == [1]
    as_driver = sql.SQL("; SET LOCAL ROLE {}; SELECT taxi_id FROM taxi.positions").format(
        sql.Identifier(city.driver.name)
    )
    assert attempt(city.owner, sql.SQL(f"{fix.format(1)}; {fix.format(2)}") + as_driver) == [1]


def test_a_taxi_without_a_driver_role_is_open_only_to_drivers(city):
    freed = sql.SQL("UPDATE taxi.taxis SET driver_role = NULL; SET LOCAL ROLE {}; SELECT request_id FROM taxi.stops")
    assert set(attempt(city.owner, freed.format(sql.Identifier(city.driver.name)))) == {1, 2, 3}
    assert set(attempt(city.owner, freed.format(sql.Identifier(city.booker.name)))) == {1}


def test_a_member_of_a_group_drives_its_taxi_and_books_for_it_only_by_set_role(city):
    member = login(city.owner, city.driver.name, city.booker.name)
    assert attempt(member, "SELECT taxi.no_show(2); SELECT DISTINCT request_id FROM taxi.stops") == [1]
    assert member.rows("TABLE taxi.requests") == []
    for_group = sql.SQL("SET LOCAL ROLE {}; SELECT taxi.cancel(1); SELECT status FROM taxi.requests")
    assert attempt(member, for_group.format(sql.Identifier(city.booker.name))) == ["cancelled"]


def test_bookers_who_set_the_role_itself_share_nothing(city):
    as_role = "SET LOCAL ROLE taxi_booker;"
    booked_by = attempt(city.booker, f"{as_role} {BOOK.format('', '')}; SELECT booked_by FROM taxi.requests")
    assert booked_by == [city.booker.name] * 2
    with pytest.raises(errors.NoDataFound):
        attempt(city.other_booker, f"{as_role} SELECT taxi.cancel(1)")


def test_several_roles_give_their_union_and_no_more(city):
    both = login(city.owner, "taxi_viewer", "taxi_booker", "taxi_driver")
    assert both.value("SELECT count(*) FROM taxi.stops") == 6
    assert may(both, BOOK.format("", ""))
    assert not may(both, f"INSERT INTO taxi.positions (taxi_id, geom) VALUES (1, {HERE})")
    for function in ("cancel", *DRIVER_FUNCTIONS):
        with pytest.raises(errors.NoDataFound):
            attempt(both, f"SELECT taxi.{function}(1)")


def test_a_view_that_the_owner_builds_on_ours_shows_a_booker_no_more(city):
    mine = sql.SQL(
        "CREATE VIEW public.mine AS SELECT id FROM taxi.rides UNION SELECT request_id FROM taxi.stops;"
        "GRANT SELECT ON mine TO PUBLIC; SET LOCAL ROLE {}; TABLE mine"
    )
    assert attempt(city.owner, mine.format(sql.Identifier(city.booker.name))) == [1]


def test_the_policies_add_nothing_to_the_daemons_query_plans_and_a_booker_has_an_index(city):
    for query in ("taxi.requests WHERE status = 'pending'", "taxi.events WHERE request_id = 1", "taxi.positions"):
        plan = f"EXPLAIN (COSTS OFF) SELECT * FROM {query}"
        assert city.dispatcher.rows(plan) == city.owner.rows(plan)
    plan = attempt(city.booker, "SET LOCAL enable_seqscan = off; EXPLAIN TABLE taxi.requests")
    assert any("Index Cond: (booked_by" in line for line in plan)


def test_a_viewer_reads_the_layers_of_the_qgis_project(city):
    for layer in ("live_requests", "replayed_legs", "replayed_taxis", "replayed_requests"):
        assert city.viewer.rows(text_of(f"qgis.{layer}")) == city.owner.rows(text_of(f"qgis.{layer}")) != []
    assert city.viewer.value("SELECT taxi.position_at(1, %s) IS NOT NULL", after(10))


def test_every_function_that_looks_up_names_pins_its_search_path(city):
    """A body in standard SQL needs none, since its names are bound when it is created."""
    functions = city.owner.rows(
        """SELECT proname, prosrc, pg_get_function_sqlbody(oid) AS bound,
            (SELECT setting FROM unnest(proconfig) AS setting WHERE setting LIKE 'search_path=%') AS path
        FROM pg_proc WHERE pronamespace::regnamespace::text LIKE 'taxi%' AND (prosecdef OR prosqlbody IS NULL)"""
    )
    assert [each.proname for each in functions if not (each.path or "").endswith(", pg_temp")] == ["driving_distance"]
    # driving_distance is inlined, so its search_path must come from one of these functions or a command's transaction.
    callers = [each.proname for each in functions if "taxi_internal.driving_distance(" in each.prosrc]
    schema = "".join(path.read_text() for path in (SQL / "schema").glob("*.sql"))
    assert schema.count("FROM taxi_internal.driving_distance(") == len(callers) > 0


def test_a_callers_temporary_objects_shadow_none_of_ours(city):
    shadows = "SET LOCAL search_path = pg_temp, pg_catalog; CREATE TEMP TABLE text (); CREATE TEMP TABLE geometry ();"
    assert attempt(city.booker, f"{shadows} SELECT taxi.cancel(1); SELECT status FROM taxi.rides") == ["cancelled"]
    assert attempt(city.driver, f"{shadows} SELECT taxi.confirm_pickup(1); SELECT count(geom) FROM taxi.stops") == [3]
    reach = f"SELECT count(*) FROM taxi.reach({HERE}, 150)"
    assert attempt(city.viewer, shadows + reach) == city.owner.column(reach) != [0]
