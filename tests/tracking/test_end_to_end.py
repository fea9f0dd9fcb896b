"""From rows of `taxi.positions` to positions and plans. Unless a test says otherwise, roads are driven at 10 m/s."""

import pytest
from pytest import approx

from tests.support.osm import Osm
from tests.support.world import after

pytestmark = pytest.mark.slow

EAST, WEST = 90, 270


@pytest.fixture
def town(world):
    yield world
    assert world.violations() == []


@pytest.fixture
def street(plain_street):
    yield plain_street
    assert plain_street.violations() == []


def send(world, taxi, at, point, **columns):
    world.insert("taxi.positions", taxi_id=taxi, geom=world.point(point), recorded_at=after(at), **columns)


def report(world, taxi, at, point, **columns):
    send(world, taxi, at, point, **columns)
    world.run(at)


def etas(world, taxi):
    return [eta for _, _, eta in world.stops(taxi)]


def shown(world, taxi):
    return world.row("SELECT * FROM taxi.fleet WHERE id = %s", taxi)


def nearby(world, point):
    return dict(world.rows("SELECT * FROM taxi.nearby_taxis(%s, 3600)", world.point(point)))


def with_rider(world, dropoff=(5000, 0), **columns):
    """Add a taxi that leaves (0, 0) with a rider at 30 s."""
    taxi = world.taxi((0, 0))
    return taxi, world.book((0, 0), dropoff, **columns).id


@pytest.mark.parametrize("is_placed", [True, False])
@pytest.mark.parametrize("recorded_at", [100, 40, -20])
def test_a_first_fix_is_accepted(street, is_placed, recorded_at):
    taxi = street.taxi((0, 0))
    if is_placed:
        street.run(0)
    send(street, taxi, recorded_at, (8500, 12))
    street.run(100)
    assert street.position(taxi, 100) == street.position(taxi, 200) == (8500, 0)
    assert shown(street, taxi).fix_age_s == 100 - recorded_at
    street.book((8700, 0), (9000, 0))
    assert etas(street, taxi) == [120, 180]


def test_a_taxi_with_no_plan_is_carried_along_its_road_and_comes_to_rest(street):
    taxi = street.taxi((0, 0))
    report(street, taxi, 0, (2200, 5), heading_deg=WEST, speed_kmh=54)
    assert [street.position(taxi, at)[0] for at in (0, 10, 40, 3600)] == [2200, 2050, 1600, 1000]
    street.run(100)
    assert street.position(taxi, 3600) == (1000, 0)
    assert (shown(street, taxi).state, street.stops(taxi)) == ("idle", [])


def test_earlier_fixes_give_direction_and_speed(street):
    taxis = {period: street.taxi((0, 0)) for period in (1, 15)}
    for period, taxi in taxis.items():
        for at in range(0, 16, period):
            send(street, taxi, at, (2500 - 8 * at, 0))
    street.run(15)
    for taxi in taxis.values():
        assert street.position(taxi, 45) == approx((2140, 0), abs=3)


def test_a_taxi_with_no_plan_stops_where_it_must_turn_or_the_road_is_closed(town):
    nodes = {1: (0, 0), 2: (200, 0), 3: (400, 0), 4: (400, 500), 5: (400, -500)}
    town.roads(nodes, [(1, 2, 20, 20), (2, 3, 20, 20), (3, 4, 50, 50), (3, 5, 50, 50)])
    taxi = town.taxi((0, 0))
    report(town, taxi, 0, (100, 0), heading_deg=EAST, speed_kmh=36)
    assert town.position(taxi, 600) == (400, 0)
    town.insert("taxi.traffic", osm_id=2, speed_factor=0)
    report(town, taxi, 5, (150, 0), heading_deg=EAST, speed_kmh=36)
    assert town.position(taxi, 600) == (200, 0)


@pytest.fixture
def avenue(town):
    """The avenue runs east along y = 0 and back along y = 16, with a crossing at either end."""
    nodes = {1: (0, 0), 2: (1000, 0), 3: (1000, 16), 4: (0, 16)}
    town.roads(nodes, [(1, 2, 100, None), (2, 3, 2, None), (3, 4, 100, None), (4, 1, 2, None)])
    return town


