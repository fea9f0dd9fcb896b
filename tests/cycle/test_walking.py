"""Walking, through the database. Riders walk at 1 m/s, and taxis drive at 10 m/s."""

import json

import psycopg
import pytest

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.reporting.audit import run_checks
from tests.support.osm import Osm
from tests.support.quotes import accept, dispatch, offers, ride_for
from tests.support.world import after, lon_lat, seconds

pytestmark = pytest.mark.slow

# The house is on a long one-way loop that leaves the main street at the corner, 100 m away against the traffic.
WEST, CORNER, HOUSE, EAST = (0, 0), (2000, 0), (2000, 100), (5000, 0)
NODES = {1: WEST, 2: CORNER, 3: (3000, 0), 4: EAST, 5: (2000, 50), 6: (2000, 900), 7: (3000, 900)}
# A road across the loop between the corner and the house, which is not joined to either.
ACROSS = {8: (1900, 25), 9: (2100, 25)}


def loop(tags=None, node_tags=None):
    """`tags` are those of the first 50 m of the loop, and `node_tags` those of a node on that stretch."""
    one_way = {"oneway": "yes"}
    osm = Osm(NODES | ACROSS).node(10, (2000, 40), node_tags)
    return osm.way(1, [1, 2, 3, 4]).way(2, [2, 10, 5], one_way | (tags or {})).way(3, [5, 6, 7, 3], one_way)


@pytest.fixture
def town(world, tmp_path):
    loop().load(world, tmp_path)
    world.set(max_walk_m=200, walk_kmh=3.6, stop_duration_s=0, detour_factor=1.5)
    world.taxi(WEST)
    return world


def stops_at(world, row):
    return [world.metres("SELECT %s::geometry", point)[0] for point in (row.boarding_point, row.alighting_point)]


def test_a_party_walks_against_a_one_way_street_on_the_terms_of_its_door(town):
    town.insert("taxi.tiers", name="shared", fare_per_km=1)
    ride = town.book(HOUSE, EAST, tier="shared")
    assert stops_at(town, ride) == [CORNER, EAST]
    assert (ride.walk_s, ride.last_walk_s) == (pytest.approx(100, abs=0.1), 0)
    assert (ride.direct_s, float(ride.fare)) == (pytest.approx(470, abs=0.1), 4.7)
    assert seconds(ride.latest_dropoff) == pytest.approx(600 + 1.5 * 470, abs=0.1)
    assert [round(eta) for _, _, eta in town.stops(1)] == [200, 500]
    assert [round(walk_s) for walk_s in town.column("SELECT walk_s FROM taxi.day_sheet ORDER BY seq")] == [100, 0]
    assert town.violations() == []


def test_the_way_from_a_door_to_the_road_counts(town):
    assert town.book((2030, 100), EAST).walk_s == pytest.approx(130, abs=0.1)
    assert town.book((2030, 100), EAST, max_walk_m=129).walk_s == 0


@pytest.mark.parametrize(
    "osm",
    [
        pytest.param(loop({"bridge": "yes"}), id="bridge"),
        pytest.param(loop({"ford": "yes"}), id="ford"),
        pytest.param(loop(node_tags={"ford": "yes"}), id="ford as a node"),
        pytest.param(loop({"tunnel": "yes"}), id="tunnel"),
        pytest.param(loop({"foot": "no"}), id="no walkers"),
        pytest.param(loop({"highway": "motorway"}), id="along a motorway"),
        pytest.param(loop().way(4, [8, 9], {"highway": "motorway", "bridge": "yes"}), id="under a motorway"),
    ],
)
def test_no_walk_uses_a_road_that_is_not_a_street(town, tmp_path, osm):
    osm.load(town, tmp_path)
    assert stops_at(town, town.book(HOUSE, EAST))[0] == HOUSE


def test_riders_walk_on_an_adopted_map(world):
    nodes = {1: WEST, 2: CORNER, 3: EAST, 4: HOUSE}
    world.roads(nodes, [(1, 2, 200, 200), (2, 3, 300, 300), (2, 4, 90, 90)])
    world.set(max_walk_m=200)
    world.taxi(WEST)
    assert stops_at(world, world.book(HOUSE, EAST)) == [CORNER, EAST]
    assert world.violations() == []


def test_no_ride_is_mostly_a_walk(town):
    town.taxi(WEST)
    assert town.book(HOUSE, (2150, 0), exclusive=True).walk_s == 0
    assert town.book(HOUSE, (2200, 0)).walk_s > 0


def test_the_limit_is_the_requests_or_none_with_a_wheelchair_or_the_tiers_or_the_setting(town):
    town.insert("taxi.tiers", name="short", max_walk_m=50)
    asked = [{}, {"tier": "short"}, {"tier": "short", "wheelchairs": 1}, {"wheelchairs": 1}]
    asked.append({"wheelchairs": 1, "max_walk_m": 70})
    assert [town.ride(town.request(HOUSE, EAST, **each)).max_walk_m for each in asked] == [200, 50, 0, 0, 70]


def test_a_party_has_walked_to_its_door_by_its_time_of_arrival(town):
    town.rows("UPDATE taxi.taxis SET geom = %s", town.point(EAST))
    town.roads({1: WEST, 2: CORNER, 3: EAST, 4: HOUSE}, [(1, 2, 200, 200), (2, 3, 300, 300), (2, 4, 90, 90)])
    ride = town.book(EAST, HOUSE, arrive_by=after(3000))
    assert (stops_at(town, ride)[1], ride.latest_dropoff) == (CORNER, after(3000))
    latest = town.value("SELECT latest FROM taxi.stops WHERE kind = 'dropoff'")
    assert seconds(latest) == pytest.approx(2900, abs=0.1)
    assert town.violations() == []


