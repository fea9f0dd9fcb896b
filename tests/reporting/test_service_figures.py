"""The views of the service's figures. The answers are worked out for `world.street()`, driven at 10 m/s."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from psycopg.errors import InsufficientPrivilege

from dispatcher.postgres.sqlfiles import run, text_of
from tests.support.logins import login
from tests.support.world import after, at, seconds

pytestmark = pytest.mark.slow

HOUR, DAY = 3_600, 86_400
MIDNIGHT = 16 * HOUR  # The tests start at 08:00 UTC on 6 May 2030.


def utc(*parts):
    return seconds(datetime(*parts, tzinfo=UTC))


def daily(world, expression):
    """The days on which the expression is neither 0 nor NULL, with its value."""
    return dict(world.rows(f"SELECT day::text, {expression} FROM taxi.daily_figures WHERE {expression} <> 0"))


def revenue_s(world):
    return daily(world, "round(revenue_h * 3600)")


def assert_figures(figures, **expected):
    assert {name: getattr(figures, name) for name in expected} == pytest.approx(expected, abs=0.001)


@pytest.fixture(scope="module")
def morning(make_module_world):
    """One shift, in which stops take no time.

    | seconds        | the taxi                                                                |
    | 0 to 100       | drives 1 km empty                                                       |
    | 100 to 500     | carries one rider 4 km, and three more, one in a wheelchair, for 2 km   |
    | 1000 to 1600   | has its break                                                           |
    | 2000 to 2100   | drives 1 km empty, and picks up at 2400, which is 200 s late            |
    | 2400 to 2500   | carries one rider 1 km, who arrives 100 s late                          |
    | 3000 to 3100   | drives 1 km empty, to a rider who does not appear                       |
    """
    world = make_module_world()
    world.street()
    world.set(stop_duration_s=0)
    world.insert("taxi.tiers", name="Standard", base_fare=Decimal("2.10"), extra_passenger_fare=Decimal("0.10"))
    shift = world.shift(world.taxi(at(0), wheelchairs=1), 0, 2 * HOUR)
    world.insert("taxi.breaks", shift_id=shift, earliest_start=after(1000), duration_s=600)
    world.book(at(1000), at(5000), tier="Standard")
    world.book(at(2000), at(4000), passengers=2, wheelchairs=1, tier="Standard", rider_name="Ana")
    cancelled = world.book(at(8000), at(9000), earliest_pickup=after(HOUR), tier="Standard")
    assert cancelled.status == "assigned"
    world.book(at(9000), at(8000), max_wait_s=10)
    for _ in range(2):
        world.book((0, 900_000), at(1000))
    world.set_clock(50)
    world.rows("SELECT taxi.cancel(%s)", cancelled.id)
    world.run()
    world.run(at=1900)
    world.set(confirm_stops=True)
    late = world.book(at(6000), at(7000), at=2000, max_wait_s=200, detour_factor=2)
    for step, moment in (("pickup", 2400), ("dropoff", 2500)):
        world.set_clock(moment)
        world.rows(f"SELECT taxi.confirm_{step}(%s)", late.id)
        world.run()
    absent = world.book(at(8000), at(9000), at=3000, tier="Standard")
    world.set_clock(3200)
    world.rows("SELECT taxi.no_show(%s)", absent.id)
    world.run()
    world.request(at(0), at(1000))
    world.request(at(0), at(1000), requested_at=after(4000))  # This one has not been made yet.
    return world


@pytest.fixture(scope="module", params=["daily_figures", "monthly_figures"])
def figures(morning, request):
    return morning.row(f"TABLE taxi.{request.param}")


class TestOneMorning:
    def test_every_request_has_one_outcome(self, figures):
        assert_figures(figures, requests=9, served=3, completed=3, rejected=3, cancelled=1, no_shows=1, pending=1)
        assert figures.rejected_by_reason == {"off_network": 2, "no_taxi_in_reach": 1}

    def test_riders_include_those_in_wheelchairs(self, figures):
        assert_figures(figures, riders=5, wheelchair_rides=1, shared=2, pooled_share=2 / 3)

    def test_punctuality_is_judged_by_the_promise(self, figures):
        assert_figures(figures, pickups=3, late_pickups=1, late_dropoffs=1, on_time_share=2 / 3)

    def test_waits_are_those_of_the_riders_who_were_picked_up(self, figures):
        assert_figures(figures, mean_wait_s=(100 + 200 + 400) / 3, median_wait_s=200, p90_wait_s=360)

    def test_revenue_time_runs_from_the_first_pick_up_to_the_last_drop_off_less_the_break(self, figures):
        assert_figures(figures, revenue_h=(2500 - 100 - 600) / HOUR, riders_per_revenue_h=10)

    def test_revenue_distance_includes_the_empty_running_between_riders(self, figures):
        assert_figures(figures, driven_km=8, empty_km=3, revenue_km=6)

    def test_only_completed_rides_bring_in_their_fares(self, figures):
        assert (figures.fares, figures.currency, figures.fares_by_currency) == (Decimal("4.40"), "EUR", {"EUR": 4.4})

    def test_each_ride_has_its_own_row(self, morning):
        rides = morning.rows("SELECT * FROM taxi.ride_figures ORDER BY id")
        assert [(r.status, r.wait_s, r.pickup_late_s, r.dropoff_late_s, seconds(r.called_off_at)) for r in rides] == [
            ("completed", 100, 0, 0, None),
            ("completed", 200, 0, 0, None),
            ("cancelled", None, None, None, 50),
            *[("rejected", None, None, None, None)] * 3,
            ("completed", 400, 200, 100, None),
            ("no_show", None, None, None, 3200),
            ("pending", None, None, None, None),
        ]

    @pytest.mark.parametrize("view", ["ride_figures", "daily_figures", "monthly_figures"])
    def test_all_who_may_read_the_figures_get_the_same_ones(self, morning, view):
        query = f"SELECT * FROM taxi.{view} ORDER BY 1"
        for roles in (["taxi_viewer"], ["taxi_viewer", "taxi_booker"], ["taxi_operator"], ["taxi_dispatcher"]):
            assert login(morning, *roles).rows(query) == morning.rows(query)
        with pytest.raises(InsufficientPrivilege):
            login(morning, "taxi_booker", "taxi_driver").rows(query)


def test_an_empty_database_has_no_days(world):
    assert world.rows("TABLE taxi.daily_figures") == world.rows("TABLE taxi.monthly_figures") == []


def test_a_booking_counts_on_the_day_that_it_is_for_and_planned_driving_does_not_count_yet(street):
    street.taxi(at(0))
    street.book(at(1000), at(2000), earliest_pickup=after(2 * DAY))
    street.book((0, 900_000), at(2000), arrive_by=after(27 * DAY))
    assert daily(street, "requests") == {"2030-05-08": 1, "2030-06-02": 1}
    may, june = street.rows("SELECT * FROM taxi.monthly_figures ORDER BY month")
    assert_figures(may, served=1, completed=0, riders=0, revenue_h=0, riders_per_revenue_h=None, driven_km=0)
    assert (june.month, june.rejected, june.on_time_share) == (date(2030, 6, 1), 1, None)


def test_a_ride_under_way_counts_up_to_the_present(street):
    street.taxi(at(0))
    street.book(at(1000), at(5000))
    street.run(at=350)
    assert_figures(
        street.row("TABLE taxi.daily_figures"), revenue_h=250 / HOUR, revenue_km=2.5, driven_km=3.5, riders=0
    )


def test_the_time_between_two_shifts_is_not_revenue_time_although_they_touch(street):
    taxi = street.taxi(at(0))
    street.shift(taxi, 0, 4 * HOUR)
    street.shift(taxi, 4 * HOUR, 8 * HOUR)
    for n, hours in enumerate([0, 3.5, 4.5]):
        street.book(at(1000 * n), at(1000 * n + 1000), at=hours * HOUR)
    street.run(at=9 * HOUR)
    assert revenue_s(street) == {"2030-05-06": (3.5 * HOUR + 100) + 100}


def test_without_a_roster_a_gap_of_over_two_hours_ends_the_shift_but_midnight_does_not(street):
    street.taxi(at(0))
    for n, moment in enumerate([0, 2 * HOUR + 100, 4 * HOUR + 201, MIDNIGHT - 1000, MIDNIGHT + 500]):
        street.book(at(1000 * n), at(1000 * n + 1000), at=moment)
    street.run(at=DAY)
    assert revenue_s(street) == {"2030-05-06": (2 * HOUR + 200) + 100 + 1000, "2030-05-07": 600}


def test_a_night_shift_is_divided_at_local_midnight_and_has_the_hour_that_the_clocks_repeat(street):
    # In New York, November 2037 starts at 04:00 UTC, and its first day has 25 hours.
    street.set(time_zone="America/New_York")
    midnight = utc(2037, 11, 1, 4)
    taxi = street.taxi(at(0))
    street.shift(taxi, midnight - 2 * HOUR, midnight + 7 * HOUR)
    street.book(at(0), at(4000), at=midnight - 100)
    street.book(at(4000), at(5000), at=midnight + 6 * HOUR)  # 05:00 on the clock
    for moment in (25 * HOUR - 1, 25 * HOUR):
        street.book((0, 900_000), at(0), at=midnight + moment)
    assert daily(street, "requests") == {"2037-10-31": 1, "2037-11-01": 2, "2037-11-02": 1}
    assert revenue_s(street) == {"2037-10-31": 100, "2037-11-01": 6 * HOUR + 100}
    street.rows("SET TimeZone = 'Asia/Tokyo'")
    october, november = street.rows("SELECT * FROM taxi.monthly_figures ORDER BY month")
    assert_figures(october, requests=1, riders=1, revenue_h=100 / HOUR, revenue_km=1, driven_km=1)
    assert_figures(november, requests=3, riders=1, revenue_h=6 + 100 / HOUR, revenue_km=4, driven_km=4)


@pytest.mark.parametrize(
    ("zone", "start", "days"),
    [
        ("America/Havana", utc(2023, 11, 5, 4), ["2023-11-04", "2023-11-05"]),  # Midnight comes twice.
        ("America/Havana", utc(2023, 3, 12, 5), ["2023-03-11", "2023-03-12"]),  # Midnight is skipped.
        ("America/Santiago", utc(2023, 4, 2, 4), ["2023-04-01", "2023-04-02"]),  # The hour before midnight comes twice.
        ("CET", utc(2023, 6, 30, 22), ["2023-06-30", "2023-07-01"]),  # The name is also that of a fixed offset.
    ],
)
def test_a_day_starts_when_the_local_date_changes(world, zone, start, days):
    world.set(time_zone=zone)
    world.set_clock(start)
    for moment in (start - 1, start):
        world.request(at(0), at(1000), requested_at=after(moment))
    assert world.column("SELECT day::text FROM taxi.ride_figures ORDER BY id") == days


def test_a_stranded_rider_counts_once_and_in_the_revenue_time_of_both_taxis_even_after_pruning(street):
    street.set(keep_events_days=1)
    street.taxi(at(0))
    street.book(at(0), at(5000))
    street.taxi(at(500))
    street.run(149)
    street.rows("UPDATE taxi.taxis SET in_service = false WHERE id = 1")
    street.run(150)
    street.book(at(5000), at(6000), at=1000)
    street.run(2000)
    street.rows("DELETE FROM taxi_internal.simulation")  # A simulation is never pruned.
    with street.engine.begin() as db:
        run(db, "pruning.prepare")
        assert run(db, "pruning.events", since=0, now=round(after(2 * DAY).timestamp() * 1000), limit=100).one()[0] > 0
    street.set_clock(2000)
    # The first taxi carries the rider from 0 to 150 s. The second picks up at 250 s, and last drops off at 1100 s.
    expected = {"riders": 2, "pickups": 2, "revenue_h": (150 + 850) / HOUR, "revenue_km": 6, "empty_km": 1}
    assert_figures(street.row("TABLE taxi.daily_figures"), **expected)


def test_fares_in_different_currencies_are_never_added_up(street):
    street.insert("taxi.tiers", name="Standard", base_fare=Decimal("2.50"))
    street.taxi(at(0))
    street.book(at(0), at(1000), tier="Standard")
    street.set(currency="JPY")
    street.rows("UPDATE taxi.tiers SET base_fare = 400")
    street.book(at(1000), at(2000), at=DAY, tier="Standard")
    street.run(at=DAY + 1000)
    query = "SELECT fares::text, currency, fares_by_currency::text FROM taxi.{}"
    assert street.rows(query.format("daily_figures ORDER BY day")) == [
        ("2.50", "EUR", '{"EUR": 2.50}'),
        ("400", "JPY", '{"JPY": 400}'),
    ]
    assert street.row(query.format("monthly_figures")) == (None, None, '{"EUR": 2.50, "JPY": 400}')


@pytest.mark.parametrize(
    "query",
    [
        "SELECT completed FROM taxi.monthly_figures WHERE month = '2031-02-01'",
        "SELECT sum(completed) FROM taxi.daily_figures WHERE date_trunc('month', day) = '2031-02-01'",
        "SELECT count(shared) FROM taxi.ride_figures WHERE day BETWEEN '2031-02-01' AND '2031-02-28'",
    ],
)
def test_a_query_for_one_month_does_not_read_the_rest_of_the_history(long_history, query):
    viewer = login(long_history, "taxi_viewer")
    with viewer.db.transaction():
        assert viewer.value(query) == 28
        rows_read = viewer.value(
            "SELECT max(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"
            " WHERE relname IN ('requests', 'promises', 'legs', 'events')"
        )
    assert rows_read < 2500


@pytest.fixture(scope="module")
def long_history(make_module_world):
    """One ride, repeated on each of 5,000 days."""
    world = make_module_world()
    world.street()
    world.taxi(at(0))
    world.book(at(0), at(1000))
    world.run(at=5000 * DAY)
    world.rows("""
        SET session_replication_role = replica;
        CREATE TEMP VIEW copy AS SELECT n, n * interval '24 hours' AS later FROM generate_series(1, 4999) AS n;
        INSERT INTO taxi.requests (
            id, pickup, dropoff, max_wait_s, detour_factor, status, taxi_id, requested_at, picked_up_at, dropped_off_at
        ) SELECT id + n, pickup, dropoff, max_wait_s, detour_factor, status, taxi_id,
            requested_at + later, picked_up_at + later, dropped_off_at + later
        FROM taxi.requests, copy;
        INSERT INTO taxi_internal.promises
        SELECT (jsonb_populate_record(promises, jsonb_build_object('request_id', request_id + n))).*
        FROM taxi_internal.promises, copy;
        INSERT INTO taxi_internal.legs (taxi_id, departs_at, arrives_at, passengers, arcs, track)
        SELECT taxi_id, departs_at + later, arrives_at + later, passengers, arcs, taxi_internal.track_of(legs)
        FROM taxi_internal.legs, copy;
        ANALYZE
    """)
    return world


def test_the_export_of_a_long_history_does_not_try_every_day_for_every_ride(long_history):
    query = f"EXPLAIN DECLARE rides CURSOR FOR {text_of('export.rides_with_details')}"
    plan = long_history.db.execute(query, {"since": date.min, "until": date.max}).fetchall()
    assert [line for (line,) in plan if "Join Filter" in line] == []
