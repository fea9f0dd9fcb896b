"""The five views, `position_at` and the notifications show the plans as they are at each moment."""

import pytest

from dispatcher.postgres.connections import connect
from tests.support.world import seconds

VIEWS = {"fleet": "POINT", "routes": "LINESTRING", "stops": "POINT", "legs": "LINESTRING", "rides": "LINESTRING"}


def with_two_rides(world):
    """One taxi picks up a party of two at 1000 m and one rider at 2000 m, and drops them off at 4000 m and 3000 m."""
    world.street()
    world.taxi((0, 0))
    world.request((1000, 20), (4000, 0), passengers=2)
    world.request((2000, 0), (3000, 0))
    world.run()
    return world


@pytest.fixture(scope="module")
def shared_rides(make_module_world):
    return with_two_rides(make_module_world())


@pytest.fixture
def planned(shared_rides):
    """The two rides at time 0, in a database that is shared by the tests that run no cycle."""
    shared_rides.set_clock(0)
    return shared_rides


@pytest.fixture
def busy(world):
    return with_two_rides(world)


def test_each_view_starts_with_a_unique_id_and_has_one_typed_geometry(planned):
    geometries = planned.rows(
        "SELECT f_table_name, f_geometry_column, type, srid FROM geometry_columns"
        " WHERE f_table_schema = 'taxi' AND f_table_name = ANY (%s)",
        list(VIEWS),
    )
    assert sorted(geometries) == sorted((view, "geom", kind, 4326) for view, kind in VIEWS.items())
    for view in VIEWS:
        rows = planned.rows(f"SELECT * FROM taxi.{view}")
        assert rows[0]._fields[0] == "id"
        assert len({row.id for row in rows}) == len(rows)


def test_the_views_follow_the_clock_between_cycles(planned):
    planned.set_clock(50)
    assert planned.row("SELECT state, passengers, round(heading_deg) FROM taxi.fleet") == ("driving", 0, 90)
    assert planned.metres("SELECT geom FROM taxi.fleet") == [(500, 0)]
    planned.set_clock(180)
    assert planned.row("SELECT state, passengers FROM taxi.fleet") == ("driving", 2)
    ends_at, length_m = planned.row("SELECT ends_at, length_m FROM taxi.routes")
    assert (seconds(ends_at), round(length_m)) == (490, 2500)
    assert planned.metres("SELECT geom FROM taxi.routes") == [(1500, 0), (2000, 0), (3000, 0), (4000, 0)]


def test_stops_lie_on_the_road_and_keep_their_ids(busy):
    before = busy.rows("SELECT id, seq FROM taxi.stops ORDER BY seq")
    assert busy.metres("SELECT geom FROM taxi.stops WHERE seq = 1") == [(1000, 0)]
    busy.run(101)
    assert busy.rows("SELECT id, seq FROM taxi.stops ORDER BY seq") == [(row.id, row.seq - 1) for row in before[1:]]


def test_legs_and_rides_show_the_finished_rides(busy):
    busy.run(1000)
    legs = busy.rows("SELECT departs_at, arrives_at, passengers, length_m FROM taxi.legs ORDER BY departs_at")
    assert [(seconds(a), seconds(b), riders, round(metres)) for a, b, riders, metres in legs] == [
        (0, 100, 0, 1000),
        (130, 230, 2, 1000),
        (260, 360, 3, 1000),
        (390, 490, 2, 1000),
    ]
    assert busy.rows("SELECT wait_s, ride_s, shared FROM taxi.rides ORDER BY id") == [
        (100, 360, True),
        (230, 100, True),
    ]
    assert busy.rows("SELECT * FROM taxi.routes") == busy.rows("SELECT * FROM taxi.stops") == []


def test_position_at_knows_the_past_and_the_future(planned):
    assert [planned.position(1, t)[0] for t in (-60, 25, 115, 440, 9999)] == [0, 250, 1000, 3500, 4000]
    assert planned.metres("SELECT taxi.position_at(1, 'infinity')") == [(4000, 0)]
    assert planned.value("SELECT taxi.position_at(99, now())") is None


def test_changes_are_notified_and_an_idle_cycle_is_not(world):
    def notifications():
        return {(each.channel, each.payload) for each in listener.notifies(timeout=0.1)}

    world.street()
    world.taxi((0, 0))
    world.run()
    with connect(world.url, autocommit=True) as listener:
        listener.execute("LISTEN taxi_requests; LISTEN qgis")
        ride = world.book((1000, 0), (2000, 0))
        assert notifications() == {("taxi_requests", str(ride.id)), ("qgis", "")}
        world.run(1)
        assert notifications() == set()
        world.run(101)
        assert ("taxi_requests", str(ride.id)) in notifications()
