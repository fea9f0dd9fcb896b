"""A party in wheelchairs may need no seat, and is on board all the same."""

import psycopg
import pytest

from tests.support.world import after, at

pytestmark = pytest.mark.slow

CHAIR = {"passengers": 0, "wheelchairs": 1}


@pytest.fixture
def van(world):
    world.street()
    world.set(stop_duration_s=0, max_wait_s=150)
    world.taxi(at(0), seats=2, wheelchairs=1)
    return world


def test_a_wheelchair_boards_a_van_whose_seats_are_taken(van):
    van.book(at(0), at(5000), passengers=2)

    chair, second_chair = van.book(at(0), at(4000), **CHAIR), van.book(at(1000), at(4000), at=1, **CHAIR)

    assert (chair.status, second_chair.reason) == ("assigned", "no_seat")
    van.run(1000)
    assert (van.ride(chair.id).status, van.violations()) == ("completed", [])


@pytest.mark.parametrize("party", [{"passengers": 0}, {"passengers": -1, "wheelchairs": 1}])
def test_a_party_of_nobody_is_refused(van, party):
    with pytest.raises(psycopg.errors.CheckViolation, match="passengers"):
        van.request(at(0), at(1000), **party)


@pytest.mark.parametrize(
    ("first", "second"), [(CHAIR, {"exclusive": True}), ({"exclusive": True}, CHAIR), (CHAIR | {"exclusive": True}, {})]
)
def test_a_party_that_rides_alone_shares_with_no_wheelchair(van, first, second):
    van.book(at(0), at(5000), **first)

    assert van.book(at(1000), at(4000), at=1, **second).reason == "no_seat"


def test_a_rider_in_a_wheelchair_does_not_sit_waiting_for_a_booking(van):
    van.book(at(0), at(5000), detour_factor=3, **CHAIR)

    booking = van.book(at(1000), at(4000), at=10, earliest_pickup=after(300))

    assert booking.status == "rejected"


def test_the_views_show_a_wheelchair_on_board(van):
    van.book(at(1000), at(4000), **CHAIR)
    van.run(200)
    assert van.row("SELECT passengers, wheelchairs FROM taxi.fleet") == (0, 1)

    van.run(1000)

    assert van.rows("SELECT passengers, wheelchairs FROM taxi.legs ORDER BY departs_at") == [(0, 0), (0, 1)]
