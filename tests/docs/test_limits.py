"""Each row of docs/limits.md holds: what is at the limit is taken, and what is past it is refused by name."""

import gzip
import re
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import psycopg
import pytest

from dispatcher.cli.simulate import MOST_MADE_UP_TRIPS
from dispatcher.errors import UserError
from dispatcher.importers.osm.profile import read_mapconfig, read_profile
from dispatcher.importers.tables import text_files
from dispatcher.importers.trips.fleet_files import read_fleet
from dispatcher.importers.trips.trip_files import FileOptions, read_trips
from dispatcher.postgres.sqlfiles import run
from tests.support.world import START

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text()
LIMITS = {
    what.replace("`", ""): [float(n.replace(",", "")) if "." in n else int(n.replace(",", "")) for n in numbers if n]
    for what, *numbers in re.findall(r"^\| (.+?) \| ?([\d,.]*) \| ([\d,.]+) \|", PAGE, re.MULTILINE)
}
HERE = "SRID=4326;POINT(20 0)"
VALID = {
    "taxis": {"name": "b", "geom": HERE},
    "requests": {"pickup": HERE, "dropoff": HERE, "requested_at": START},
    "positions": {"taxi_id": 1, "geom": HERE},
    "traffic": {"geom": HERE, "speed_factor": 0.5},
}
TRIPS = "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\n2030-05-06 08:00,20,1,20,2\n"
FLEET = "name,seats,lon,lat\na,4,20,1\n"


def most(what):
    return LIMITS[what][-1]


@pytest.fixture(scope="module")
def db(make_module_world):
    world = make_module_world()
    world.street()
    world.taxi((0, 0))
    return world


def write(db, name, value):
    table, column = name.split(".")
    with db.db.transaction(force_rollback=True):
        if table == "settings":
            db.set(**{column: value})
        else:
            db.insert(f"taxi.{table}", **VALID[table] | {column: value})


def columns(db, *types):
    """Of the tables that users write."""
    return db.column(
        "SELECT table_name || '.' || column_name FROM information_schema.columns"
        " WHERE table_schema = 'taxi' AND table_name = ANY (%s) AND udt_name = ANY (%s)",
        [*VALID, "settings"],
        list(types),
    )


@pytest.mark.parametrize("name", [name for name in LIMITS if re.fullmatch(r"\w+\.\w+", name)])
def test_a_column_takes_its_limits_and_no_more(db, name):
    def of_size(n):
        if name == "requests.earliest_pickup":
            return START + timedelta(hours=n)
        if name == "traffic.geom":
            return db.line(*((x, 500) for x in range(n)))
        return "é" * n if name in columns(db, "text") else n

    *least, highest = LIMITS[name]
    for size in LIMITS[name]:
        write(db, name, of_size(size))
    for size in [highest + 1, *(lowest - 1 for lowest in least)]:
        with pytest.raises(psycopg.errors.CheckViolation, match=f'constraint "{name.split(".")[1]}_'):
            write(db, name, of_size(size))


def test_every_number_and_text_that_users_write_has_a_stated_limit(db):
    words = {"requests.status", "requests.reason", "settings.objective", "settings.time_zone"}
    assert set(columns(db, "text", "int4", "float8")) - LIMITS.keys() == {*words, "requests.direct_s"}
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
def test_no_column_takes_nonsense(db, kind, value):
    for name in set(columns(db, kind)) - {"traffic.valid_from", "traffic.valid_until"}:
        with pytest.raises((psycopg.errors.CheckViolation, psycopg.errors.InvalidParameterValue)):
            write(db, name, value)


@pytest.mark.parametrize(
    "point", ["'POINT EMPTY'", "'POINT(NaN 0)'", "ST_Point(0, 'Infinity', 4326)", "'POINT(181 0)'"]
)
@pytest.mark.parametrize("call", ["route({}, %s)", "travel_time(%s, {})", "reach({}, 60)", "nearby_taxis({}, 60)"])
def test_no_function_takes_nonsense(db, call, point):
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.rows(f"SELECT * FROM taxi.{call.format(point)}", *[HERE] * call.count("%s"))


def test_a_function_ignores_z_and_m(db):
    assert db.value("SELECT taxi.travel_time(ST_MakePoint(20, 0, 'NaN', 'Infinity'), %s)", db.point((1000, 0))) == 100


@pytest.mark.parametrize("function", ["reach", "nearby_taxis"])
def test_the_seconds_of_a_search(db, function):
    lowest, highest = LIMITS["seconds of taxi.reach and taxi.nearby_taxis"]
    assert db.rows(f"SELECT * FROM taxi.{function}(%s, %s)", HERE, highest)
    for seconds in (lowest - 1, highest + 1, "NaN", "Infinity"):
        with pytest.raises(psycopg.DataError, match=f"from {lowest} to {highest}"):
            db.rows(f"SELECT * FROM taxi.{function}(%s, %s)", HERE, seconds)