def test_heading_earlier_fixes_and_the_plan_each_choose_the_carriageway(avenue):
    planned, _ = with_rider(avenue, (900, 0))
    headed, followed = avenue.taxi((0, 0)), avenue.taxi((0, 0))
    send(avenue, planned, 90, (500, 12))
    send(avenue, headed, 90, (500, 12), heading_deg=EAST, speed_kmh=36)
    send(avenue, followed, 75, (650, 4))
    report(avenue, followed, 90, (500, 4))
    assert [avenue.position(taxi, 100) for taxi in (planned, headed, followed)] == [(600, 0), (600, 0), (400, 16)]


def test_a_parked_taxi_stays_put(street):
    taxis = {from_road: street.taxi((0, 0)) for from_road in (0, 60)}
    for k, (x, y) in enumerate([(0, 0), (15, -9), (-14, 10), (18, 3), (-12, -12)]):
        for from_road, taxi in taxis.items():
            report(street, taxi, 15 * k, (2500 + x, from_road + y))
            assert street.position(taxi, 15 * k + 60) == (2500, 0)


@pytest.mark.parametrize(("speed", "eta"), [(5, 630), (15, 30 + 2000 / 15 + 300)])
def test_a_steady_pace_holds_for_a_while_and_then_the_roads_times_apply(street, speed, eta):
    taxi, _ = with_rider(street)
    for driven in (15, 30, 45):
        report(street, taxi, 30 + driven, (speed * driven, 0))
    for ahead in (15, 30, 60):
        assert street.position(taxi, 75 + ahead) == approx((speed * (45 + ahead), 0), abs=5)
    # The pace holds to the end of the block that the taxi is on a minute later.
    assert etas(street, taxi) == approx([eta], abs=1)


def test_a_pace_that_fixes_confirm_stands_for_half_a_minute(street):
    taxi, _ = with_rider(street)
    for driven, x in [(10, 50), (20, 106), (30, 146), (40, 200), (50, 300), (60, 380)]:
        report(street, taxi, 30 + driven, (x, 0), heading_deg=EAST, speed_kmh=18)
    seen_at = street.column("SELECT departs_at FROM taxi_internal.legs WHERE was_seen ORDER BY 1")
    assert seen_at == [after(40), after(70), after(90)]


@pytest.mark.parametrize("reports_speed", [True, False])
def test_exact_fixes_change_nothing(town, reports_speed):
    nodes = {1: (0, 0), 2: (300, 0), 3: (300, 400), 4: (900, 400)}
    town.roads(nodes, [(1, 2, 30, 30), (2, 3, 80, 80), (3, 4, 30, 30)])
    taxi = town.taxi((0, 0))
    ride = town.book((200, 0), (900, 400), max_wait_s=20, detour_factor=1).id
    # Boarding is from 20 to 50 s, and the corners come at 60 and 140 s.
    fixes = [(5, 50, 0, 36), (19, 190, 0, 36), (25, 200, 0, 0), (40, 200, 0, 0), (53, 230, 0, 36), (68, 300, 40, 18)]
    for at, x, y, speed in [*fixes, (130, 300, 350, 18), (145, 400, 400, 72), (169, 880, 400, 72)]:
        report(town, taxi, at, (x, y), speed_kmh=speed if reports_speed else None)
        assert etas(town, taxi)[-1] == 170
    report(town, taxi, 210, (900, 400))
    assert town.position(taxi, 600) == (900, 400)
    assert town.events(ride) == ["assigned", "picked_up", "dropped_off"]


def test_an_exact_fix_changes_nothing_just_after_a_change_of_course(street):
    taxi = street.taxi((0, 0))
    street.book((3000, 0), (4000, 0))
    street.book((2500, 0), (4000, 0), at=120)
    report(street, taxi, 130, (1300, 0))
    report(street, taxi, 145, (1435, 0))
    assert etas(street, taxi) == [250, 330, 460, 460]


def test_a_baseline_fix_from_a_stop_does_not_make_the_taxi_seem_slow(street):
    taxi, _ = with_rider(street)
    report(street, taxi, 25, (0, 0))
    report(street, taxi, 40, (35, 0))
    assert etas(street, taxi) == approx([536.5], abs=0.1)


def test_a_coast_round_a_ring_ends_before_it_comes_back(town):
    nodes = {1: (0, 0), 2: (100, 0), 3: (100, 100), 4: (0, 100)}
    town.roads(nodes, [(n, n % 4 + 1, 10, None) for n in nodes])
    taxi = town.taxi((0, 0))
    report(town, taxi, 0, (50, 0), heading_deg=EAST, speed_kmh=36)
    assert [town.position(taxi, at) for at in (10, 600)] == [(100, 50), (0, 0)]


