"""The database's limits in docs/reference/limits.md hold: a value at a limit is accepted, and one past it is not."""

import re
from datetime import timedelta

import psycopg
import pytest

from dispatcher.cli.simulate import MAX_MADE_UP_TRIPS
from dispatcher.postgres.sqlfiles import run
from tests.docs.manual import LIMITS, maximum
from tests.support.world import START

pytestmark = pytest.mark.slow

HERE = "SRID=4326;POINT(20 0)"
VALID = {
    "taxis": {"name": "b", "geom": HERE},
    "requests": {"pickup": HERE, "dropoff": HERE, "requested_at": START, "wheelchairs": 1},
    "positions": {"taxi_id": 1, "geom": HERE},
    "traffic": {"geom": HERE, "speed_factor": 0.5},
    "places": {"name": "b", "geom": HERE},
    "zones": {"name": "b", "geom": "SRID=4326;POLYGON((0 0,1 0,1 1,0 0))"},
    "speed_profile": {"weekday": 1, "starts_at": "08:00", "speed_factor": 1},
    "tiers": {"name": "b"},
    "services": {"from_zone_id": 1, "to_zone_id": 1, "closes": "48:00"},
    "standing_orders": {"pickup": HERE, "dropoff": HERE, "weekdays": [1], "pickup_at": "08:00", "wheelchairs": 1},
}
# A standing order has the limits of a request.
COLUMN_LIMITS = {name: limits for name, limits in LIMITS.items() if re.fullmatch(r"\w+\.\w+", name)}
COLUMN_LIMITS |= {
    name.replace("requests", "standing_orders"): limits
    for name, limits in COLUMN_LIMITS.items()
    if name not in ("requests.earliest_pickup", "requests.arrive_by")
}


@pytest.fixture(scope="module")
def db(make_module_world):
    world = make_module_world()
    world.street()
    world.taxi((0, 0))
    world.insert("taxi.zones", **VALID["zones"] | {"name": "a"})
    return world


def write(db, name, value):
    table, column = name.split(".")
    with db.db.transaction(force_rollback=True):
        if table == "settings":
            db.set(**{column: value})
        else:
            db.insert(f"taxi.{table}", **VALID[table] | {column: value})


def columns(db, *types):
    """Returns the columns of these types in the tables that users write, as `table.column`."""
    return db.column(
        "SELECT table_name || '.' || column_name FROM information_schema.columns"
        " WHERE table_schema = 'taxi' AND table_name = ANY (%s) AND udt_name = ANY (%s)",
        [*VALID, "settings"],
        list(types),
    )


@pytest.mark.parametrize("name", COLUMN_LIMITS)
def test_a_column_takes_its_limits_and_no_more(db, name):
    def of_size(n):
        if name in ("requests.earliest_pickup", "requests.arrive_by"):
            return START + timedelta(hours=n)
        if name in ("services.opens", "services.closes"):
            return timedelta(hours=n)
        if name.endswith("_dates"):
            return [START.date()] * n
        if name == "zones.geom":
            return f"SRID=4326;POLYGON((0 1,{','.join(f'{x / n} 0' for x in range(n - 2))},0 1))"
        if name == "traffic.geom":
            return db.line(*((x, 500) for x in range(n)))
        return "é" * n if name in columns(db, "text") else n

    *minimum, highest = COLUMN_LIMITS[name]
    for size in COLUMN_LIMITS[name]:
        write(db, name, of_size(size))
    for size in [highest + 1, *(lowest - 1 for lowest in minimum)]:
        with pytest.raises(psycopg.errors.CheckViolation, match=rf'constraint "\w*{name.split(".")[1]}'):
            write(db, name, of_size(size))


