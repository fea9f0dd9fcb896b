"""The plan that follows from a matched fix, and its times at the taxi's observed pace."""

import pytest
from pytest import approx

from dispatcher.model.places import Place
from dispatcher.model.plan import Plan, Taxi
from dispatcher.tracking.observations import Observation
from dispatcher.tracking.pace import record_speed, retime
from dispatcher.tracking.prediction import MatchedFix, predict_plan
from tests.support.gps import ARCS, eastwards, fix, track_of

IDLE = Plan(Taxi(1, seats=4), Place(node=0), starts_at=0)


def predicted(x, speed, onward=()):
    """The plan of an idle taxi that is seen heading east at time 0."""
    track = record_speed(track_of(fix(0, x, heading=90, speed=speed)), eastwards(x).arc.speed)
    matched = MatchedFix(
        Observation(track, None, None, False), eastwards(x), None, None, tuple(ARCS[arc_id] for arc_id in onward)
    )
    return retime(predict_plan(IDLE, matched, now=0).retimed(), track, ARCS)


def test_a_standing_taxi_stays_where_it_was_seen():
    plan = predicted(2500, speed=0)
    assert (plan.origin, plan.starts_at, plan.stops) == (Place(edge_id=3, fraction=0.5), 0, ())


@pytest.mark.parametrize(("speed", "seconds"), [(10, 30), (5, 60), (15, 20), (1, 90), (50, 10)])
def test_a_moving_taxi_reaches_the_next_junction_at_its_own_pace_within_a_factor_of_three(speed, seconds):
    plan = predicted(2700, speed)
    assert (plan.origin, plan.starts_at) == (Place(node=3), 1000 * seconds)


def test_the_observed_pace_holds_until_the_first_junction_after_a_minute():
    (coast,) = predicted(800, speed=20, onward=[2, 3]).stops
    # The 200 m and the next block are driven at 20 m/s, which takes a minute. The last block takes its usual 100 s.
    assert (coast.place, coast.eta) == (Place(node=3), 10_000 + 50_000 + 100_000)


def test_the_speed_history_ignores_standing_and_decays():
    track = record_speed(track_of(fix(0, 0, speed=20)), 10)
    assert record_speed(track._replace(last=fix(15, 0, speed=0)), 10).speeds == track.speeds == (0, 20, 10)
    later = record_speed(track._replace(last=fix(150, 0, speed=5)), 10)
    assert later.speeds == approx((150_000, 20 * 0.368 + 5, 10 * 0.368 + 10), abs=0.01)
