"""Whether a taxi has passed its next stop."""

import json

import pytest

from dispatcher.tracking.map_matching import Match
from dispatcher.tracking.observations import NewFix, observe
from tests.support.gps import eastwards, fix, point, track_of, westwards


def observation(seen, x, predicted_x, earlier=None):
    """A taxi that should be driving to its only stop is seen at `x`, and not at `predicted_x`."""
    prediction = dict(zip(("predicted_lon", "predicted_lat"), point(predicted_x), strict=True))
    new = NewFix(
        taxi_id=1,
        **seen._asdict(),
        stored_track=earlier and json.loads(json.dumps(track_of(earlier))),
        max_age=300_000,
        stopped_at=0,
        is_superseded=False,
        error_m=abs(x - predicted_x),
        to_road_m=0,
        **prediction,
        predicted_speed=10,
        is_predicted_moving=True,
        on_leg_ms=seen.at,
        is_timed_by_roads=True,
        is_plan_stale=False,
        stops_after_next=0,
    )
    return observe([new])[1].get(1)


def test_a_fix_within_noise_of_the_prediction_gives_no_observation():
    assert observation(fix(10, 135), 135, predicted_x=100) is None
    assert observation(fix(10, 145), 145, predicted_x=100) is not None


@pytest.mark.parametrize(("x", "has_passed"), [(5300, True), (4000, False)])
def test_off_its_route_a_taxi_has_passed_a_stop_only_if_that_lies_between_the_prediction_and_the_fix(x, has_passed):
    seen = observation(fix(5, x), x, predicted_x=5050)
    assert seen.has_passed(point(5200), Match(eastwards(x))) is has_passed


@pytest.mark.parametrize(("pickup", "has_passed"), [(5800, False), (5490, True)])
def test_on_the_leg_to_the_dropoff_a_taxi_has_passed_the_pickup_only_if_it_had_time(pickup, has_passed):
    west = {"heading": 270, "speed": 10}
    seen = observation(fix(10, 5420, **west), 5420, predicted_x=5500, earlier=fix(0, 5600, **west))
    match = Match(westwards(5420), leg=1)
    assert not seen.is_at(point(pickup), match)
    assert seen.has_passed(point(pickup), match) is has_passed


@pytest.mark.parametrize(("x", "speed", "is_there"), [(470, 0, True), (470, 10, False), (450, 0, False)])
def test_a_taxi_near_its_stop_is_there_unless_it_is_still_driving_towards_it(x, speed, is_there):
    seen = observation(fix(10, x, heading=90, speed=speed), x, predicted_x=100)
    assert seen.is_at(point(500), Match(eastwards(x), leg=0)) is is_there
