"""The views and functions behind the console."""

import psycopg
import pytest

from tests.support.world import after, seconds

pytestmark = pytest.mark.slow

NEAR, FAR = (500, 0), (2500, 0)


@pytest.fixture
def street(world):
    world.street()
    world.taxi((0, 0), wheelchairs=1)
    world.rows("INSERT INTO taxi_internal.daemons VALUES ('test', now(), now() + interval '1 hour')")
    return world


def attention(world):
    return world.column("SELECT id FROM taxi.attention ORDER BY rank, id")


def refused_quote(world, reason, **columns):
    ends = {"pickup": world.point(NEAR), "dropoff": world.point(FAR), "requested_at": after(0)}
    return world.insert("taxi.quotes", status="rejected", reason=reason, decided_at=after(0), **ends | columns)


def test_a_ride_needs_attention_once_it_is_a_minute_late(street):
    street.set(confirm_stops=True, max_wait_s=100)
    ride = street.book(NEAR, FAR)
    street.set_clock(159)
    assert attention(street) == []
    street.set_clock(160)
    assert attention(street) == [f"late {ride.id}"]
    listed = street.row("SELECT pickup_at, late_s FROM taxi.ride_list")
    assert (seconds(listed.pickup_at), listed.late_s) == (160, 60)
    street.rows("SELECT taxi.cancel(%s)", ride.id)
    assert attention(street) == []
    assert street.row("SELECT pickup_at, dropoff_at, late_s FROM taxi.ride_list") == (None, None, 0)


def test_a_refusal_needs_attention_for_half_an_hour_or_until_its_time(street):
    now, later = street.book(NEAR, FAR, passengers=9), street.book(NEAR, FAR, passengers=9, earliest_pickup=after(7200))
    for at, rides in {1799: [now, later], 1801: [later], 7201: []}.items():
        street.set_clock(at)
        assert attention(street) == [f"rejected {ride.id}" for ride in rides]


def test_a_ride_that_has_lost_its_taxi_comes_before_one_that_never_had_one(street):
    refused, promised = (street.book(NEAR, FAR, passengers=party, earliest_pickup=after(7200)) for party in (9, 1))
    street.rows("UPDATE taxi.taxis SET in_service = false")
    street.run(1)
    street.set_clock(3600)
    assert attention(street) == [f"lost_taxi {promised.id}", f"rejected {refused.id}"]


def test_a_stalled_taxi_needs_attention_until_it_is_taken_out_of_service(street):
    street.book((5000, 0), (9000, 0), max_wait_s=3600)
    for at in range(10, 300, 10):
        street.insert("taxi.positions", taxi_id=1, geom=street.point((0, 0)), recorded_at=after(at))
        street.run(at)
    stalled_at = street.value("SELECT at FROM taxi.events WHERE kind = 'stalled'")
    assert street.rows("SELECT id, since FROM taxi.attention WHERE rank = 2") == [("stalled 1", stalled_at)]
    street.rows("UPDATE taxi.taxis SET in_service = false")
    assert "stalled 1" not in attention(street)


def test_a_stopped_daemon_comes_before_a_closure_and_a_silent_taxi(street):
    resting = street.taxi((9000, 0), shift_end=after(100))
    ride = street.book(NEAR, FAR)
    for taxi in (1, resting):
        street.insert("taxi.positions", taxi_id=taxi, geom=street.point((9000 * (taxi - 1), 0)), recorded_at=after(1))
    street.insert("taxi.traffic", osm_id=2, speed_factor=0)
    street.run(1)
    street.run(400)
    street.rows("UPDATE taxi_internal.daemons SET seen_at = now() - interval '11 seconds'")
    assert attention(street) == ["no_daemon", f"cut_off {ride.id}", "silent 1"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("LOPEZ zoe", ["Zoë López"]),
        ("07700 900123", ["Zoë López"]),
        ("+44 (0)20 7946 0000", ["Bo 100%"]),
        ("#2", ["Bo 100%"]),
        *((text, []) for text in ("%", "_", "", "44", "zoe 900123", "9" * 30)),
    ],
)
def test_a_ride_is_found_by_its_name_its_phone_or_its_id(riders, text, names):
    assert riders.column("SELECT rider_name FROM taxi.find_rides(%s)", text) == names


@pytest.fixture(scope="module")
def riders(make_module_world):
    world = make_module_world()
    for name, phone in {"Zoë López": "+44 7700 900123", "Bo 100%": "020 7946 0000"}.items():
        world.request(NEAR, FAR, rider_name=name, rider_phone=phone, pickup_label="Home")
    return world


def test_a_viewer_can_neither_read_nor_search_the_riders_details(riders):
    with riders.db.transaction():
        riders.rows("SET LOCAL ROLE taxi_viewer")
        assert riders.rows("SELECT rider_name, rider_phone, pickup_name FROM taxi.ride_list") == [(None,) * 3] * 2
        assert (
            riders.rows("SELECT id FROM taxi.find_rides('zoe') UNION ALL SELECT id FROM taxi.find_rides('900123')")
            == []
        )


def test_a_recorded_refusal_counts_once_and_can_still_be_given_to_a_taxi(street):
    street.rows("INSERT INTO taxi.tiers (name, base_fare) VALUES ('shared', 2), ('express', 5)")
    street.run(0)
    quote = refused_quote(street, "outside_hours", rider_name="Bo", tier="express")
    (ride,) = {street.value("SELECT taxi.record_refusal(%s)", quote) for _ in range(2)}
    assert street.rows("SELECT reason FROM taxi.ride_figures") == [("outside_hours",)]
    assert attention(street) == [f"rejected {ride}"]
    street.rows("SELECT taxi.assign(%s, 1)", ride)
    street.run(1)
    assert street.row("SELECT status, rider_name, fare FROM taxi.requests") == ("assigned", "Bo", 5)
    assert street.events(ride) == ["rejected", "assigned"] and street.violations() == []


def test_a_quote_that_was_not_refused_cannot_be_recorded(street):
    quote = street.insert("taxi.quotes", pickup=street.point(NEAR), dropoff=street.point(FAR))
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="was not refused"):
        street.rows("SELECT taxi.record_refusal(%s)", quote)


def test_a_refusal_is_explained_by_its_bad_end_or_the_next_time_with_a_service_and_a_driver(street):
    def explain(reason, **columns):
        return street.row("SELECT * FROM taxi.explain_refusal(%s)", refused_quote(street, reason, **columns))

    street.set_clock(0)
    area = street.value("SELECT ST_Buffer(%s::geometry, 0.001)::text", street.line((0, 0), (3000, 0)))
    zone, day = street.insert("taxi.zones", name="Town", geom=area), 86_400
    opens = after(3600).time().isoformat()
    street.insert("taxi.services", from_zone_id=zone, to_zone_id=zone, opens=opens, max_notice_s=3 * day)
    assert explain("outside_area", dropoff=street.point((9000, 0))).bad_end == "dropoff"
    assert explain("outside_area", pickup=street.point((9000, 0))).bad_end == "pickup"
    assert explain("off_network", pickup=street.point((500, 900))).bad_end == "pickup"
    assert seconds(explain("outside_hours").opens_at) == 3600
    street.shift(1, day, day + 7200)
    assert seconds(explain("outside_hours").opens_at) == day + 3600
    assert explain("notice", earliest_pickup=after(4 * day))[1:] == (True, None, 3 * day, 4, 1)