def test_off_its_route_a_taxi_is_routed_afresh_by_the_rules(town, tmp_path):
    """1 - 2 - 3 is the route. From 4 the taxi may not turn right to 5, nor drive back to 2."""
    nodes = {1: (0, 0), 2: (500, 0), 3: (1500, 0), 4: (500, 500), 5: (1500, 500), 6: (500, 900), 7: (1500, 900)}
    osm = Osm(nodes).way(1, [1, 2]).way(2, [2, 3]).way(4, [4, 5]).way(6, [5, 3])
    osm.way(3, [2, 4], {"oneway": "yes"}).way(5, [4, 6, 7, 5], {"oneway": "yes"})
    osm.restriction("no_right_turn", 3, 4, 4).load(town, tmp_path)
    taxi, _ = with_rider(town, nodes[3])
    report(town, taxi, 100, (503, 200), heading_deg=0, speed_kmh=36)
    assert town.position(taxi, 150) == approx((500, 700), abs=2)
    assert etas(town, taxi) == approx([100 + 70 + 100 + 90], abs=1)


@pytest.mark.parametrize("confirm_stops", [True, False])
def test_noise_near_a_stop_does_not_send_the_taxi_round_the_block(avenue, confirm_stops):
    avenue.set(confirm_stops=confirm_stops)
    taxi = avenue.taxi((0, 0))
    avenue.book((500, 0), (900, 0))
    for at, point in [(30, (330, 0)), (45, (528, 9)), (50, (490, 14)), (60, (520, -8)), (70, (485, 15))]:
        report(avenue, taxi, at, point)
        assert etas(avenue, taxi)[-1] <= at + 100
    assert avenue.position(taxi, 70) == (500, 0)


def test_a_stop_on_the_other_carriageway_is_not_made_in_passing(avenue):
    taxi = avenue.taxi((0, 0))
    avenue.book((500, 16), (100, 16))
    report(avenue, taxi, 60, (500, 2), heading_deg=EAST, speed_kmh=36)
    assert etas(avenue, taxi)[0] == approx(60 + 50 + 2 + 50, abs=1)


@pytest.mark.parametrize(
    ("confirm_stops", "status", "times"), [(False, "onboard", [180]), (True, "assigned", [130, 310])]
)
def test_a_taxi_seen_beyond_its_pickup_has_made_it_unless_drivers_confirm(street, confirm_stops, status, times):
    street.set(confirm_stops=confirm_stops)
    taxi = street.taxi((0, 0))
    ride = street.book((500, 0), (2000, 0)).id
    report(street, taxi, 45, (650, 0), heading_deg=EAST, speed_kmh=36)
    assert street.ride(ride).status == status
    assert etas(street, taxi) == approx(times, abs=1)


def test_a_taxi_on_the_road_to_the_dropoff_has_not_made_a_pickup_for_which_it_had_no_time(street):
    taxi = street.taxi((5500, 0))
    report(street, taxi, 0, (5600, 0), heading_deg=WEST, speed_kmh=36)
    ride = street.book((5800, 0), (3000, 0)).id
    report(street, taxi, 10, (5420, 0), heading_deg=WEST, speed_kmh=36)
    assert street.ride(ride).status == "assigned"


def test_a_taxi_seen_beyond_its_last_stop_has_made_it(street):
    taxi, ride = with_rider(street, (500, 0))
    report(street, taxi, 75, (650, 0), heading_deg=EAST, speed_kmh=54)
    assert street.ride(ride).dropped_off_at == after(75)
    assert street.position(taxi, 85) == (800, 0)


def test_a_stop_lasts_until_the_taxi_is_seen_to_have_left(street):
    taxi, _ = with_rider(street)
    report(street, taxi, 5, (12, 5))
    assert etas(street, taxi) == [530]
    report(street, taxi, 10, (3, 0), heading_deg=EAST, speed_kmh=5)
    assert etas(street, taxi) == [530]
    report(street, taxi, 20, (100, 0), heading_deg=EAST, speed_kmh=36)
    assert etas(street, taxi) == approx([510], abs=1)


