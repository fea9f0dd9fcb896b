"""The real dispatcher against the slow oracle. The cases are shared between the two routers."""

from collections import Counter
from random import Random

import pytest

from dispatcher.importers.graph import cells
from dispatcher.insertion import objectives, searches
from dispatcher.routing import graph
from dispatcher.routing.estimates import TimeEstimator
from tests.support.oracle import Oracle
from tests.support.random_city import RandomCity, ms

OBJECTIVES = list(objectives.OBJECTIVES)
KINDS = ["plain", "rough", "planned", "yards", "kerb"]


def random_settings(seed):
    random = Random(seed)
    return {
        "stop_duration_s": random.choice([0, 20, 45]),
        "limit_ride_time": random.random() < 0.4,
        "sharing": random.random() < 0.9,
    }


def compare(world, folder, seed, objective, requests, kind, taxis=None):
    """A rough city has turn restrictions, and jams and closures that come and go. A planned one has bookings.

    A city with yards has access-only streets, and in one with a kerb the points lie a few metres apart.
    A changing one has a speed profile, and traffic rows that are known ahead.
    """
    rough, settings = kind == "rough", random_settings(seed)
    city = RandomCity(
        world,
        folder,
        seed,
        restricted=rough,
        planned=kind == "planned",
        access_only=kind == "yards",
        kerb_m=15 * (kind == "kerb"),
    )
    world.set(objective=objective, **settings)
    city.add_taxis(taxis or city.random.randint(3, 6))
    stop_duration = settings["stop_duration_s"] * 1000
    day = city.change_through_the_day() if kind == "changing" else ()
    max_wait = round(1000 * world.value("SELECT max_wait_s FROM taxi.settings"))
    oracle = Oracle(city.roads, stop_duration, objective, city.kerb, *day, max_wait=max_wait)
    outcomes = Counter()
    for _ in range(requests):
        if rough and city.random.random() < 0.08:
            city.change_traffic()
        world.run(world.now + city.random.choice([0, 1, 7, 30, 60, 150]))
        cabs = {}
        for cab, etas in city.cabs(stop_duration):
            if day and cab.stops and cab.place[0] == "junction":
                to_go = oracle.day.usual(cab.place, cab.stops[0][1].place(cab.stops[0][0]), 1000 * world.now)
                cab.under_way = etas[0], etas[0], to_go
            assert etas == oracle.schedule(cab, cab.stops)[0]
            cabs[cab.id] = cab

        rider = city.add_request(settings)
        asked = rider.pickup, rider.dropoff
        expected = oracle.decide(rider, cabs.values(), [(cab.seats, cab.wheelchairs) for cab in city.starts.values()])
        world.run()
        ride = world.ride(rider.id)
        if ride.status == "rejected":
            assert ride.reason == expected
        else:
            cab = cabs[ride.taxi_id]
            rows = world.rows("SELECT kind, request_id, eta FROM taxi.stops WHERE taxi_id = %s ORDER BY seq", cab.id)
            stops = [(row.kind, city.riders[row.request_id]) for row in rows]
            assert [stop for stop in stops if stop[1] is not rider] == cab.stops
            assert oracle.rank(cab, stops, rider) == expected
            assert [ms(row.eta) for row in rows] == oracle.schedule(cab, stops)[0]
            outcomes["along the kerb"] += asked != (rider.pickup, rider.dropoff)
            outcomes["into a busy taxi"] += bool(cab.stops)
        outcomes[ride.status] += 1
    assert world.violations() == []
    return outcomes


@pytest.mark.parametrize("kind", ["plain", *(pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS[1:3])])
def test_the_dispatcher_agrees_with_the_oracle_on_a_short_day(world, tmp_path, kind):
    outcomes = compare(world, tmp_path, 1, "detour", 30, kind)
    assert outcomes["into a busy taxi"] >= 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "kind"),  # The default objective meets every kind of city, and each of the others meets one.
    [("detour", kind) for kind in KINDS] + list(zip(OBJECTIVES[1:], KINDS, strict=True)),
)
def test_the_dispatcher_finds_the_best_insertion(world, tmp_path, objective, kind):
    world.new_dispatcher(in_memory=objective != "detour")
    outcomes = compare(
        world, tmp_path, 100 * OBJECTIVES.index(objective) + 10 * KINDS.index(kind) + 2, objective, 80, kind
    )
    assert outcomes["into a busy taxi"] >= 10
    assert outcomes["rejected"] >= 5
    assert outcomes["along the kerb"] >= 10 * (kind == "kerb")


@pytest.mark.slow
@pytest.mark.parametrize("in_memory", [False, True])
def test_the_dispatcher_finds_the_best_insertion_while_speeds_and_traffic_change(world, tmp_path, in_memory):
    world.new_dispatcher(in_memory=in_memory)
    assert compare(world, tmp_path, 52, "detour", 60, "changing")["into a busy taxi"] >= 10


@pytest.fixture
def poor_estimates(monkeypatch):
    """With two landmarks, a shortlist of one and estimates that are too short, the searches must often be repeated."""
    monkeypatch.setattr(cells, "ONE_VERTEX_IN", (1000,))
    monkeypatch.setattr(cells, "ROUNDS", 1)
    monkeypatch.setattr(searches, "SHORTLIST", 1)
    monkeypatch.setattr(searches, "MAX_FORWARD_STARTS", 0)
    monkeypatch.setattr(graph, "TimeEstimator", lambda: TimeEstimator(shortfall=1000))
    monkeypatch.setattr(TimeEstimator, "learn", lambda *_: None)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_poor_estimates_change_no_answer(world, tmp_path, poor_estimates, objective):
    number = OBJECTIVES.index(objective)
    world.new_dispatcher(in_memory=number >= 4)
    outcomes = compare(world, tmp_path, 900 + number, objective, 60, KINDS[(number + 1) % 3], taxis=12)
    assert outcomes["assigned"] >= 20


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_a_batch_gives_what_single_requests_give(make_world, tmp_path, request, seed):
    results = []
    for max_batch in (1, 48):
        if max_batch > 1 and seed % 2:
            request.getfixturevalue("poor_estimates")
        world = make_world()
        world.new_dispatcher(in_memory=seed in (3, 4), max_batch=max_batch)
        city, settings = (
            RandomCity(world, tmp_path, seed, restricted=seed != 2, planned=seed > 3, kerb_m=15 * (seed in (1, 5))),
            random_settings(seed),
        )
        world.set(objective=OBJECTIVES[seed % 6], **settings)
        city.add_taxis(12)
        for batch in range(5):
            world.now = 300 * batch
            for _ in range(city.random.randint(5, 25)):
                city.add_request(settings)
            world.run()
        world.run(100_000)
        results.append(
            [row._replace(received_at=None) for row in world.rows("SELECT * FROM taxi.requests ORDER BY id")]
        )
        assert world.violations() == []
    assert results[0] == results[1]
    assert sum(row.status == "completed" for row in results[0]) >= 20