def test_a_meeting_point_stays_through_a_restart_a_breakdown_an_assignment_and_a_new_map(town, tmp_path):
    at_the_house, third = town.taxi(HOUSE, in_service=False), town.taxi(CORNER, in_service=False)
    ride = town.book(HOUSE, EAST, earliest_pickup=after(1000))
    town.dispatcher = Dispatcher(town.engine, simulated=True)
    for taxi_id, change in [
        (at_the_house, lambda: town.rows("UPDATE taxi.taxis SET in_service = id = %s", at_the_house)),
        (at_the_house, lambda: town.rows("UPDATE taxi.taxis SET in_service = true")),
        (third, lambda: town.rows("SELECT taxi.assign(%s, %s)", ride.id, third)),
        (third, lambda: loop({"bridge": "yes"}).load(town, tmp_path)),
    ]:
        change()
        town.run(town.now + 10)
        assert town.metres("SELECT geom FROM taxi.stops WHERE kind = 'pickup'") == [CORNER]
        assert [round(eta) for _, _, eta in town.stops(taxi_id)] == [1100, 1400]
        assert town.violations() == []
    with pytest.raises(psycopg.Error, match="cannot be changed by hand"):
        town.rows("UPDATE taxi.requests SET boarding_point = pickup")


@pytest.mark.parametrize("is_assigned", [False, True])
def test_an_accepted_offer_keeps_its_meeting_points(town, is_assigned):
    (offer,) = offers(town, HOUSE, EAST)
    assert stops_at(town, offer) == [CORNER, EAST]
    town.set(max_walk_m=0)
    town.rows("UPDATE taxi.taxis SET geom = %s", town.point(HOUSE))
    ride_id = accept(town, offer)
    if is_assigned:
        town.rows("SELECT taxi.assign(%s, 1)", ride_id)
    dispatch(town)
    ride = town.ride(ride_id)
    assert stops_at(town, ride) == [CORNER, EAST]
    assert (ride.status, ride.walk_s, ride.latest_dropoff) == ("assigned", offer.walk_s, offer.latest_dropoff)
    assert town.violations() == []


@pytest.mark.parametrize(
    ("taxi_at", "terms", "boards_at"),
    [
        pytest.param(CORNER, {"max_wait_s": 230}, CORNER, id="time to spare"),
        pytest.param(CORNER, {"max_wait_s": 210}, HOUSE, id="too late for the pick-up"),
        pytest.param((1000, 0), {"max_wait_s": 105}, CORNER, id="no taxi for the door"),
    ],
)
def test_an_offer_has_a_first_walk_only_if_there_is_time_for_it_until_the_offer_expires(
    town, taxi_at, terms, boards_at
):
    town.rows("UPDATE taxi.taxis SET geom = %s", town.point(taxi_at))
    (offer,) = offers(town, HOUSE, EAST, **terms)
    assert stops_at(town, offer) == [boards_at, EAST]


def test_an_offer_from_door_to_door_stays_so(town):
    town.set(max_walk_m=0)
    (offer,) = offers(town, HOUSE, EAST)
    town.set(max_walk_m=200)
    assert stops_at(town, ride_for(town, offer)) == [HOUSE, EAST]


def test_a_simulated_driver_waits_for_the_walker_and_the_mean_walk_is_reported(world, tmp_path):
    loop().load(world, tmp_path)
    trips, fleet = tmp_path / "trips.csv", tmp_path / "fleet.csv"
    row = ",".join(map(str, [after(0), *lon_lat(HOUSE), *lon_lat(EAST)]))
    trips.write_text(f"pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\n{row}\n")
    fleet.write_text("name,lon,lat\none,{},{}\n".format(*lon_lat(CORNER)))
    settings = (f"--set={each}" for each in ("max_walk_m=200", "walk_kmh=3.6", "confirm_stops=true"))
    result = json.loads(world.pgtaxi("simulate", "--trips", trips, "--fleet", fleet, "--json", *settings).stdout)
    assert result["mean_walk_s"] == pytest.approx(100, abs=0.1)
    assert result["mean_wait_s"] >= result["mean_walk_s"]


def test_the_audit_finds_each_fault_of_a_walk(town):
    town.rows("UPDATE taxi.taxis SET geom = %s", town.point(CORNER))
    town.book(HOUSE, EAST)
    town.rows("ALTER TABLE taxi.requests DISABLE TRIGGER forbid_trip_change, DISABLE TRIGGER forbid_manual_decision")
    for kind, tampering in [
        ("walk_too_long", "UPDATE taxi.requests SET max_walk_m = 99"),
        ("walk_too_long", "UPDATE taxi.requests SET max_walk_m = NULL"),
        ("walk_too_long", "UPDATE taxi.requests SET dropoff = ST_Translate(pickup, 0.001, 0)"),
        ("boards_too_soon", "UPDATE taxi_internal.stops SET eta = eta - interval '1 s' WHERE kind = 'pickup'"),
        ("wrong_walk", "UPDATE taxi.requests SET walk_s = walk_s - 1"),
        ("wrong_walk", "UPDATE taxi_internal.edges SET is_off_ground = true"),
        ("late_dropoff", "UPDATE taxi.requests SET walk_s = walk_s + 1000, last_walk_s = 1000"),
        ("not_at_stop", "UPDATE taxi.requests SET boarding_point = pickup"),
    ]:
        with town.engine.connect() as db:
            db.exec_driver_sql(tampering)
            assert kind in {finding.kind for finding in run_checks(db)}, tampering
