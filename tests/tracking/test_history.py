"""Which fixes are accepted, and what they show of a taxi's motion."""

import pytest
from pytest import approx

from tests.support.gps import fix, track_of


@pytest.mark.parametrize(
    ("later", "accepted_at"),
    [
        pytest.param([fix(15, 800)], 15, id="at top speed"),
        pytest.param([fix(15, 900)], 0, id="too fast"),
        pytest.param([fix(-5, 10)], 0, id="late"),
        pytest.param([fix(200, 2100)], 0, id="far after a gap"),
        pytest.param([fix(15, 5000), fix(15, 5000)], 0, id="far, and sent twice"),
        pytest.param([fix(15, 5000), fix(30, 5100)], 30, id="far, and confirmed"),
        pytest.param([fix(15, 5000), fix(30, 100), fix(45, 5000)], 30, id="far twice, but not in a row"),
        pytest.param([fix(301, 50_000)], 301, id="anywhere after silence"),
    ],
)
def test_a_late_or_implausible_fix_is_rejected(later, accepted_at):
    assert track_of(fix(0, 0), *later).last.at == 1000 * accepted_at


def test_a_far_fix_is_accepted_where_it_was_predicted():
    assert track_of(fix(0, 0), fix(200, 2100), error_m=50).last.at == 200_000


@pytest.mark.parametrize(
    ("later", "heading", "speed"),
    [
        pytest.param([fix(10, -60, 60)], 315, 8.485, id="over a baseline"),
        pytest.param([fix(at, 0, 3 * at) for at in range(1, 13)], 0, 3, id="slowly, with a fix a second"),
        pytest.param([fix(1, 15)], None, None, id="too soon to tell"),
        pytest.param([fix(10, 100), fix(20, 115)], None, 0, id="come to a halt"),
        pytest.param([fix(121, 1000)], None, None, id="too long ago"),
        pytest.param([fix(10, 100, heading=0, speed=4)], 0, 4, id="the device knows better"),
    ],
)
def test_heading_and_speed_are_derived_from_earlier_fixes(later, heading, speed):
    assert track_of(fix(0, 0), *later).last[3:] == approx((heading, speed), abs=0.001)