def test_every_number_and_text_that_users_write_has_a_stated_limit(db):
    words = {"requests.status", "requests.reason", "settings.objective", "settings.time_zone"}
    forms = {"settings.language", "settings.booking_url", "settings.booking_phone"}
    forms |= {"settings.base_map_url", "settings.base_map_credit"}
    words |= {"settings.currency", "requests.tier", "standing_orders.tier"}
    results = {"requests.direct_s", "requests.currency", "requests.walk_s", "requests.last_walk_s"}
    assert set(columns(db, "text", "int4", "float8")) - COLUMN_LIMITS.keys() == words | results | forms
    for name in forms:
        with pytest.raises(psycopg.errors.CheckViolation, match=name.split(".")[1]):
            write(db, name, "x" * 1000)
    for name in words:
        with pytest.raises(psycopg.errors.CheckViolation, match="known"):
            write(db, name, "x" * 1000)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *(("float8", value) for value in ("NaN", "Infinity", "-Infinity")),
        *(("timestamptz", value) for value in ("infinity", "-infinity")),
        *(
            ("geometry", f"SRID=4326;POINT{rest}")
            for rest in (" EMPTY", "(NaN 0)", "(0 NaN)", " Z(1 1 1)", " M(1 1 1)")
        ),
        ("geometry", "SRID=3857;POINT(20 0)"),
        ("geometry", "POINT(2226389 0)"),
        ("geometry", "SRID=4326;LINESTRING(20 0, NaN NaN, 21 0)"),
        ("geometry", "0101000000000000000000F07F0000000000000000"),  # POINT(Infinity 0)
    ],
)
def test_no_column_takes_an_infinite_undefined_or_misplaced_value(db, kind, value):
    for name in set(columns(db, kind)) - {"traffic.valid_from", "traffic.valid_until"}:
        with pytest.raises((psycopg.errors.CheckViolation, psycopg.errors.InvalidParameterValue)):
            write(db, name, value)


@pytest.mark.parametrize(
    "point", ["'POINT EMPTY'", "'POINT(NaN 0)'", "ST_Point(0, 'Infinity', 4326)", "'POINT(181 0)'"]
)
@pytest.mark.parametrize("call", ["route({}, %s)", "travel_time(%s, {})", "reach({}, 60)", "nearby_taxis({}, 60)"])
def test_no_function_takes_a_point_that_is_empty_or_off_the_earth(db, call, point):
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.rows(f"SELECT * FROM taxi.{call.format(point)}", *[HERE] * call.count("%s"))


def test_a_function_ignores_z_and_m(db):
    assert db.value("SELECT taxi.travel_time(ST_MakePoint(20, 0, 'NaN', 'Infinity'), %s)", db.point((1000, 0))) == 100


@pytest.mark.parametrize("function", ["reach", "nearby_taxis"])
def test_a_search_takes_seconds_only_within_the_limits(db, function):
    lowest, highest = LIMITS["seconds of taxi.reach and taxi.nearby_taxis"]
    assert db.rows(f"SELECT * FROM taxi.{function}(%s, %s)", HERE, highest)
    for seconds in (lowest - 1, highest + 1, "NaN", "Infinity"):
        with pytest.raises(psycopg.DataError, match=f"from {lowest} to {highest}"):
            db.rows(f"SELECT * FROM taxi.{function}(%s, %s)", HERE, seconds)


@pytest.mark.parametrize(
    "name", ["requests.requested_at", "taxis.shift_start", "taxis.shift_end", "positions.recorded_at"]
)
def test_a_time_must_lie_within_the_stated_years(db, name):
    first, last = LIMITS["the time of a request, shift or fix"]
    for year in (first, last):
        write(db, name, f"{year}-01-01Z")
    for moment in (f"{first - 1}-12-31 23:59Z", f"{last}-01-01 00:01Z"):
        with pytest.raises(psycopg.errors.CheckViolation, match=f"from_{first}_to_{last}"):
            write(db, name, moment)