def test_a_taxi_that_roams_still_leaves_just_in_time_for_tomorrows_booking(street):
    taxi = street.taxi((0, 0))
    ride = street.book((3000, 0), (4000, 0), earliest_pickup=after(86_400)).id
    report(street, taxi, 100, (2500, 0), heading_deg=WEST, speed_kmh=36)
    assert [street.position(taxi, at)[0] for at in (110, 80_000, 86_350)] == [2400, 2000, 2500]
    report(street, taxi, 300, (3500, 0), heading_deg=EAST, speed_kmh=36)
    assert etas(street, taxi) == [86_400, 86_530]
    assert street.events(ride) == ["assigned"]


@pytest.mark.parametrize(("fix_at", "x", "eta"), [(55, 400, 240), (60, 495, 240), (65, 510, 240), (80, 700, 210)])
def test_a_confirmation_outweighs_a_fix_from_before_it_or_from_its_place(street, fix_at, x, eta):
    street.set(confirm_stops=True)
    taxi = street.taxi((0, 0))
    ride = street.book((500, 0), (2000, 0)).id
    report(street, taxi, 40, (200, 0))
    street.set_clock(60)
    street.rows("SELECT taxi.confirm_pickup(%s)", ride)
    send(street, taxi, fix_at, (x, 0), heading_deg=EAST, speed_kmh=36)
    street.run(80)
    assert etas(street, taxi) == approx([eta], abs=1)


def test_a_fix_and_a_cancellation_in_one_cycle_leave_the_taxi_coasting(street):
    taxi = street.taxi((0, 0))
    street.rows("SELECT taxi.cancel(%s)", street.book((3000, 0), (4000, 0)).id)
    report(street, taxi, 60, (500, 0), heading_deg=EAST, speed_kmh=36)
    assert street.stops(taxi) == []
    assert [street.position(taxi, at)[0] for at in (70, 600)] == [600, 1000]


def test_a_fix_and_a_new_end_of_shift_in_one_cycle_leave_the_past_alone(street):
    taxi, _ = with_rider(street, (500, 0))
    street.run(200)
    street.rows("UPDATE taxi.taxis SET shift_end = %s, shift_end_geom = %s", after(3600), street.point((0, 0)))
    report(street, taxi, 210, (700, 0))
    assert [street.position(taxi, at)[0] for at in (50, 210, 3580)] == [200, 700, 200]


def test_a_fix_cuts_short_the_leg_that_began_with_a_confirmation(street):
    street.set(confirm_stops=True, stop_duration_s=0)
    taxi, ride = with_rider(street)
    street.rows("SELECT taxi.confirm_pickup(%s)", ride)
    street.run()
    report(street, taxi, 50, (300, 0), heading_deg=EAST, speed_kmh=36)
    assert street.column("SELECT arrives_at FROM taxi.legs ORDER BY 1") == [after(50), after(120), after(520)]


def test_a_taxi_can_be_seen_at_the_very_end_of_any_edge(world):
    """PostGIS loses the end of a few lines to rounding."""
    assert not world.value(
        "SELECT bool_or(ST_IsEmpty("
        "taxi_internal.line_part(ST_MakeLine(ST_Point(-8, 41), ST_Point(-8 + x, 41 + y)), 1, 1)))"
        " FROM generate_series(1e-4, 3e-3, 1e-4) AS x, generate_series(1e-4, 3e-3, 1e-4) AS y"
    )


# The main road has three edges of 100 s, and a bypass of 300 s goes round the middle one.
NODES = {1: (0, 0), 2: (1000, 0), 3: (2000, 0), 4: (3000, 0)}
EDGES = [(1, 2, 100, 100), (2, 3, 100, 100), (3, 4, 100, 100), (2, 3, 300, 300, (1000, 1000), (2000, 1000))]


@pytest.mark.parametrize(("way", "factor", "eta"), [(3, 0.5, 480), (2, 0, 580), (1, 0, 380)])
def test_a_fix_and_traffic_in_one_cycle_both_count(town, way, factor, eta):
    town.roads(NODES, EDGES)
    taxi, _ = with_rider(town, NODES[4])
    town.insert("taxi.traffic", osm_id=way, speed_factor=factor)
    report(town, taxi, 100, (200, 0), heading_deg=EAST, speed_kmh=36)
    assert etas(town, taxi) == approx([eta], abs=1)


