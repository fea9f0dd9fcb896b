"""Which fixes are believed, what they say of motion, and which arc they are on."""

import pytest
from pytest import approx

from dispatcher.model.places import Path
from dispatcher.tracking.fixes import METRES_PER_DEGREE, Fix, followed
from dispatcher.tracking.matching import Arc, Spot, match
from dispatcher.tracking.pace import with_habit

EASTWARDS = Arc(1, edge_id=1, forward=True, source=1, target=2, cost=100_000, length_m=1000)
WESTWARDS = EASTWARDS._replace(id=2, forward=False, source=2, target=1)


def fix(at, east, north=0, heading=None, speed=None):
    return Fix(1000 * at, east / METRES_PER_DEGREE, north / METRES_PER_DEGREE, heading, speed)


def track_of(*fixes, off_m=10_000):
    track = None
    for each in fixes:
        track = followed(track, each, off_m, forget_after=300_000)
    return track


@pytest.mark.parametrize(
    ("later", "believed_at"),
    [
        pytest.param([fix(15, 800)], 15, id="at top speed"),
        pytest.param([fix(15, 900)], 0, id="too fast"),
        pytest.param([fix(-5, 10)], 0, id="late"),
        pytest.param([fix(200, 2100)], 0, id="far after a gap"),
        pytest.param([fix(15, 5000), fix(15, 5000)], 0, id="far, and sent twice"),
        pytest.param([fix(15, 5000), fix(30, 5100)], 30, id="far, and borne out"),
        pytest.param([fix(15, 5000), fix(30, 100), fix(45, 5000)], 30, id="far twice, but not in a row"),
        pytest.param([fix(301, 50_000)], 301, id="anywhere after silence"),
    ],
)
def test_which_fix_is_the_last_to_be_believed(later, believed_at):
    assert track_of(fix(0, 0), *later).last.at == 1000 * believed_at


def test_a_far_fix_is_believed_where_it_was_predicted():
    assert track_of(fix(0, 0), fix(200, 2100), off_m=50).last.at == 200_000


@pytest.mark.parametrize(
    ("later", "heading", "speed"),
    [
        pytest.param([fix(10, -60, 60)], 315, 8.485, id="a stride"),
        pytest.param([fix(at, 0, 3 * at) for at in range(1, 13)], 0, 3, id="slowly, with a fix a second"),
        pytest.param([fix(1, 15)], None, None, id="too soon to tell"),
        pytest.param([fix(10, 100), fix(20, 115)], None, 0, id="come to a halt"),
        pytest.param([fix(121, 1000)], None, None, id="too long ago"),
        pytest.param([fix(10, 100, heading=0, speed=4)], 0, 4, id="the device knows better"),
    ],
)
def test_motion(later, heading, speed):
    assert track_of(fix(0, 0), *later).last[3:] == approx((heading, speed), abs=0.001)


def test_a_habit_ignores_standing_and_fades():
    track = with_habit(track_of(fix(0, 0, speed=20)), EASTWARDS)
    assert with_habit(track._replace(last=fix(15, 0, speed=0)), EASTWARDS).habit == track.habit == (0, 20, 10)
    later = with_habit(track._replace(last=fix(150, 0, speed=5)), EASTWARDS)
    assert later.habit == approx((150_000, 20 * 0.368 + 5, 10 * 0.368 + 10), abs=0.01)


@pytest.mark.parametrize(
    ("motion", "arc", "stop"),
    [({}, WESTWARDS, 0), ({"heading": 90, "speed": 0}, WESTWARDS, 0), ({"heading": 90}, EASTWARDS, None)],
)
def test_on_a_two_way_street_the_plan_gives_the_direction_unless_motion_says_otherwise(motion, arc, stop):
    spots = [Spot(EASTWARDS, 0.3, 5, 90), Spot(WESTWARDS, 0.7, 5, 270)]
    found = match(fix(0, 300, **motion), spots, {0: [WESTWARDS]}, {0: Path([2], [1], [100_000], 0, 1)})
    assert (found.spot.arc, found.stop) == (arc, stop)