def test_traffic_that_takes_too_many_comparisons_to_match_is_refused(world):
    world.street(blocks=100)
    limit = maximum("matching a traffic row") + 100

    def zigzag(pieces):
        """Returns a line each of whose pieces has the whole street in its bounding box."""
        return world.line(*((100_000 * (n % 2), 90_000 * (-1) ** n + n) for n in range(pieces + 1)))

    world.insert("taxi.traffic", geom=zigzag(limit // 100), speed_factor=1)
    with pytest.raises(psycopg.errors.ProgramLimitExceeded, match=f"at most {limit} comparisons"):
        world.rows("UPDATE taxi.traffic SET geom = %s", zigzag(limit // 100 + 1))


def book(world, count):
    world.rows(
        "INSERT INTO taxi.requests (pickup, dropoff) SELECT %s, %s FROM generate_series(1, %s)", HERE, HERE, count
    )


def test_a_full_queue_refuses_all_but_a_retry_until_there_is_room(world):
    assert world.value("SELECT max_pending FROM taxi.settings") == maximum("pending requests")
    first = world.insert("taxi.requests", **VALID["requests"], reference="a")
    book(world, 2)
    world.set(max_pending=4)
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match=r"at most 4 requests .*max_pending"):
        book(world, 2)
    book(world, 1)
    for _ in range(2):
        with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
            book(world, 1)
        retry = "INSERT INTO taxi.requests (pickup, dropoff, reference) VALUES (%s, %s, 'a') ON CONFLICT DO NOTHING"
        world.rows(retry, HERE, HERE)
    world.rows("SELECT taxi.cancel(%s)", first)
    book(world, 1)
    assert world.value("SELECT count(*) FROM taxi.requests WHERE status = 'pending'") == 4


def test_a_full_queue_takes_the_test_request_of_fault_isolation(world):
    world.street()
    world.set(max_pending=0)
    with world.engine.connect() as db:
        assert run(db, "queue.insert_probe", taxi_ids=[], now=round(START.timestamp() * 1000)).scalar_one()


def test_a_long_queue_is_not_counted_while_it_has_room(world):
    world.set(max_pending=1000)
    book(world, 900)
    world.rows("UPDATE taxi.requests SET status = 'cancelled' WHERE id <= 100")
    book(world, 101)  # More requests than the limit have now been inserted, so the queue is counted.
    scans = "SELECT seq_scan + idx_scan FROM pg_stat_xact_user_tables WHERE relid = 'taxi.requests'::regclass"
    with world.db.transaction():
        before = world.value(scans)
        for _ in range(99):
            book(world, 1)
        assert world.value(scans) == before


def test_the_queue_counts_what_a_login_cannot_see(world):
    booker = world.login()
    name = booker.db.info.user
    world.rows(
        f"GRANT USAGE ON SCHEMA taxi TO {name}; GRANT SELECT ON taxi.settings TO {name};"
        f" GRANT INSERT ON taxi.requests TO {name}; ALTER TABLE taxi.requests ENABLE ROW LEVEL SECURITY;"
        f" CREATE POLICY blind ON taxi.requests FOR INSERT TO {name} WITH CHECK (true)"
    )
    world.set(max_pending=2)
    book(world, 1)
    insert = "INSERT INTO taxi.requests (pickup, dropoff, booked_by) VALUES (%s, %s, current_user)"
    booker.rows(insert, HERE, HERE)
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
        booker.rows(insert, HERE, HERE)


def test_a_simulation_loads_more_trips_than_may_be_pending(world):
    world.street()
    world.set(max_pending=1)
    world.pgtaxi("simulate", "--rate", 10, "--minutes", 1, "--taxis", 1)
    assert world.value("SELECT count(*) FROM taxi.requests WHERE status <> 'pending'") > 1
    assert maximum("simulate --rate × --minutes") == MAX_MADE_UP_TRIPS


def test_a_request_can_be_edited_only_until_it_is_accepted(world):
    changes = [
        *(f"{end} = ST_Translate({end}, 1e-9, 0)" for end in ("pickup", "dropoff")),
        *(f"{name} = {name} + 1" for name in ("passengers", "wheelchairs", "max_wait_s", "detour_factor")),
        *(f"{name} = requested_at - interval '1 s'" for name in ("requested_at", "earliest_pickup")),
        "exclusive = NOT exclusive",
        "max_ride_s = coalesce(max_ride_s, 900) + 1",
    ]
    world.street()
    world.taxi((0, 0), wheelchairs=1)
    request = world.request((1000, 0), (2000, 0))
    world.rows(f"UPDATE taxi.requests SET {', '.join(changes)}")
    world.run(5)
    assert world.ride(request).status == "assigned"
    for change in [*changes, "max_ride_s = NULL"]:
        with pytest.raises(psycopg.errors.RestrictViolation, match="cancel it, and insert a new one"):
            world.rows(f"UPDATE taxi.requests SET {change.replace('1 s', '2 s')}")
    # A form writes back every column, changed or not, and that must be allowed.
    world.rows("UPDATE taxi.requests SET pickup = pickup, passengers = passengers, reference = 'noted'")
