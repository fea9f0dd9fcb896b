"""Stops that are close along one road share a stop, and a standing taxi that is as close is there already."""

import pytest

from tests.support.world import seconds

pytestmark = pytest.mark.slow

CORNERS = {1: (0, 0), 2: (400, 0), 3: (400, 400), 4: (0, 400)}
FAR = (400, 200)


@pytest.fixture
def ring(world):
    """A one-way square, driven at 4 m/s."""
    world.roads(CORNERS, [(n, n % 4 + 1, 100, None) for n in CORNERS])
    world.set(stop_duration_s=30, detour_factor=2)
    return world


def pickups(world):
    """The time and the place of each planned pick-up."""
    rows = world.rows("SELECT id, eta FROM taxi.stops WHERE kind = 'pickup' ORDER BY request_id")
    return [(round(seconds(eta)), *world.metres("SELECT geom FROM taxi.stops WHERE id = %s", k)[0]) for k, eta in rows]


@pytest.mark.parametrize(
    ("kerb_m", "pin", "expected"),
    [
        (15, (197, 4), (0, 200, 0)),
        (15, (185, 0), (0, 200, 0)),
        (15, (210, 0), (0, 200, 0)),
        (15, (184, 0), (396, 184, 0)),
        (0, (197, 0), (399, 197, 0)),
        (60, (150, 0), (0, 200, 0)),
    ],
)
def test_a_standing_taxi_takes_a_rider_beside_it_at_once(ring, kerb_m, pin, expected):
    ring.set(kerb_m=kerb_m)
    ring.taxi((200, 0))
    nearby_s = ring.value("SELECT eta_s FROM taxi.nearby_taxis(%s, 600)", ring.point(pin))

    ride = ring.book(pin, FAR)

    assert round(nearby_s) == expected[0]
    assert pickups(ring) == [expected]
    ring.set(kerb_m=0)
    ring.run(2000)
    assert (ring.ride(ride.id).status, ring.violations()) == ("completed", [])


@pytest.mark.parametrize(("taxi", "pin"), [((400, 0), (397, 0)), ((400, 5), (395, 0))])
def test_the_kerb_goes_on_round_a_bend(ring, taxi, pin):
    ring.taxi(taxi)

    ring.book(pin, FAR)

    assert pickups(ring) == [(0, *taxi)]


def test_a_point_on_a_junction_is_never_moved(ring):
    ring.taxi((400, 3))

    ring.book((400, 0), FAR)

    assert pickups(ring) == [(399, 400, 0)]


def test_a_taxi_that_has_driven_past_does_not_come_back_for_a_few_metres(ring):
    ring.taxi((200, 0))
    ring.book((400, 100), FAR)

    ring.book((197, 0), FAR, at=1)

    assert pickups(ring)[1][0] > 390


def test_each_taxi_in_a_rank_takes_its_rider_where_it_stands(ring):
    for x in (203, 208, 213):
        ring.taxi((x, 0), seats=1)
    for _ in range(3):
        ring.request((200, 0), FAR, max_wait_s=60)

    ring.run()

    assert sorted(pickups(ring)) == [(0, 203, 0), (0, 208, 0), (0, 213, 0)]


def test_a_full_taxi_beside_the_rider_gives_the_reason(ring):
    ring.taxi((200, 0), seats=1)
    ring.book((200, 0), FAR, max_wait_s=10)

    assert ring.book((197, 0), (0, 200), max_wait_s=10, at=0).reason in ("no_seat", "would_break_promise")


@pytest.mark.parametrize("is_one_batch", [True, False])
def test_pins_a_few_metres_apart_make_one_stop_at_each_end(ring, is_one_batch):
    taxi = ring.taxi((0, 0))
    for offset in (2, 6, 0, 4):
        ring.request((200 + offset, 0), (400, 200 - offset))
        if not is_one_batch:
            ring.run()

    ring.run()

    assert {eta for _, _, eta in ring.stops(taxi)} == {50.5, 179.5}
    assert ring.violations() == []
    ring.run(1000)
    assert ring.violations() == []


def test_a_row_of_pins_does_not_drag_a_stop_along(ring):
    ring.taxi((0, 0))
    for x in (200, 210, 220, 230):
        ring.request((x, 0), FAR)

    ring.run()

    assert [x for _, x, _ in pickups(ring)] == [200, 200, 220, 220]


def test_an_operators_choice_of_taxi_uses_the_kerb_and_keeps_a_shared_stop(ring):
    first, second = ring.taxi((200, 0)), ring.taxi((100, 0))
    request = ring.request((197, 0), FAR)

    for taxi, eta in (first, 0), (second, 25):
        ring.rows("SELECT taxi.assign(%s, %s)", request, taxi)
        ring.run()

        assert (pickups(ring), ring.violations()) == ([(eta, 200, 0)], [])


def test_a_very_short_ride_keeps_the_order_of_its_ends(ring):
    ring.taxi((0, 0))
    ring.book((212, 0), FAR)

    assert ring.book((200, 0), (208, 0)).direct_s == 2


@pytest.mark.parametrize(
    "other_road",
    [
        pytest.param([(1, 2, 100, None), (2, 3, 2, None), (3, 4, 100, None), (4, 1, 2, None)], id="a carriageway"),
        pytest.param([(1, 4, 200, None, (400, 0), (400, 8)), (4, 1, 2, None)], id="a hairpin"),
    ],
)
def test_closeness_does_not_count_across_the_road(world, other_road):
    world.roads({1: (0, 0), 2: (400, 0), 3: (400, 8), 4: (0, 8)}, other_road)
    world.taxi((200, 8))

    world.book((200, 0), (300, 0))

    ((eta, *place),) = pickups(world)
    assert eta > 100
    assert place == [200, 0]


def test_the_kerb_goes_straight_across_a_junction_but_not_round_its_corner(world):
    nodes = {1: (0, 0), 2: (400, 0), 3: (800, 0), 4: (400, 400)}
    world.roads(nodes, [(1, 2, 100, 100), (2, 3, 100, 100), (2, 4, 100, 100)])
    world.taxi((0, 0))
    for pin in (396, 0), (404, 0), (400, 5):
        world.request(pin, (800, 0))

    world.run()

    assert [place for _, *place in pickups(world)] == [[396, 0], [396, 0], [400, 5]]