def test_a_fix_that_comes_with_a_new_map_is_matched_on_that_map(town):
    town.roads(NODES, EDGES)
    taxi, _ = with_rider(town, NODES[4])
    idle = town.taxi(NODES[4])
    send(town, idle, 85, (2500, 0), heading_deg=WEST, speed_kmh=36)
    report(town, taxi, 85, (50, 0), heading_deg=EAST, speed_kmh=36)
    town.roads(NODES, [EDGES[3], EDGES[2], EDGES[0]])
    send(town, idle, 100, (2350, 0))
    report(town, taxi, 100, (200, 0))
    assert etas(town, taxi) == approx([580], abs=1)
    assert [town.position(each, 110) for each in (taxi, idle)] == [(300, 0), (2250, 0)]


@pytest.mark.parametrize("has_rider", [True, False])
def test_the_views_the_functions_and_the_dispatcher_agree_on_the_prediction(street, has_rider):
    taxi = with_rider(street)[0] if has_rider else street.taxi((0, 0))
    report(street, taxi, 200, (900, 0), heading_deg=EAST, speed_kmh=18)
    street.set_clock(230)
    assert street.metres("SELECT geom FROM taxi.fleet") == [street.position(taxi, 230)] == [(1050, 0)]
    assert shown(street, taxi).heading_deg == approx(EAST)
    # The taxi drives 950 m at its own 5 m/s, and 500 m at the road's 10 m/s.
    assert nearby(street, (2500, 0)) == {taxi: approx(240, abs=0.1)}
    street.book((2500, 0), (3000, 0))
    assert etas(street, taxi)[0] == approx(230 + 240, abs=0.1)


def test_a_silent_taxi_gets_no_riders_until_it_reports_again(street):
    street.set(max_fix_age_s=120)
    silent, without_gps = street.taxi((1000, 0)), street.taxi((4000, 0))
    report(street, silent, 0, (1000, 0))
    street.run(120)
    assert nearby(street, (1000, 0)) == {silent: 0, without_gps: 300}
    report(street, silent, 121, (0, 50_000))
    assert nearby(street, (1000, 0)) == {without_gps: 300}
    assert (shown(street, silent).state, shown(street, silent).fix_age_s) == ("silent", 121)
    assert street.book((1000, 0), (2000, 0)).taxi_id == without_gps
    send(street, silent, 130, (9000, 0))
    assert street.book((9000, 0), (8000, 0), at=130).taxi_id == silent
    assert shown(street, silent).fix_age_s == 0


@pytest.mark.parametrize("speed", [10, 8])
def test_bad_fixes_leave_the_taxi_on_its_road_and_its_plan(street, speed):
    taxi, ride = with_rider(street, (9000, 0))

    def truth(at):
        return speed * (at - 30), 0

    def is_on_course(at, within_m=5):
        street.run(at)
        return all(street.position(taxi, t) == approx(truth(t), abs=within_m) for t in (at, at + 10))

    for at in (45, 60, 75, 90):
        report(street, taxi, at, truth(at))
    send(street, taxi, 70, truth(70))
    assert is_on_course(95), "late"
    send(street, taxi, 90, truth(90))
    assert is_on_course(100), "twice"
    street.insert("taxi.positions", taxi_id=taxi, geom="SRID=4326;POINT(0 0)", recorded_at=after(105))
    assert is_on_course(105), "at (0, 0)"
    for _ in range(2):
        send(street, taxi, 120, (5720, 0))
    assert is_on_course(120), "5 km off"
    report(street, taxi, 135, truth(135))
    assert is_on_course(315, within_m=(10 - speed) * 180 + 5), "silent for 3 minutes"
    send(street, taxi, 316, (7300, 0))
    assert is_on_course(316, within_m=(10 - speed) * 180 + 5), "5 km off after that"
    for at in (330, 345):
        send(street, taxi, at, truth(at))
    assert is_on_course(345)
    assert street.events(ride) == ["assigned", "picked_up"]


def test_a_party_is_not_too_large_for_a_van_that_is_only_silent(street):
    street.taxi((0, 0))
    van = street.taxi((9000, 0), seats=8)
    street.insert("taxi.positions", taxi_id=van, geom=street.point((9000, 0)), recorded_at=after(0))
    street.run()
    assert street.book((8000, 0), (7000, 0), at=1000, passengers=6).reason == "no_taxi_in_reach"