@pytest.mark.parametrize(
    "name", ["requests.requested_at", "taxis.shift_start", "taxis.shift_end", "positions.recorded_at"]
)
def test_the_years(db, name):
    first, last = LIMITS["the time of a request, shift or fix"]
    for year in (first, last):
        write(db, name, f"{year}-01-01Z")
    for moment in (f"{first - 1}-12-31 23:59Z", f"{last}-01-01 00:01Z"):
        with pytest.raises(psycopg.errors.CheckViolation, match=f"from_{first}_to_{last}"):
            write(db, name, moment)


def test_the_cost_of_matching_traffic(world):
    world.street(blocks=100)
    limit = most("matching a traffic row") + 100

    def zigzag(pieces):
        """Each piece has the whole street in its box."""
        return world.line(*((100_000 * (n % 2), 90_000 * (-1) ** n + n) for n in range(pieces + 1)))

    world.insert("taxi.traffic", geom=zigzag(limit // 100), speed_factor=1)
    with pytest.raises(psycopg.errors.ProgramLimitExceeded, match=f"at most {limit} comparisons"):
        world.rows("UPDATE taxi.traffic SET geom = %s", zigzag(limit // 100 + 1))


def book(world, count):
    world.rows(
        "INSERT INTO taxi.requests (pickup, dropoff) SELECT %s, %s FROM generate_series(1, %s)", HERE, HERE, count
    )


def test_a_full_queue_refuses_all_but_a_retry_until_there_is_room(world):
    assert world.value("SELECT max_pending FROM taxi.settings") == most("pending requests")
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


def test_a_full_queue_takes_the_daemons_stand_in(world):
    world.street()
    world.set(max_pending=0)
    with world.engine.connect() as db:
        assert run(db, "queue.insert_stand_in", taxi_ids=[], now=round(START.timestamp() * 1000)).scalar_one()


def test_a_long_queue_with_room_is_not_read(world):
    world.set(max_pending=1000)
    book(world, 900)
    world.rows("UPDATE taxi.requests SET status = 'cancelled' WHERE id <= 100")
    book(world, 101)  # More than the limit have come now, so it is counted.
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
    assert most("simulate --rate × --minutes") == MOST_MADE_UP_TRIPS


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
    # As a form does, which writes back every column.
    world.rows("UPDATE taxi.requests SET pickup = pickup, passengers = passengers, reference = 'noted'")


def trips(path):
    return read_trips(path, ZoneInfo("UTC"), FileOptions()).trips


def fleet(path):
    return read_fleet(path, FileOptions())[0]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
@pytest.mark.parametrize(("read", "text"), [(trips, TRIPS), (fleet, FLEET)], ids=["trips", "fleet"])
def test_the_length_of_a_line(saved, read, text, ending):
    limit = most("a line of a trip or fleet file")
    header, row = text.splitlines()
    assert len(read(saved(f"{header}\n{row.ljust(limit)}{ending}"))) == 1
    with pytest.raises(UserError, match=f"line 2 is past the limit of {limit:,} characters"):
        read(saved(f"{header}\n{row.ljust(limit + 1)}{ending}"))


def test_the_number_of_lines(saved):
    limit = most("a fleet file")
    assert len(fleet(saved(FLEET + "\n" * (limit - 2)))) == 1
    with pytest.raises(UserError, match=f"limit of {limit:,} lines"):
        fleet(saved(FLEET + "\n" * (limit - 1)))
    assert text_files.TextFile(saved(TRIPS)).max_lines == most("a trip file")


def test_a_gzip_bomb_is_refused_but_not_a_large_or_a_well_packed_file(saved):
    blank = " " * 9_999 + "\n"
    assert len(trips(saved(gzip.compress((TRIPS + blank * 999).encode())))) == 1
    assert len(trips(saved(gzip.compress((TRIPS + blank * 1100).encode(), compresslevel=0)))) == 1
    with pytest.raises(UserError, match=f"limit of {most('a gzip file, unpacked')} times its size"):
        trips(saved(gzip.compress(TRIPS.encode()) + gzip.compress(blank.encode() * 100) * 100))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_profile, "signal_delay_s = 1"),
        (read_mapconfig, '<tag_name name="a"><tag_value name="b" id="1"/></tag_name>'),
    ],
)
def test_the_size_of_a_profile(saved, read, text):
    limit = most("a profile or an osm2pgrouting configuration")
    assert read(saved(text.ljust(limit))).classes
    with pytest.raises(UserError, match=f"limit of {limit:,} bytes"):
        read(saved(text.ljust(limit + 1)))


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("a speed in a profile", "classes.road = { id = 1, maxspeed = %s }"),
        ("a speed in a profile", "named_limits.walk = %s"),
        ("share_of_limit in a profile", "classes.road = { id = 1, maxspeed = 50, share_of_limit = %s }"),
        ("a delay in a profile", "signal_delay_s = %s"),
        ("a delay in a profile", "junction_delay_s = %s"),
    ],
)
def test_the_numbers_of_a_profile(saved, what, text):
    lowest, highest = LIMITS[what]
    for value in (lowest, highest):
        assert read_profile(saved(text % value)).classes
    for value in (lowest - 0.001, highest + 0.001, "nan", "inf"):
        with pytest.raises(UserError, match=r"must be|needs a"):
            read_profile(saved(text % value))
